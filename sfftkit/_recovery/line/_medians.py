"""The model of a one-shot recovery: locate across a shot's tables, and take medians."""

import math

import numpy as np

from ..._compiler import mutable
from ..._numeric import kernel, kth_largest
from ..._types import Floats, Ints
from ...hashers import Measurement
from ...signals import Signal
from .._fit import Fit
from .._model import Model, energy_of
from .._verdict import Verdict
from ._shots import ShotPlan


@mutable
class Medians(Fit[ShotPlan]):
    """The promise is the ℓ∞/ℓ2 one, so a verdict's gain is that of one coefficient."""

    # Medians of windows that leak 1e-10 leave more than a joint fit does.
    arithmetic = 1e-9
    # One bin's power is noisier than a sum over k.
    passing_share = 0.45

    plan: ShotPlan
    variance: float

    def __init__(self, signal: Signal, plan: ShotPlan) -> None:
        Fit.__init__(self, signal, plan)
        self.variance = 0.0  # of one value, when it was last estimated

    def allowance(self, tail: float) -> float:
        """The squared error that the promise allows a coefficient, for a tail of this energy."""
        return self.plan.eps / self.plan.k * tail + self.rounding()

    def shortfall(self, verdict: Verdict) -> float:
        return verdict.gain / (self.allowance(verdict.error) + 1e-300)

    def standard_error(self, verdict: Verdict) -> float:
        return math.sqrt(self.variance)

    def absorb(self, tables: list[Measurement]) -> Verdict:
        """Add what the tables hold to the model, and tell what is typically left in them.

        It takes the tables over: from here on they hold what the model leaves.
        """
        _subtract(tables, self.model)
        energy, excess = self._gauge_all(tables)
        # Strong coefficients mask weak ones, which come into view once those are subtracted. Eight
        # passes span the range of a double.
        for _ in range(8):
            before, located = self.model, self.sight(tables)
            if not located.size:
                break
            _subtract(tables, located)
            # The tables remember the footprints of the very array that they were last given.
            self.model = before.plus(*located) if before.size else located
            self._refit(tables)
            energy, excess = self._gauge_all(tables)
            if excess <= 0 or _are_equal(before.frequencies, self.model.frequencies):
                break
        error = energy + self.model.largest(self.plan.k)[1]
        return Verdict(tables[-1], tables[-1].level, energy, error, excess)

    def _gauge_all(self, residuals: list[Measurement]) -> tuple[float, float]:
        """Set each residual's level. Return the median of their energies, and that of how far
        their largest bin is above what noise reaches."""
        energies, excesses = np.empty(len(residuals)), np.empty(len(residuals))
        for i, each in enumerate(residuals):
            energies[i], largest, _ = self.gauge(each)
            excesses[i] = largest - (math.log(each.hashing.n_bins) + 3) * each.level
        return _lower_median(energies), _lower_median(excesses)

    def _refit(self, residuals: list[Measurement]) -> None:
        """Estimate until collisions have worked themselves out; drop what noise accounts for."""
        frequencies = self.model.frequencies
        if not len(frequencies):
            return
        levels = np.empty(len(residuals))
        for i, each in enumerate(residuals):
            levels[i] = each.level / len(each.offsets)
        level, last_change = _lower_median(levels), math.inf
        for _ in range(16):
            steps = Model(frequencies, self.corrections(residuals))
            change = energy_of(steps.values)
            if not change < math.inf:
                break  # such a step could never be taken out of the residuals again
            _subtract(residuals, steps)
            self.model = Model(frequencies, self.model.values + steps.values)
            if not steps.above(level).size or change > 0.8 * last_change:
                break
            last_change = change
        # A median's variance is half as large again as a mean's, and gains are below 1.
        self.variance = 2 * level / len(residuals)
        floor = self.significance() * self.variance
        # Up to about 2k/eps coefficients are large enough to fail the check.
        values = self.model.values
        self.keep_largest(self.model.above(floor), 4 + 3 / self.plan.eps)
        if self.model.size < len(values):
            _subtract(residuals, self.model.plus(frequencies, -values))


def _subtract(tables: list[Measurement], model: Model) -> None:
    for each in tables:
        each.subtract(*model)


def _lower_median(numbers: Floats) -> float:
    """It reorders them."""
    return kth_largest(numbers, len(numbers), len(numbers) // 2 + 1)


@kernel
def _are_equal(one: Ints, other: Ints) -> bool:
    is_equal = len(one) == len(other)
    for i in range(min(len(one), len(other))):
        is_equal &= one[i] == other[i]
    return is_equal
