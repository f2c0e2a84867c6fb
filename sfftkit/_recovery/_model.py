"""The coefficients found so far."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._numeric import abs2, kernel, prefetch, sum_equal_rows
from .._stage import stage
from .._types import Complexes, Floats, Ints

# A frequency takes 40 bits, which leaves these for its place in a list.
_PLACE_BITS = 23
_LOOK_AHEAD = 16
# A value comes from several tables, so its error is at most this share of what one could hide.
VALUE_ERROR_SHARE = 0.4


class Model(NamedTuple):
    """Amplitudes at distinct frequencies: the spectrum under ``norm="forward"``.

    Frequencies are flat indices, ascending; on the cube they are packed rows, in no order.
    """

    frequencies: Ints
    values: Complexes

    @property
    def size(self) -> int:
        return len(self.frequencies)

    def powers(self) -> Floats:
        """The squared magnitude of each value."""
        return _powers(self.values)

    @stage("bookkeeping")
    def plus(self, frequencies: Ints, values: Complexes, floor: float = 0.0) -> "Model":
        """The sum with more coefficients, in any order, less those of power up to `floor`."""
        if frequencies.ndim == 2:
            return total([self, (frequencies, values)], floor)
        return Model(*_merge(*self, frequencies, values, _argsort(frequencies), floor))

    @stage("bookkeeping")
    def above(self, floor: float) -> "Model":
        """The coefficients of power above `floor`."""
        if _least_power(self.values) > floor:
            return self
        kept = self.powers() > floor
        return Model(self.frequencies[kept], self.values[kept])

    def largest(self, k: int) -> tuple["Model", float]:
        """The k largest coefficients, and the energy of the others."""
        return (self, 0.0) if len(self.values) <= k else self._cut_to(k)

    @stage("bookkeeping")
    def _cut_to(self, k: int) -> tuple["Model", float]:
        powers = self.powers()
        order = np.argpartition(powers, self.size - k)
        kept = np.sort(order[-k:])
        return Model(self.frequencies[kept], self.values[kept]), float(powers[order[:-k]].sum())


EMPTY = Model(np.empty(0, np.int64), np.empty(0, np.complex128))


@dataclass(slots=True)
class Outcome:
    """What a recovery returns; `verify` makes one.

    Attributes
    ----------
    model : Model
        At most k amplitudes at flat indices, ascending, in the units of the signal's reads.
    residual, converged, r2
        As in `SparseSpectrum`.
    hidden : float
        A bound on the amplitude of any coefficient that was not found; 0 if all were seen.
    dropped : float
        The largest amplitude that was found and left out.
    """

    model: Model
    residual: float
    converged: bool
    r2: float | None = None
    hidden: float = math.inf
    dropped: float = 0.0

    @property
    def detection_limit(self) -> float:
        """As in `SparseSpectrum`, in the units of the model."""
        return max(self.hidden, self.dropped + VALUE_ERROR_SHARE * self.hidden)


@stage("bookkeeping")
def conclude(model: Model, k: int, unexplained: float, converged: bool, hidden: float) -> Outcome:
    """Keep the k largest of a model that leaves this much of the signal's energy unexplained."""
    kept, dropped = model.largest(k)
    energy = unexplained + energy_of(model.values)
    residual = ((unexplained + dropped) / energy) ** 0.5 if energy else 0.0
    largest = math.sqrt(np.partition(model.powers(), -k - 1)[-k - 1]) if dropped else 0.0
    return Outcome(kept, residual, converged, None, hidden, largest)


@stage("bookkeeping")
def total(parts: Sequence[tuple[Ints, Complexes]], floor: float) -> Model:
    """The sum of lists of coefficients, less those of power up to `floor`."""
    if not parts:
        return EMPTY
    frequencies, values = joined(parts)
    if frequencies.ndim == 2:
        return Model(*sum_equal_rows(frequencies, values, floor))
    return Model(*_merge(*EMPTY, frequencies, values, _argsort(frequencies), floor))


def joined(parts: Sequence[tuple[Ints, Complexes]]) -> tuple[Ints, Complexes]:
    if len(parts) == 1:
        return parts[0]
    frequencies, values = zip(*parts, strict=True)
    return np.concatenate(frequencies), np.concatenate(values)


def _argsort(frequencies: Ints) -> Ints:
    if not 256 < len(frequencies) < 1 << _PLACE_BITS:
        return frequencies.argsort()
    # numpy's vectorised sort is several times faster than its argsort.
    keys = (frequencies << _PLACE_BITS) | np.arange(len(frequencies))
    keys.sort()
    keys &= (1 << _PLACE_BITS) - 1
    return keys


@kernel
def _powers(values: Complexes) -> Floats:
    powers = np.empty(len(values))
    for i in range(len(values)):
        powers[i] = abs2(values[i])
    return powers


@kernel
def _least_power(values: Complexes) -> float:
    least = np.inf
    for value in values:
        least = min(least, abs2(value))
    return least


@kernel
def energy_of(values: Complexes) -> float:
    energy = 0.0
    for value in values:
        energy += abs2(value)
    return energy


@kernel
def _merge(
    old: Ints, old_values: Complexes, new: Ints, new_values: Complexes, order: Ints, floor: float
) -> tuple[Ints, Complexes]:
    frequencies = np.empty(len(old) + len(new), np.int64)
    values = np.empty(len(old) + len(new), np.complex128)
    i = j = count = 0
    while i < len(old) or j < len(new):
        if j + _LOOK_AHEAD < len(new):
            prefetch(new, order[j + _LOOK_AHEAD])
            prefetch(new_values, order[j + _LOOK_AHEAD])
        if j == len(new) or (i < len(old) and old[i] <= new[order[j]]):
            frequency, value = old[i], old_values[i]
            i += 1
        else:
            frequency, value = new[order[j]], new_values[order[j]]
            j += 1
        while j < len(new) and new[order[j]] == frequency:
            value += new_values[order[j]]
            j += 1
        if abs2(value) > floor:
            frequencies[count], values[count] = frequency, value
            count += 1
    return frequencies[:count], values[:count]
