"""The largest coefficients of whole spectra, a block of them at a time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._numeric import (
    WIDTH,
    abs2,
    any_lane,
    bar_for,
    empty,
    helper,
    kernel,
    kth_largest,
    load,
    spread,
    store,
    sum_of,
    where,
    zeros,
)
from .._types import Complexes, Floats, Ints
from ._model import Model, Outcome
from ._rounding import rounding_floor

# The columns of `Picked.powers`.
ENERGY, LEFT_OUT, LARGEST_LEFT_OUT, SMALLEST_KEPT = range(4)
# A list of candidates is cut back to those wanted once it is so many times as long.
_LONGEST_LIST = 4
# So many entries stay in the cache, and cost little to look at twice.
_CACHED = 2**14


class Picked(NamedTuple):
    """A row for each spectrum, of which the first `counts` places are filled."""

    indices: Ints
    values: Complexes
    counts: Ints
    powers: Floats

    def outcome(self, row: int = 0) -> Outcome:
        count, (energy, left_out, largest, _) = self.counts[row], self.powers[row].tolist()
        model = Model(self.indices[row, :count], self.values[row, :count])
        residual = (left_out / energy) ** 0.5 if energy else 0.0
        return Outcome(model, residual, True, None, 0.0, largest**0.5, 0.0)


def pick_largest(
    spectra: NDArray[Any], size: int, k: int, precision: float, unit: float = 1.0
) -> Picked:
    """The k largest of each row, less those that are only rounding unless k asks for them all.

    Rows shorter than `size` are the halves that a real FFT gives. An entry times `unit` is an
    amplitude.
    """
    floor = rounding_floor(precision) if k < size else -1.0
    return Picked(*_pick(spectra, size, min(k, size), floor, unit))


@kernel
def _pick(
    spectra: NDArray[Any], size: int, k: int, floor: float, unit: float
) -> tuple[Ints, Complexes, Ints, Floats]:
    n_rows, width = spectra.shape
    indices, values = empty((n_rows, k), np.int64), empty((n_rows, k), np.complex128)
    counts, summary = zeros(n_rows, np.int64), zeros((n_rows, 4), np.float64)
    # The bins from 1 up to this one stand for their conjugates too.
    paired = size - width
    wanted = k // 2 + 2 if paired else k + 1
    room = 2 * (min(_LONGEST_LIST * wanted, width) + WIDTH)
    places, listed, spare = empty(room, np.int64), empty(room, np.float64), empty(room, np.float64)
    for row in range(n_rows):
        spectrum = spectra[row]
        count, left_out = _shortlist(spectrum, unit, wanted, places, listed, spare)
        if paired:
            left_out *= 2
            if not count or places[0]:
                left_out -= abs2(spectrum[0] * unit)
            if width > paired + 1 and (not count or places[count - 1] < width - 1):
                left_out -= abs2(spectrum[-1] * unit)
        for i in range(count - 1, -1, -1):
            if 0 < places[i] <= paired:
                places[count], listed[count] = size - places[i], listed[i]
                count += 1
        energy = left_out + sum_of(listed[:count])
        summary[row, ENERGY] = smallest = energy
        if not energy < np.inf:
            continue
        bar, n_ties = bar_for(listed, count, k, spare)
        kept, largest = 0, 0.0
        for i in range(count):
            power, place = listed[i], places[i]
            n_ties -= power == bar
            is_top = power > bar or (power == bar and n_ties >= 0)
            smallest = min(smallest, power) if is_top else smallest
            if is_top and (power > floor * energy or floor < 0):
                value = unit * np.complex128(spectrum[place if place < width else size - place])
                indices[row, kept] = place
                values[row, kept] = value if place < width else value.conjugate()
                kept += 1
            else:
                left_out, largest = left_out + power, max(largest, power)
        counts[row], summary[row, LEFT_OUT] = kept, left_out
        summary[row, LARGEST_LEFT_OUT], summary[row, SMALLEST_KEPT] = largest, smallest
    return indices, values, counts, summary


@helper
def _first_bar(spectrum: NDArray[Any], unit: float, wanted: int, maxima: Floats) -> float:
    """A power that `wanted` of the first entries pass, and few more, whatever their order."""
    n_groups, width = -(-_LONGEST_LIST * wanted // WIDTH) * WIDTH, min(len(spectrum), _CACHED)
    if width < 2 * n_groups:
        return -1.0
    for j in range(0, n_groups, WIDTH):
        largest = spread(0.0)
        for start in range(j, width - WIDTH + 1, n_groups):
            powers = abs2(load(spectrum, start) * unit)
            largest = where(powers > largest, powers, largest)
        store(maxima, j, largest)
    return kth_largest(maxima, n_groups, wanted) * (1 - 1e-15) or -1.0


@helper
def _shortlist(
    spectrum: NDArray[Any], unit: float, wanted: int, places: Ints, listed: Floats, spare: Floats
) -> tuple[int, float]:
    """List a few places, ascending, that hold the `wanted` largest powers, and list those powers.

    It returns their number, and the sum of the other powers. It takes one pass, with a bar that
    rises whenever the list grows long.
    """
    count, bar, rest, sums = 0, _first_bar(spectrum, unit, wanted, spare), 0.0, spread(0.0)
    for start in range(0, len(spectrum), WIDTH):
        powers = abs2(load(spectrum, start) * unit)
        if start + WIDTH <= len(spectrum) and not any_lane(powers > bar):
            sums += powers
            continue
        store(spare, 0, powers)
        for lane in range(min(WIDTH, len(spectrum) - start)):
            power = spare[lane]
            places[count], listed[count] = start + lane, power
            count, rest = count + (power > bar), rest + where(power > bar, 0.0, power)
        if count > _LONGEST_LIST * wanted:
            bar, n_ties = bar_for(listed, count, wanted, spare)
            n_listed, count = count, 0
            for i in range(n_listed):
                places[count], listed[count] = places[i], listed[i]
                n_ties -= listed[i] == bar
                is_kept = listed[i] > bar or (listed[i] == bar and n_ties >= 0)
                count, rest = count + is_kept, rest + where(is_kept, 0.0, listed[i])
    store(spare, 0, sums)
    return count, rest + sum_of(spare[:WIDTH])


@kernel
def folded(
    indices: Ints, values: Complexes, residual: float, n: int, k: int
) -> tuple[Ints, Complexes, float, float]:
    """The k largest of a real signal's half spectrum, their residual, and the largest magnitude
    dropped. A pair counts in full if half of it was found."""
    unit = 1e-300  # so that no square overflows
    for value in values:
        unit = max(unit, abs(value.real), abs(value.imag))
    places, half = empty(len(indices), np.int64), empty(len(indices), np.complex128)
    powers, spare = empty(len(indices), np.float64), empty(len(indices), np.float64)
    low, high, count, before, lost = 0, len(indices) - 1, 0, 0.0, 0.0
    while low <= high:
        place = min(indices[low], n - indices[high])
        value = values[low] if indices[low] == place else values[high].conjugate()
        has_both = low < high and indices[low] == place == n - indices[high]
        before += abs2(value / unit) + (abs2(values[high] / unit) if has_both else 0.0)
        low, high = low + (indices[low] == place), high - (n - indices[high] == place)
        places[count], half[count] = place, value if 2 * place % n else value.real
        powers[count] = abs2(half[count] / unit)
        lost -= powers[count] if 2 * place % n and not has_both else 0.0
        count += 1
    bar, n_ties = bar_for(powers, count, k, spare)
    kept, largest = 0, 0.0
    for i in range(count):
        n_ties -= powers[i] == bar
        if powers[i] > bar or (powers[i] == bar and n_ties >= 0):
            places[kept], half[kept] = places[i], half[i]
            kept += 1
        else:
            lost += powers[i] * (2 if 2 * places[i] % n else 1)
            largest = max(largest, powers[i])
    left = residual**2 + (lost / before if before else 0.0) * (1 - residual**2)
    return places[:kept], half[:kept], max(left, 0.0) ** 0.5, unit * largest**0.5
