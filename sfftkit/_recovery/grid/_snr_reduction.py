"""The SNR-reduction loop: take more and more out of the same measurements."""

from typing import cast

import numpy as np

from ..._types import Complexes, Floats, Ints
from ...hashers import GridHashing, Measurement
from ...signals import Signal
from .._fit import Fit
from .._model import Model
from .._noise import energy_in, survey_crowded
from ._plan import GridPlan

# One more than on a line: a table costs reads here, and only time to keep.
_KEPT_MEASUREMENTS = 6
# Each pass lowers the residual by the leakage, so these span the range of a double twice over.
_MAX_PASSES = 40


class Reduction(Fit[GridPlan]):
    """The measurements of one signal, and the coefficients that they have given up so far.

    Attributes
    ----------
    residuals : list of Measurement
        Each measurement less the model, oldest first.
    unexplained : float
        The energy of the residual, in the hashing that shows the most.
    """

    def __init__(self, signal: Signal, plan: GridPlan) -> None:
        super().__init__(signal, plan)
        self.residuals: list[Measurement] = []
        self.unexplained = 0.0
        self._measurements: list[Measurement] = []
        self._model_energy = self._model_peak = 0.0
        self._leaks = False  # whether the model's side lobes have shown above the noise

    def absorb(self, measurement: Measurement) -> None:
        """Add a measurement; then locate, estimate and subtract in all of them while that pays.

        The threshold is the level of the residual's bins, so it falls with each pass: what the
        strong coefficients' leakage hid comes into view without a new sample.
        """
        self.energy = max(self.energy, energy_in(measurement))
        self._measurements = [*self._measurements[1 - _KEPT_MEASUREMENTS :], measurement]
        residual = self.residual_of(measurement)
        self.residuals = [*self.residuals[1 - _KEPT_MEASUREMENTS :], residual]
        self.unexplained = max(self.unexplained, energy_in(residual))
        # The older residuals have been searched as they stand.
        found, largest_size, n_idle = self.sight([residual]), self.model.size, 0
        for _ in range(_MAX_PASSES):
            before = self.unexplained
            self._update(*found)
            self.residuals = [self.residual_of(each) for each in self._measurements]
            self.unexplained = max(map(energy_in, self.residuals))
            is_falling = self.unexplained < 0.7 * before
            n_idle = 0 if is_falling or self.model.size > largest_size else n_idle + 1
            largest_size = max(largest_size, self.model.size)
            if n_idle == 2:
                break
            found = self.sight(self.residuals)
            if not found.size and not (is_falling and self._leaks):
                break

    def residual_of(self, measurement: Measurement) -> Measurement:
        """A copy less the model, with its level set."""
        hashing = cast(GridHashing, measurement.hashing)
        if self._leaks and hashing.leakage:
            bins = measurement.bins - hashing.predict(*self.model, measurement.offsets)
            residual = Measurement(hashing, measurement.offsets, bins)
            residual._last_footprint = measurement._last_footprint
        else:
            residual = measurement.without(*self.model)
        _, peak, noise = survey_crowded(residual)
        # Side lobes are subtracted once they could be a tenth of the noise.
        in_all = self._model_energy * hashing.noise_share / 0.1
        if not self._leaks and hashing.leakage**2 * max(in_all, self._model_peak) > noise:
            self._leaks = True
            return self.residual_of(measurement)
        residual.level = max(noise, self.floor(residual, peak))
        return residual

    def value_error(self) -> float:
        """The expected squared error of the model's values."""
        return float(self._variances(self.model.frequencies).sum()) if self.model.size else 0.0

    def _variances(self, frequencies: Ints) -> Floats:
        return 1 / np.add.reduce([1 / each.read_off(frequencies)[1] for each in self.residuals])

    def _update(self, located: Ints, readings: Complexes) -> None:
        """Estimate corrections to every value, and clean up the false positives."""
        frequencies, values = self.model.plus(located, np.zeros_like(readings), -1.0)
        if not len(frequencies):
            return
        if len(frequencies) == self.model.size:
            frequencies = self.model.frequencies  # the array whose footprints are remembered
        guess = np.zeros_like(values)
        guess[frequencies.searchsorted(located)] = readings
        # A false positive is absent from the other hashings, which pull its value below this.
        floor = self.significance() * self._variances(frequencies)
        rounding = max(self.signal.precision, 1e-12) ** 2 * self.energy
        model = Model(frequencies, values + self.plan.estimate(self.residuals, frequencies, guess))
        powers = model.powers()
        self._model_energy, self._model_peak = float(powers.sum()), float(powers.max())
        kept = powers > np.maximum(floor, rounding)
        if not kept.all():
            model = Model(frequencies[kept], model.values[kept])
        self.keep_largest(model)
        for measurement, residual in zip(self._measurements, self.residuals, strict=True):
            measurement._last_footprint = residual._last_footprint
