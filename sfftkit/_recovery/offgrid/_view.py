"""One round's table, seen as the DFT of what the lines leave."""

import numpy as np

from ..._types import Complexes, Ints
from ...hashers import Measurement
from ...signals import Signal
from .._model import EMPTY, energy_of
from .._noise import survey
from ._lines import NO_LINES, Lines, Record
from ._plan import Fold, TonePlan
from ._residual import ResidualSignal

# Bins that a narrow unsteady line is taken to cover, on either side.
_LEAST_REACH = 6


class View:
    def __init__(self, signal: Signal, plan: TonePlan, fold: Fold) -> None:
        self.plan, self.fold = plan, fold
        self.rest = ResidualSignal(signal, fold.length)
        self._lines = NO_LINES
        self._tables: dict[bool, Measurement] = {}

    def table(self, lines: Lines, is_tapered: bool) -> Measurement:
        """The bins of the signal less these lines."""
        if lines is not self._lines:
            self._lines, self._tables = lines, {}
            self.rest.take_out(lines)
        if is_tapered not in self._tables:
            self.rest.is_tapered = is_tapered
            self._tables[is_tapered] = self.fold.draw.measure(self.rest)
        return self._tables[is_tapered]

    def keep_tables(self, lines: Lines) -> None:
        """Take these lines for those last taken out, from which they differ by less than noise."""
        self._lines = lines

    def coefficients(self, lines: Lines, bins: Ints, record: Record) -> Complexes:
        """What the lines leave at these bins of the DFT."""
        table, hills = self.table(lines, is_tapered=False), self.hills(lines, record)
        if not len(hills):
            return table.read_off(bins)[0]
        # No formula takes an unsteady tone out, and it would show wherever it is folded to.
        table.level = survey(table).noise
        values = self.estimate(table, hills)
        places = np.minimum(hills.searchsorted(bins), len(hills) - 1)
        own = np.where(hills[places] == bins, values[places], 0)
        return table.without(hills, values).read_off(bins)[0] + own

    def estimate(self, table: Measurement, bins: Ints) -> Complexes:
        """The values at distinct bins, jointly."""
        guess = table.read_off(bins)[0]
        values = self.plan.estimate((table,), bins, guess)
        # Where too many share a bin, a joint fit runs away.
        return values if energy_of(values) <= 2 * energy_of(guess) else guess

    def hills(self, lines: Lines, record: Record) -> Ints:
        """The bins that unsteady lines cover, ascending."""
        if not lines["is_unsteady"].any():
            return EMPTY.frequencies
        unsteady, most = lines[lines["is_unsteady"] != 0], self.fold.draw.hashing.n_bins // 6
        centres = np.rint(unsteady["frequency"] * record.n_bins).astype(np.int64)
        reaches = np.clip(unsteady["reach"], _LEAST_REACH, max(most, _LEAST_REACH)).astype(np.int64)
        runs = [np.arange(c - r, c + r + 1) for c, r in zip(centres, reaches, strict=True)]
        return with_mirrors(np.concatenate(runs), record)


def with_mirrors(bins: Ints, record: Record) -> Ints:
    """Distinct and ascending; in a real signal, with their conjugates."""
    return np.unique((np.append(bins, -bins) if record.is_real else bins) % record.n_bins)
