"""The model of a one-shot recovery: locate across a shot's tables, and take medians."""

import math
import statistics

import numpy as np

from ...hashers import Measurement
from .._fit import Fit
from .._model import Model
from .._verdict import Verdict
from ._shots import ShotPlan


class Medians(Fit[ShotPlan]):
    """The promise is the ℓ∞/ℓ2 one, so a verdict's gain is that of one coefficient."""

    # Medians of windows that leak 1e-10 leave more than a joint fit does.
    arithmetic = 1e-9
    # One bin's power is noisier than a sum over k.
    passing_share = 0.45
    # Of one value, when it was last estimated.
    variance = 0.0

    def allowance(self, tail: float) -> float:
        """The squared error that the promise allows a coefficient, for a tail of this energy."""
        return self.plan.eps / self.plan.k * tail + self.rounding()

    def shortfall(self, verdict: Verdict) -> float:
        return verdict.gain / (self.allowance(verdict.error) + 1e-300)

    def standard_error(self, verdict: Verdict) -> float:
        return math.sqrt(self.variance)

    def absorb(self, tables: list[Measurement]) -> Verdict:
        """Add what the tables hold to the model, and tell what is typically left in them."""
        residuals, energy, excess = self._residuals(tables)
        # Strong coefficients mask weak ones, which come into view once those are subtracted. Eight
        # passes span the range of a double.
        for _ in range(8):
            before, located = self.model, self.sight(residuals)
            if not located.size:
                break
            self.model = before.plus(*located)
            self._refit(tables)
            residuals, energy, excess = self._residuals(tables)
            if excess <= 0 or np.array_equal(before.frequencies, self.model.frequencies):
                break
        error = energy + self.model.largest(self.plan.k)[1]
        return Verdict(residuals[-1], residuals[-1].level, energy, error, excess)

    def _residuals(self, tables: list[Measurement]) -> tuple[list[Measurement], float, float]:
        """What the model leaves of each table; the median of their energies, and of how far their
        largest bin is above what noise reaches."""
        residuals, energies, excesses = [each.without(*self.model) for each in tables], [], []
        for table, residual in zip(tables, residuals, strict=True):
            energy, largest, _ = self.gauge(residual)
            table.level = residual.level
            energies.append(energy)
            excesses.append(largest - (math.log(table.hashing.n_bins) + 3) * table.level)
        return residuals, statistics.median_low(energies), statistics.median_low(excesses)

    def _refit(self, tables: list[Measurement]) -> None:
        """Estimate until collisions have worked themselves out; drop what noise accounts for."""
        frequencies, values = self.model
        if not len(frequencies):
            return
        level = statistics.median(each.level / len(each.offsets) for each in tables)
        last_change = math.inf
        for _ in range(16):
            guess, values = values, self.plan.estimate(tables, frequencies, values)
            changes = Model(frequencies, values - guess).powers()
            if changes.max() <= level or changes.sum() > 0.8 * last_change:
                break
            last_change = changes.sum()
        # A median's variance is half as large again as a mean's, and gains are below 1.
        self.variance = 2 * level / len(tables)
        floor = self.significance() * self.variance
        # Up to about 2k/eps coefficients are large enough to fail the check.
        self.keep_largest(Model(frequencies, values).above(floor), 4 + 3 / self.plan.eps)
