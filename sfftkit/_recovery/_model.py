"""The coefficients found so far."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._compiler import mutable
from .._numeric import (
    abs2,
    bar_for,
    concatenated,
    empty,
    kernel,
    order_of,
    prefetch,
    rows_at,
    sum_equal_rows,
    summing,
)
from .._stage import stage
from .._types import Complexes, Floats, Frequencies, Ints

_LOOK_AHEAD = 16
# A value comes from several tables, so its error is at most this share of what one could hide.
VALUE_ERROR_SHARE = 0.4
# In standard errors: a k-th coefficient that stands out by less may owe its place to them.
SHARP = 6.0


class Model(NamedTuple):
    """Amplitudes at distinct frequencies: the spectrum under ``norm="forward"``.

    Frequencies are flat indices, ascending; on the cube they are packed rows, in no order.
    """

    frequencies: Frequencies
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
            rows, terms = joined([self, Model(frequencies, values)])
            return Model(*sum_equal_rows(rows, terms, floor))
        return Model(*_merge(self.frequencies, self.values, frequencies, values, floor))

    @stage("bookkeeping")
    def above(self, floor: float) -> "Model":
        """The coefficients of power above `floor`."""
        return self._only(_places_above(self.values, floor))

    def largest(self, k: int) -> tuple["Model", float]:
        """The k largest coefficients, and the energy of the others."""
        if len(self.values) <= k:
            return self, 0.0
        places, dropped, _ = places_of_largest(self.values, k)
        return self._only(places), dropped

    def _kth_power(self, k: int) -> float:
        """That of the k-th largest coefficient, which must exist."""
        return places_of_largest(self.values, k - 1)[2]

    def _only(self, places: Ints) -> "Model":
        """The same arrays if none is left out, as footprints are remembered for those."""
        if len(places) == len(self.values):
            return self
        return Model(rows_at(self.frequencies, places), rows_at(self.values, places))


EMPTY = Model(np.empty(0, np.int64), np.empty(0, np.complex128))


@mutable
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
    value_error : float
        The standard error of one value; NaN if it is not known.
    """

    model: Model
    residual: float
    converged: bool
    r2: float | None = None
    hidden: float = math.inf
    dropped: float = 0.0
    value_error: float = math.nan
    _domain = None  # its frequencies are flat in every one

    @property
    def detection_limit(self) -> float:
        """As in `SparseSpectrum`, in the units of the model."""
        return detection_limit(self.hidden, self.dropped)


def detection_limit(hidden: float, dropped: float) -> float:
    return max(hidden, dropped + VALUE_ERROR_SHARE * hidden)


@stage("bookkeeping")
def conclude(model: Model, k: int, unexplained: float, converged: bool, hidden: float) -> Outcome:
    """Keep the k largest of a model that leaves this much of the signal's energy unexplained.

    The values' errors are taken to be all of that, as they nearly are where there is no noise.
    """
    places, dropped, largest = places_of_largest(model.values, k)
    energy = unexplained + energy_of(model.values)
    residual = math.sqrt((unexplained + dropped) / energy) if energy else 0.0
    kept, error = model._only(places), math.sqrt(unexplained / max(model.size, 1))
    return Outcome(kept, residual, converged, None, hidden, math.sqrt(largest), error)


def joined(parts: Sequence[Model]) -> Model:
    """One after another, so that a frequency may occur twice."""
    frequencies = concatenated([part.frequencies for part in parts])
    return Model(frequencies, concatenated([part.values for part in parts]))


@kernel
def _powers(values: Complexes) -> Floats:
    powers = empty(len(values), np.float64)
    for i in range(len(values)):
        powers[i] = abs2(values[i])
    return powers


@kernel
def _places_above(values: Complexes, floor: float) -> Ints:
    places, count = empty(len(values), np.int64), 0
    for i in range(len(values)):
        places[count] = i
        count += abs2(values[i]) > floor
    return places[:count]


@kernel
def places_of_largest(values: Complexes, k: int) -> tuple[Ints, float, float]:
    """Where the k largest are, ascending; the energy of the others, and their largest power."""
    powers, places = _powers(values), empty(len(values), np.int64)
    bar, n_ties = bar_for(powers, len(powers), k, empty(len(values), np.float64))
    count, dropped, largest = 0, 0.0, 0.0
    for i in range(len(values)):
        n_ties -= powers[i] == bar
        if powers[i] > bar or (powers[i] == bar and n_ties >= 0):
            places[count] = i
            count += 1
        else:
            dropped, largest = dropped + powers[i], max(largest, powers[i])
    return places[:count], dropped, largest


@kernel
def energy_of(values: Complexes) -> float:
    return _sum_of_powers(values)


@summing
def _sum_of_powers(values: Complexes) -> float:
    energy = 0.0
    for i in range(len(values)):
        energy += values[i].real * values[i].real + values[i].imag * values[i].imag
    return energy


@kernel
def _merge(
    old: Ints, old_values: Complexes, added: Ints, new_values: Complexes, floor: float
) -> tuple[Ints, Complexes]:
    new, order = order_of(added)
    frequencies = empty(len(old) + len(new), np.int64)
    values = empty(len(old) + len(new), np.complex128)
    i = j = count = 0
    while i < len(old) or j < len(new):
        if j + _LOOK_AHEAD < len(new):
            prefetch(new_values, order[j + _LOOK_AHEAD])
        if j == len(new) or (i < len(old) and old[i] <= new[j]):
            frequency, value = old[i], old_values[i]
            i += 1
        else:
            frequency, value = new[j], new_values[order[j]]
            j += 1
        while j < len(new) and new[j] == frequency:
            value += new_values[order[j]]
            j += 1
        if abs2(value) > floor:
            frequencies[count], values[count] = frequency, value
            count += 1
    return frequencies[:count], values[:count]


@kernel
def first_of_each(frequencies: Ints, values: Complexes) -> tuple[Ints, Complexes]:
    """The distinct frequencies, ascending, each with its first value."""
    distinct, order = order_of(frequencies)
    firsts, count = empty(len(values), np.complex128), 0
    for at, i in enumerate(order):
        if not count or distinct[at] != distinct[count - 1]:
            distinct[count], firsts[count] = distinct[at], values[i]
            count += 1
    return distinct[:count], firsts[:count]
