"""The SNR-reduction loop: take more and more out of the same measurements."""

from typing import Any, cast

import numpy as np

from ..._compiler import empty_list, interpreted, mutable
from ..._numeric import abs2, empty, fast_size, kernel, squared
from ..._types import Complexes, Floats, Ints
from ...hashers import GridHashing, Measurement, pooled_reading
from ...signals import Signal
from .._fit import Fit, pooled_error
from .._model import Model
from .._noise import energy_in, survey_crowded
from .._rounding import rounding_share
from .._support import DISPUTING
from .._verdict import Verdict
from ._peeling import peel
from ._plan import GridPlan, reads_of

# One more than on a line: a table costs reads here, and only time to keep.
_KEPT_MEASUREMENTS = 6
# Each pass lowers the residual by the leakage, so these span the range of a double twice over.
_MAX_PASSES = 40


@mutable
class Reduction(Fit[GridPlan]):
    """The measurements of one signal, and the coefficients that they have given up so far.

    Attributes
    ----------
    residuals : list of Measurement
        Each measurement less the model, oldest first.
    unexplained : float
        The energy of the residual, in the hashing that shows the most.
    value_error : float
        The standard error of one of the model's values.
    disputed : ndarray of int
        The places in the model that the last check's scattered positions spoke against.
    """

    plan: GridPlan
    residuals: list[Measurement]
    unexplained: float
    value_error: float
    disputed: Ints
    _measurements: list[Measurement]
    _model_energy: float
    _model_peak: float
    _leaks: bool

    def __init__(self, signal: Signal, plan: GridPlan) -> None:
        Fit.__init__(self, signal, plan)
        self.residuals, self._measurements = empty_list(), empty_list()
        self.unexplained = self.value_error = 0.0
        self._model_energy = self._model_peak = 0.0
        self.disputed = plan.empty.frequencies
        self._leaks = False  # whether the model's side lobes have shown above the noise

    def absorb(self, measurement: Measurement) -> None:
        """Add a measurement; then peel and refit in all of them while that pays.

        The threshold is the level of the residual's bins, so it falls with each pass: what the
        strong coefficients' leakage hid comes into view without a new sample.
        """
        self.energy = max(self.energy, energy_in(measurement))
        self._measurements = _with_newest(self._measurements, measurement)
        residual, unexplained = self._gauged_residual(measurement)
        self.residuals = _with_newest(self.residuals, residual)
        self.unexplained = max(self.unexplained, unexplained)
        # The older residuals have been searched as they stand.
        largest_size, n_idle = self.model.size, 0
        self._peel(1)
        for _ in range(_MAX_PASSES):
            before = self.unexplained
            self._refit()
            self._renew_residuals()
            is_falling = self.unexplained < 0.7 * before
            n_idle = 0 if is_falling or self.model.size > largest_size else n_idle + 1
            largest_size = max(largest_size, self.model.size)
            if n_idle == 2:
                break
            if not self._peel(len(self.residuals)) and not (is_falling and self._leaks):
                break
        self.value_error = pooled_error(self.residuals, self.model)

    def residual_of(self, measurement: Measurement) -> Measurement:
        """A copy less the model, with its level set."""
        return self._gauged_residual(measurement)[0]

    def _renew_residuals(self) -> None:
        self.unexplained = 0.0
        for i, measurement in enumerate(self._measurements):
            self.residuals[i], unexplained = self._gauged_residual(measurement)
            self.unexplained = max(self.unexplained, unexplained)

    def _gauged_residual(self, measurement: Measurement) -> tuple[Measurement, float]:
        """`residual_of`, and its energy."""
        hashing, residual = measurement.hashing, self._subtracted(measurement)
        energy, peak, noise = survey_crowded(residual)
        # Side lobes are subtracted once they could be a tenth of the noise.
        in_all = self._model_energy * hashing.noise_share / 0.1
        if not self._leaks and squared(hashing.leakage) * max(in_all, self._model_peak) > noise:
            self._leaks = True
            residual = self._subtracted(measurement)
            energy, peak, noise = survey_crowded(residual)
        residual.level = max(noise, self.floor(residual, peak))
        return residual, energy

    def _subtracted(self, measurement: Measurement) -> Measurement:
        hashing, (frequencies, values) = cast(GridHashing, measurement.hashing), self.model
        if not (self._leaks and hashing.leakage):
            return measurement.without(frequencies, values)
        residual = measurement.without(*self.plan.empty)
        _subtract_predicted(residual.bins, hashing, frequencies, values, residual.offsets)
        return residual

    def standard_error(self, verdict: Verdict) -> float:
        return self.value_error

    def support(self, check: Measurement) -> Floats:
        """The check's bins lie along one line, where another coefficient can pass for a false one.

        So what is disputed stays in doubt, and new lines decide.
        """
        support = Fit.support(self, check)
        for place in self.disputed:
            support[place] = min(support[place], -DISPUTING)
        return support

    def recheck(self, index: int, check: Measurement) -> list[Measurement]:
        signal: Any = self.signal  # a metered one
        plan = self.plan
        draw = plan.bin_check(index, fast_size(min(2 * check.hashing.n_bins, plan.max_bins)))
        if signal.n_reads + reads_of(draw) > min(signal.budget, plan.most_reads):
            return self.residuals[:0]
        return [self.residual_of(draw.measure(signal))]

    def _peel(self, n_unsearched: int) -> bool:
        self.model, has_found = peel(self.plan, self.model, self.residuals, n_unsearched)
        return has_found

    def _refit(self) -> None:
        """Estimate corrections to every value, and clean up the false positives."""
        if not self.model.size:
            return
        frequencies, values = self.model
        _, weights = pooled_reading(self.residuals, frequencies)
        steps = self.corrections(self.residuals)
        rounding = rounding_share(self.signal.precision) * self.energy
        # A false positive is absent from the other hashings, which pull its value below the bar.
        kept, self._model_energy, self._model_peak = _correct(
            values, steps, weights, self.significance(), rounding
        )
        self.keep_largest(Model(frequencies, values)._only(kept))
        for i, residual in enumerate(self.residuals):
            self._measurements[i]._last_footprint = residual._last_footprint


def _with_newest(tables: list[Measurement], newest: Measurement) -> list[Measurement]:
    kept = tables[1 - _KEPT_MEASUREMENTS :]
    kept.append(newest)
    return kept


@interpreted
def _subtract_predicted(
    bins: Complexes, hashing: GridHashing, frequencies: Ints, values: Complexes, offsets: Ints
) -> None:
    bins -= hashing.predict(frequencies, values, offsets)


@kernel
def _correct(
    values: Complexes, steps: Complexes, weights: Floats, significance: float, rounding: float
) -> tuple[Ints, float, float]:
    """Add the steps. Return where the values are significant, their energy and their peak."""
    places, count, energy, peak = empty(len(values), np.int64), 0, 0.0, 0.0
    for i in range(len(values)):
        values[i] += steps[i]
        power, places[count] = abs2(values[i]), i
        energy, peak = energy + power, max(peak, power)
        count += power > max(significance / weights[i], rounding)
    return places[:count], energy, peak
