"""The hashings of one signal on the cube, and the coefficients peeled from them."""

import math
from typing import cast

import numpy as np

from ..._compiler import compiled_form_of, empty_list, mutable
from ..._numeric import abs2, concatenated, empty, kernel
from ..._types import Complexes, Floats, Ints
from ...hashers import Measurement, pooled_reading
from ...signals import CompiledSignal, Signal
from .._fit import Fit, pooled_error
from .._model import Model, Outcome, joined
from .._noise import energy_in, noise_on_cube, scatter_on_cube
from .._plan import Draw
from .._rounding import rounding_share
from .._verdict import Verdict
from ._plan import CubePlan, queries_of

# Relative errors of the arithmetic: in one entry, and all that peeling may add up.
_IN_AN_ENTRY, _IN_ALL = 3e-14, 3e-11
# Peeling ends after this many sweeps of the tables, or after a few that leave no fewer bins.
_MAX_SWEEPS, _IDLE_SWEEPS = 200, 3
# In standard errors: noise gives such a mean in fewer than one signal of a thousand.
CLEAR = 4.0


@mutable
class Sketch(Fit[CubePlan]):
    """Tables of bins as measured, and their residuals once the model is taken out.

    Attributes
    ----------
    least_level : float
        The power of rounding in one entry of a table.
    negligible : float
        The energy of a residual that rounding accounts for.
    is_exact : bool
        Whether the largest table has bins that show no noise.
    n_unresolved : int
        The most bins that one table was left with by the last peeling.
    """

    plan: CubePlan
    measured: list[Measurement]
    residuals: list[Measurement]
    least_level: float
    negligible: float
    is_exact: bool
    n_unresolved: int
    # The gain is not measured afresh, as on a line: the check only confirms the tables' residual.
    passing_share = 1.0

    def __init__(self, signal: Signal, plan: CubePlan) -> None:
        Fit.__init__(self, signal, plan)
        self.measured, self.residuals = empty_list(), empty_list()
        self.least_level = self.negligible = 0.0
        self.is_exact = False
        self.n_unresolved = 0

    @property
    def largest(self) -> Measurement:
        """The residual with the most bins; of equals, the newest."""
        largest = self.residuals[0]
        for table in self.residuals:
            if table.hashing.n_bins >= largest.hashing.n_bins:
                largest = table
        return largest

    def rounding(self) -> float:
        return self.negligible

    def conclude(self, verdict: Verdict, converged: bool) -> Outcome:
        return Fit.conclude(self, verdict if converged else self._add_mean(verdict), converged)

    def standard_error(self, verdict: Verdict) -> float:
        return pooled_error(self.residuals, self.model)

    def recheck(self, index: int, check: Measurement) -> list[Measurement]:
        plan, n_bins = self.plan, 2 * check.hashing.n_bins
        draw = plan._check_draw(index, n_bins, len(check.offsets))
        if self.signal.n_reads + queries_of(draw) > min(plan.budget, plan.size):
            return self.residuals[:0]
        return [self.fresh_residual(draw)]

    def fresh_residual(self, draw: Draw) -> Measurement:
        """A check's table less the model. Its bins are too few to tell noise from the rest."""
        fresh = draw.measure(self.signal)
        fresh.subtract(*self.model)
        # Noise is real here, so all of it lies along a coefficient.
        fresh.level = max(2 * energy_in(fresh) * fresh.hashing.noise_share, self.least_level)
        return fresh

    def _add_mean(self, verdict: Verdict) -> Verdict:
        if mean := self._mean_left([*self.residuals, verdict.table]):
            self.model = self.model.plus(*mean)
            return verdict._replace(unexplained=energy_in(verdict.table.without(*mean)))
        return verdict

    @compiled_form_of(_add_mean)
    def _leave_to_python(self, verdict: Verdict) -> Verdict:
        cast(CompiledSignal, self.signal).give_up()
        return verdict

    def hidden(self, verdict: Verdict, converged: bool) -> float:
        """A check has few bins. Once it has confirmed the tables, the largest tells more."""
        if converged and len(self.residuals):
            verdict = verdict._replace(table=self.largest)
        # Noise is real here, so all of it lies along a coefficient.
        return Fit.hidden(self, verdict._replace(noise=2 * verdict.noise), converged)

    def _mean_left(self, tables: list[Measurement]) -> Model | None:
        """The mean needs no locating, so it is found even in bins too crowded to peel."""
        zero = np.zeros((1, self.plan.empty.frequencies.shape[1]), np.int64)
        rows = []
        for table in tables:
            bins, gains, characters = table.hashing.footprint(zero, table.offsets)
            rows.append(table.bins[:, bins[0, 0]] / (gains[0, 0] * characters[:, 0]))
        readings = np.concatenate(rows)
        is_clear = abs(readings.mean()) ** 2 * len(readings) > CLEAR**2 * readings.var()
        return Model(zero, readings.mean(keepdims=True)) if is_clear else None

    def add(self, table: Measurement) -> None:
        energy, precision = energy_in(table), self.signal.precision
        least_share = rounding_share(precision * math.sqrt(table.hashing.noise_share), _IN_AN_ENTRY)
        self.least_level = max(self.least_level, least_share * energy)
        self.negligible = max(self.negligible, rounding_share(2 * precision, _IN_ALL) * energy)
        self.measured.append(table)
        self.residuals.append(table.without(*self.model))

    def forget_smallest(self) -> None:
        sizes = [table.hashing.n_bins for table in self.measured]
        at = sizes.index(min(sizes))
        self.measured = self.measured[:at] + self.measured[at + 1 :]
        self.residuals = self.residuals[:at] + self.residuals[at + 1 :]

    def set_model(self, model: Model) -> None:
        self.model, self.residuals = model, [table.without(*model) for table in self.measured]

    def set_levels(self) -> None:
        self.is_exact = scatter_on_cube(self.largest, 32) <= self.least_level
        for i, residual in enumerate(self.residuals):
            noise = 0.0 if self.is_exact else noise_on_cube(residual)
            self.measured[i].level = residual.level = max(noise, self.least_level)

    def decode(self) -> None:
        """Find what the tables allow."""
        self.set_levels()
        # In noise, what one table shows counts only if another confirms it.
        for _ in range(3 if len(self.residuals) > 1 else 0):
            if self.is_exact:
                break
            size = self.model.size
            self._peel()
            self.refit()
            self.set_levels()
            if self.model.size <= size:
                break
        if self.is_exact:
            self._peel()

    def _peel(self) -> None:
        """Take each table's lone coefficients out of all the tables, which frees more."""
        tables, largest = self.residuals, self.largest
        parts, n_taken = [self.model], [1] * len(tables)
        unresolved, fewest = [0] * len(tables), [math.inf] * len(tables)
        since_find = since_progress = 0
        for step in range(_MAX_SWEEPS * len(tables)):
            turn = len(tables) - 1 - step % len(tables)
            for each in range(len(tables)):
                if each == turn or not self.is_exact:
                    n_taken[each] = _catch_up(tables[each], parts, n_taken[each])
            frequencies, values, unresolved[turn] = self.plan.locate([tables[turn]])
            # Three coefficients can pass for a fourth, which is then found and unfound for ever.
            occupied = unresolved[turn] + len(values)
            since_progress = 0 if occupied < fewest[turn] else since_progress + 1
            fewest[turn] = min(fewest[turn], occupied)
            if len(values) and self.is_exact:
                values = self.plan.estimate_exact(tables[turn], frequencies, values)
            elif len(values):
                confirmed = self._confirmed(tables[turn], Model(frequencies, values))
                unresolved[turn] += len(values) - confirmed.size
                frequencies, values = confirmed
            if len(values):
                parts.append(Model(frequencies, values))
                since_find = 0
            since_find += 1
            if since_find >= len(tables) or since_progress >= _IDLE_SWEEPS * len(tables):
                break
            if self.is_exact and not unresolved[turn] and tables[turn] is largest:
                # Whatever is left would show here.
                unresolved = [0]
                break
        for turn in range(len(tables)):
            _catch_up(tables[turn], parts, n_taken[turn])
        self.n_unresolved = max(unresolved)
        if len(parts) > 1:
            frequencies, values = joined(parts[1:])
            self.model = self.model.plus(frequencies, values, self.least_level)

    def _confirmed(self, source: Measurement, found: Model) -> Model:
        """Those that the other tables read nearer to their values than to zero."""
        others = [table for table in self.residuals if table is not source]
        means, _ = pooled_reading(others, found.frequencies)
        return found._only(_nearer_than_zero(means, found.values))

    def refit(self) -> None:
        """Fit the values to all the tables, and drop those that only one table speaks for."""
        if not self.model.size:
            return
        frequencies, guess = self.model
        self.set_model(Model(frequencies, self.plan.estimate(self.measured, frequencies, guess)))
        for i, residual in enumerate(self.residuals):
            residual.level = self.measured[i].level
        left = [residual.read_off(frequencies) for residual in self.residuals]
        readings = concatenated([each[0] for each in left]).reshape(len(left), -1)
        variances = concatenated([each[1] for each in left]).reshape(len(left), -1)
        least = 2 * math.log(self.largest.hashing.n_bins) + 10
        kept = _seconded(readings, variances, self.model.values, least)
        if len(kept) < self.model.size:
            self.set_model(self.model._only(kept))


