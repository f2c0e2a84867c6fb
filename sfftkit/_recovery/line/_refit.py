"""The model on a line: keep the tables, and refit to all of them."""

from ..._compiler import empty_list, mutable
from ..._numeric import squared
from ...hashers import Measurement
from ...signals import Signal
from .._fit import Fit
from .._model import Model, energy_of
from .._noise import Survey
from .._rounding import rounding_share
from .._verdict import Verdict, judge
from ._plan import LinePlan

# Older tables are small, and add little to the values for what they cost to refit.
_KEPT_TABLES = 5
# Further passes over the same tables seldom free another coefficient.
_MAX_PEELS = 3


@mutable
class Refit(Fit[LinePlan]):
    plan: LinePlan
    tables: list[Measurement]
    loudest: float

    def __init__(self, signal: Signal, plan: LinePlan) -> None:
        Fit.__init__(self, signal, plan)
        self.tables = empty_list()
        self.loudest = 0.0  # the most energy in a table with nothing subtracted

    def absorb(self, table: Measurement) -> Verdict:
        """Locate in a new table, refit, and go back to the older ones while that pays."""
        residual = table.without(*self.model) if self.model.size else table
        self.gauge(residual)
        table.level = residual.level
        self.tables = self.tables[1 - _KEPT_TABLES :]
        self.tables.append(table)
        for each in self.tables:
            each.level = max(each.level, self.floor(each, self.peak))
        self._add_located(residual)
        for peel in range(_MAX_PEELS + 1):
            self._refit()
            residual = table.without(*self.model)
            # Decoded coefficients no longer pass for noise.
            verdict = self.judge(residual, is_fresh=False)
            table.level = residual.level
            if peel == _MAX_PEELS or not verdict.n_visible or len(self.tables) == 1:
                break
            n_found = self._add_located(residual)
            for older in self.tables[-2::-1]:
                n_found += self._add_located(older.without(*self.model))
            if not n_found:
                break
        return verdict

    def judge(self, residual: Measurement, is_fresh: bool) -> Verdict:
        return judge(residual, self.model, self.plan.k, self.gauge(residual).noise, is_fresh)

    def gauge(self, residual: Measurement) -> Survey:
        seen = Fit.gauge(self, residual)
        if not self.model.size:
            self.loudest = max(self.loudest, seen.energy)
        return seen

    def shortfall(self, verdict: Verdict) -> float:
        accounted = verdict.error + energy_of(self.model.values)
        if accounted <= 1e-3 * self.loudest and not self.signal.is_silent:
            return 1.0  # these samples fell between spikes that earlier ones saw
        # The grid subtracts its side lobes; here they stay, and could hide a coefficient.
        leaked = squared(verdict.table.hashing.leakage) * self.energy
        return self._share_of_allowed(verdict.gain + leaked, verdict)

    def _add_located(self, residual: Measurement) -> int:
        frequencies, values, _ = self.plan.locate([residual])
        if len(frequencies):
            self.model = self.model.plus(frequencies, values)
        return len(frequencies)

    def _refit(self) -> None:
        """Estimate every value from every table, and drop what noise could account for."""
        if not self.model.size:
            return
        frequencies, values = self.model
        # With one table there is nothing to add to what the locator read.
        if len(self.tables) > 1:
            values = self.plan.estimate(self.tables, frequencies, values)
        information = 0.0
        for each in self.tables:
            # Gains below 1 cost about a quarter of it.
            information += 0.75 * len(each.offsets) / (each.level + 1e-200)
        rounding = rounding_share(self.signal.precision) * self.energy
        floor = max(self.significance() / information, rounding)
        self.keep_largest(Model(frequencies, values).above(floor))
