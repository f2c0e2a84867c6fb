"""The model on a line: keep the tables, less the model, and refit to all of them."""

from ..._compiler import empty_list, mutable
from ..._numeric import fast_size, squared
from ..._types import Complexes, Ints
from ...hashers import Measurement
from ...signals import Signal
from .._fit import Fit
from .._model import Model, energy_of
from .._noise import Survey
from .._rounding import rounding_share
from .._verdict import Verdict, judge
from ._plan import LinePlan, half_decade_below
from ._value_error import standard_error

# Older tables are small, and add little to the values for what they cost to refit.
_KEPT_TABLES = 5
# Further passes over the same tables seldom free another coefficient.
_MAX_PASSES = 4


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
        """Take over a new table, and alternate peeling and refitting while that pays."""
        table.subtract(*self.model)
        self.gauge(table)
        self.tables = self.tables[1 - _KEPT_TABLES :]
        self.tables.append(table)
        for each in self.tables:
            each.level = max(each.level, self.floor(each, self.peak))
        self._peel()
        for n_left in range(_MAX_PASSES - 1, -1, -1):
            self._refit()
            # Decoded coefficients no longer pass for noise.
            verdict = self.judge(table, is_fresh=False)
            if not (n_left and verdict.n_visible and len(self.tables) > 1 and self._peel()):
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

    def standard_error(self, verdict: Verdict) -> float:
        return standard_error(self.tables, self.model)

    def recheck(self, index: int, check: Measurement) -> list[Measurement]:
        n_bins = fast_size(2 / check.hashing.noise_share)
        leakage = half_decade_below(max(check.hashing.leakage, 1e-13))
        residual = self.plan.check(index, n_bins, leakage, len(check.offsets)).measure(self.signal)
        residual.subtract(*self.model)
        self.gauge(residual)
        return [residual]

    def _peel(self) -> bool:
        """Go round the tables, newest first: a find in one frees others in the rest.

        It is far cheaper than a refit, but false finds breed. Well past k, a refit must weed them.
        """
        n_tables, last_find = len(self.tables), -1
        for turn in range(_MAX_PASSES * n_tables):
            if turn >= max(last_find, 0) + n_tables:
                break
            frequencies, values, _ = self.plan.locate([self.tables[-1 - turn % n_tables]])
            if len(frequencies):
                self._subtract(frequencies, values)
                self.model, last_find = self.model.plus(frequencies, values), turn
                if self.model.size > 1.5 * self.plan.k:
                    break
        return last_find >= 0

    def _subtract(self, frequencies: Ints, values: Complexes) -> None:
        for each in self.tables:
            each.subtract(frequencies, values)

    def _refit(self) -> None:
        """Correct every value from every table, and drop what noise could account for."""
        frequencies, values = self.model
        # With one table there is nothing to add to what the locator read.
        if len(self.tables) > 1 and len(values):
            steps = self.corrections(self.tables)
            self._subtract(frequencies, steps)
            values = values + steps
        information = 0.0
        for each in self.tables:
            # Gains below 1 cost about a quarter of it.
            information += 0.75 * len(each.offsets) / (each.level + 1e-200)
        rounding = rounding_share(self.signal.precision) * self.energy
        floor = max(self.significance() / information, rounding)
        self.keep_largest(Model(frequencies, values).above(floor))
        if self.model.size < len(values):
            self._subtract(*self.model.plus(frequencies, -values))
