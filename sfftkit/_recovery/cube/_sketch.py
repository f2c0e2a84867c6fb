"""The hashings of one signal on the cube, and the coefficients peeled from them."""

import math

import numpy as np
from scipy.special import chdtri

from ..._numeric import count_words, sum_equal_rows
from ..._types import Complexes, Floats, Ints
from ...hashers import Measurement
from ...locators import quiet_power
from ...signals import Signal
from .._plan import Draw
from ._plan import CubePlan

# Shares of the signal's energy: rounding in one entry, and all that peeling may add up.
_ROUNDING, _NEGLIGIBLE = 3e-14**2, 3e-11**2
# At two coefficients a bin, two bins in five hold at most one: this quantile of them is noise.
_QUIET_QUANTILE = 0.2
_SAMPLED_BINS = 64
_MAX_SWEEPS = 200
_IDLE_SWEEPS = 3
_REFITS = 3


class Sketch:
    """Tables of bins as measured, and their residuals once the model is taken out.

    Attributes
    ----------
    frequencies, values : ndarray
        The model: distinct packed frequencies in no order, and their amplitudes.
    floor : float
        The power of rounding in one entry of a table.
    negligible : float
        The energy of a residual that rounding accounts for.
    is_exact : bool
        Whether the largest table has bins that show no noise.
    n_unresolved : int
        The most bins that one table was left with by the last peeling.
    """

    def __init__(self, plan: CubePlan) -> None:
        self.plan = plan
        self.measured: list[Measurement] = []
        self.residuals: list[Measurement] = []
        self.frequencies = np.empty((0, count_words(plan.n_bits)), np.int64)
        self.values = np.empty(0, np.complex128)
        self.floor = self.negligible = 0.0
        self.is_exact = False
        self.n_unresolved = 0

    @property
    def largest(self) -> Measurement:
        """The residual with the most bins; of equals, the newest."""
        return max(reversed(self.residuals), key=lambda table: table.hashing.n_bins)

    def measure(self, signal: Signal, draw: Draw) -> None:
        table = draw.measure(signal)
        energy, rounding = energy_in(table), signal.precision**2
        self.floor = max(self.floor, max(_ROUNDING, rounding * draw.hashing.noise_share) * energy)
        self.negligible = max(self.negligible, max(_NEGLIGIBLE, 4 * rounding) * energy)
        self.measured.append(table)
        self.residuals.append(table.without(self.frequencies, self.values))

    def forget_smallest(self) -> None:
        smallest = int(np.argmin([table.hashing.n_bins for table in self.measured]))
        del self.measured[smallest], self.residuals[smallest]

    def set_model(self, frequencies: Ints, values: Complexes) -> None:
        self.frequencies, self.values = frequencies, values
        self.residuals = [table.without(frequencies, values) for table in self.measured]

    def set_levels(self) -> None:
        self.is_exact = _quiet(self.largest, _SAMPLED_BINS // 2) <= self.floor
        for measured, residual in zip(self.measured, self.residuals, strict=True):
            noise = 0.0 if self.is_exact else _noise_in(residual)
            measured.level = residual.level = max(noise, self.floor)

    def decode(self) -> None:
        """Find what the tables allow."""
        self.set_levels()
        # In noise, what one table shows counts only if another confirms it.
        for _ in range(_REFITS if len(self.residuals) > 1 else 0):
            if self.is_exact:
                break
            size = len(self.values)
            self._peel()
            self.refit()
            self.set_levels()
            if len(self.values) <= size:
                break
        if self.is_exact:
            self._peel()

    def _peel(self) -> None:
        """Take each table's lone coefficients out of all the tables, which frees more."""
        tables, largest, locator = self.residuals, self.largest, self.plan.components.locator
        parts = [(self.frequencies, self.values)]
        unresolved, fewest = [0] * len(tables), [math.inf] * len(tables)
        n_taken = [1] * len(tables)

        def catch_up(turn: int) -> None:
            # Put off until a table is looked at, as a call costs more than its work.
            if pending := parts[n_taken[turn] :]:
                tables[turn].subtract(*_joined(pending))
                n_taken[turn] = len(parts)

        since_find = since_progress = 0
        for step in range(_MAX_SWEEPS * len(tables)):
            turn = -1 - step % len(tables)
            for each in (turn,) if self.is_exact else range(len(tables)):
                catch_up(each)
            frequencies, values, unresolved[turn] = locator.locate((tables[turn],))
            # Three coefficients can pass for a fourth, which is then found and unfound for ever.
            occupied = unresolved[turn] + len(values)
            since_progress = 0 if occupied < fewest[turn] else since_progress + 1
            fewest[turn] = min(fewest[turn], occupied)
            if len(values) and self.is_exact:
                values = self.plan.exact_estimator.estimate((tables[turn],), frequencies, values)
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
            self.frequencies, self.values = add_up(parts, self.floor)

    def _confirm(self, source: Measurement, frequencies: Ints, values: Complexes) -> np.ndarray:
        """Whether the other tables read each coefficient nearer to its value than to zero."""
        others = [table for table in self.residuals if table is not source]
        readings, weights = _read_all(others, frequencies)
        mean = (readings * weights).sum(axis=0) / weights.sum(axis=0)
        return np.abs(mean - values) < np.abs(mean)

    def refit(self) -> None:
        """Fit the values to all the tables, and drop those that only one table speaks for."""
        if not len(self.values):
            return
        frequencies, estimator = self.frequencies, self.plan.components.estimator
        self.set_model(frequencies, estimator.estimate(self.measured, frequencies, self.values))
        for measured, residual in zip(self.measured, self.residuals, strict=True):
            residual.level = measured.level
        readings, weights = _read_all(self.residuals, frequencies)
        readings += self.values
        weights[np.argmax(np.abs(readings) ** 2 * weights, axis=0), np.arange(len(frequencies))] = 0
        evidence = np.abs((readings * weights).sum(axis=0) / np.sqrt(weights.sum(axis=0))) ** 2
        kept = evidence > 2 * math.log(self.largest.hashing.n_bins) + 10
        if not kept.all():
            self.set_model(frequencies[kept], self.values[kept])


def add_up(parts: list[tuple[Ints, Complexes]], floor: float) -> tuple[Ints, Complexes]:
    """The sum of lists of coefficients, less those of power up to `floor`."""
    return sum_equal_rows(*_joined(parts), floor)


def _joined(parts: list[tuple[Ints, Complexes]]) -> tuple[Ints, Complexes]:
    if len(parts) == 1:
        return parts[0]
    frequencies, values = zip(*parts, strict=True)
    return np.concatenate(frequencies), np.concatenate(values)


def energy_in(table: Measurement) -> float:
    """The mean square of the samples that a table was made from."""
    return float(np.vdot(table.bins, table.bins).real) / len(table.bins)


def _read_all(tables: list[Measurement], frequencies: Ints) -> tuple[Complexes, Floats]:
    """Each table's reading of each frequency, and the inverse of its variance."""
    readings, variances = zip(*(table.read_off(frequencies) for table in tables), strict=True)
    return np.array(readings), 1 / np.array(variances)


def _quiet(table: Measurement, n_sampled: int = _SAMPLED_BINS) -> float:
    return quiet_power(table.bins, n_sampled, _QUIET_QUANTILE)


def _noise_in(table: Measurement) -> float:
    """The power of noise in one entry: that of the median bin, unless most hold a coefficient."""
    n_rows = len(table.bins)
    median = float(np.median(table.powers())) * n_rows / chdtri(n_rows, 0.5)
    quiet = _quiet(table) * n_rows / chdtri(n_rows, 1 - _QUIET_QUANTILE)
    return median if median < 2 * quiet else quiet
