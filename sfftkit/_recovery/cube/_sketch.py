"""The hashings of one signal on the cube, and the coefficients peeled from them."""

import math

import numpy as np

from ..._types import Complexes, Floats, Ints
from ...hashers import Measurement
from ...signals import Signal
from .._fit import Fit
from .._model import Model, Outcome, joined, total
from .._noise import energy_in, noise_on_cube, scatter_on_cube
from .._verdict import Verdict
from ._plan import CubePlan

# Shares of the signal's energy: rounding in one entry, and all that peeling may add up.
_ROUNDING, _NEGLIGIBLE = 3e-14**2, 3e-11**2
# Peeling ends after this many sweeps of the tables, or after a few that leave no fewer bins.
_MAX_SWEEPS, _IDLE_SWEEPS = 200, 3
# In standard errors: noise gives such a mean in fewer than one signal of a thousand.
CLEAR = 4.0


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

    # The gain is not measured afresh, as on a line: the check only confirms the tables' residual.
    passing_share = 1.0

    def __init__(self, signal: Signal, plan: CubePlan) -> None:
        super().__init__(signal, plan)
        self.measured: list[Measurement] = []
        self.residuals: list[Measurement] = []
        self.least_level = self.negligible = 0.0
        self.is_exact = False
        self.n_unresolved = 0

    @property
    def largest(self) -> Measurement:
        """The residual with the most bins; of equals, the newest."""
        return max(reversed(self.residuals), key=lambda table: table.hashing.n_bins)

    def rounding(self) -> float:
        return self.negligible

    def conclude(self, verdict: Verdict, converged: bool) -> Outcome:
        if not converged and (mean := self._mean_left([*self.residuals, verdict.table])):
            self.model = self.model.plus(*mean)
            verdict = verdict._replace(unexplained=energy_in(verdict.table.without(*mean)))
        return super().conclude(verdict, converged)

    def hidden(self, verdict: Verdict, converged: bool) -> float:
        """A check has few bins. Once it has confirmed the tables, the largest tells more."""
        if converged and self.residuals:
            verdict = verdict._replace(table=self.largest)
        # Noise is real here, so all of it lies along a coefficient.
        return super().hidden(verdict._replace(noise=2 * verdict.noise), converged)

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
        energy, rounding = energy_in(table), self.signal.precision**2
        least_share = max(_ROUNDING, rounding * table.hashing.noise_share)
        self.least_level = max(self.least_level, least_share * energy)
        self.negligible = max(self.negligible, max(_NEGLIGIBLE, 4 * rounding) * energy)
        self.measured.append(table)
        self.residuals.append(table.without(*self.model))

    def forget_smallest(self) -> None:
        smallest = int(np.argmin([table.hashing.n_bins for table in self.measured]))
        del self.measured[smallest], self.residuals[smallest]

    def set_model(self, model: Model) -> None:
        self.model, self.residuals = model, [table.without(*model) for table in self.measured]

    def set_levels(self) -> None:
        self.is_exact = scatter_on_cube(self.largest, 32) <= self.least_level
        for measured, residual in zip(self.measured, self.residuals, strict=True):
            noise = 0.0 if self.is_exact else noise_on_cube(residual)
            measured.level = residual.level = max(noise, self.least_level)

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
        parts: list[tuple[Ints, Complexes]] = [self.model]
        unresolved, fewest = [0] * len(tables), [math.inf] * len(tables)
        n_taken = [1] * len(tables)

        def catch_up(turn: int) -> None:
            # Put off until a table is looked at, as a call costs more than its work.
            if pending := parts[n_taken[turn] :]:
                tables[turn].subtract(*joined(pending))
                n_taken[turn] = len(parts)

        since_find = since_progress = 0
        for step in range(_MAX_SWEEPS * len(tables)):
            turn = -1 - step % len(tables)
            for each in (turn,) if self.is_exact else range(len(tables)):
                catch_up(each)
            frequencies, values, unresolved[turn] = self.plan.locate((tables[turn],))
            # Three coefficients can pass for a fourth, which is then found and unfound for ever.
            occupied = unresolved[turn] + len(values)
            since_progress = 0 if occupied < fewest[turn] else since_progress + 1
            fewest[turn] = min(fewest[turn], occupied)
            if len(values) and self.is_exact:
                values = self.plan.estimate_exact(tables[turn], frequencies, values)
            elif len(values):
                is_confirmed = self._confirm(tables[turn], frequencies, values)
                unresolved[turn] += int(np.count_nonzero(~is_confirmed))
                frequencies, values = frequencies[is_confirmed], values[is_confirmed]
            if len(values):
                parts.append((frequencies, values))
                since_find = 0
            since_find += 1
            if since_find >= len(tables) or since_progress >= _IDLE_SWEEPS * len(tables):
                break
            if self.is_exact and not unresolved[turn] and tables[turn] is largest:
                # Whatever is left would show here.
                unresolved = [0]
                break
        for turn in range(len(tables)):
            catch_up(turn)
        self.n_unresolved = max(unresolved)
        if len(parts) > 1:
            self.model = total(parts, self.least_level)

    def _confirm(self, source: Measurement, frequencies: Ints, values: Complexes) -> np.ndarray:
        """Whether the other tables read each coefficient nearer to its value than to zero."""
        others = [table for table in self.residuals if table is not source]
        readings, weights = _read_all(others, frequencies)
        mean = (readings * weights).sum(axis=0) / weights.sum(axis=0)
        return np.abs(mean - values) < np.abs(mean)

    def refit(self) -> None:
        """Fit the values to all the tables, and drop those that only one table speaks for."""
        if not self.model.size:
            return
        frequencies = self.model.frequencies
        self.set_model(Model(frequencies, self.plan.estimate(self.measured, *self.model)))
        for measured, residual in zip(self.measured, self.residuals, strict=True):
            residual.level = measured.level
        readings, weights = _read_all(self.residuals, frequencies)
        readings += self.model.values
        weights[np.argmax(np.abs(readings) ** 2 * weights, axis=0), np.arange(len(frequencies))] = 0
        evidence = np.abs((readings * weights).sum(axis=0) / np.sqrt(weights.sum(axis=0))) ** 2
        kept = evidence > 2 * math.log(self.largest.hashing.n_bins) + 10
        if not kept.all():
            self.set_model(Model(frequencies[kept], self.model.values[kept]))


def _read_all(tables: list[Measurement], frequencies: Ints) -> tuple[Complexes, Floats]:
    """Each table's reading of each frequency, and the inverse of its variance."""
    readings, variances = zip(*(table.read_off(frequencies) for table in tables), strict=True)
    return np.array(readings), 1 / np.array(variances)