def _catch_up(table: Measurement, parts: list[Model], n_taken: int) -> int:
    """Put off until a table is looked at, as a call costs more than its work."""
    if n_taken < len(parts):
        table.subtract(*joined(parts[n_taken:]))
    return len(parts)


@kernel
def _nearer_than_zero(readings: Complexes, values: Complexes) -> Ints:
    places, count = empty(len(values), np.int64), 0
    for i in range(len(values)):
        places[count] = i
        count += abs2(readings[i] - values[i]) < abs2(readings[i])
    return places[:count]


@kernel
def _seconded(left: Complexes, variances: Floats, values: Complexes, least: float) -> Ints:
    """Where the tables but the most telling one give a value this power, in variances."""
    places, count = empty(len(values), np.int64), 0
    for i in range(len(values)):
        best, most = 0, -1.0
        for table in range(len(left)):
            if abs2(left[table, i] + values[i]) / variances[table, i] > most:
                best, most = table, abs2(left[table, i] + values[i]) / variances[table, i]
        total, weight = 0j, 0.0
        for table in range(len(left)):
            if table != best:
                total += (left[table, i] + values[i]) * (1 / variances[table, i])
                weight += 1 / variances[table, i]
        places[count] = i
        count += abs2(total * (1 / math.sqrt(weight))) > least
    return places[:count]
