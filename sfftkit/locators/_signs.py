"""On the cube a lone coefficient is the same in every row, but for its sign."""

import numpy as np

from .._numeric import (
    WIDTH,
    Lanes,
    abs2,
    empty,
    get,
    helper,
    kernel,
    load,
    put,
    quantile_of,
    routine,
    spread,
    store,
    take,
    where,
    workspace,
)
from .._types import Complexes, Floats, Ints

# In units of the noise level: the power of a bin worth decoding, and the most scatter in it.
_OCCUPIED = 3.0
_TOLERATED = 30.0
# A coefficient must have this many times the power of the rest of its bin, or signs are wrong.
_DOMINANCE = 4.0
# Noise rarely passes for a coefficient by this margin.
_CLEAR = 9.0


@helper
def _fit(rows: Floats) -> tuple[Lanes, Lanes]:
    """The v for which ±v best fits each bin of a workspace, and the power that it leaves."""
    n_rows, reference = rows.shape[1], get(rows, 0, 0)
    most = abs2(reference)
    for row in range(1, n_rows):
        power = abs2(get(rows, 0, row))
        reference = where(power > most, get(rows, 0, row), reference)
        most = where(power > most, power, most)
    total, scatter = spread(0j), spread(0.0)
    for row in range(n_rows):
        total += _aligned(get(rows, 0, row), reference)
    value = total * (1 / n_rows)
    for row in range(n_rows):
        scatter += abs2(_aligned(get(rows, 0, row), value) - value)
    return value, scatter * (1 / n_rows)


@helper
def _is_opposed(entry: Lanes, reference: Lanes) -> Lanes:
    return entry.real * reference.real + entry.imag * reference.imag < 0


@helper
def _aligned(entry: Lanes, reference: Lanes) -> Lanes:
    return where(_is_opposed(entry, reference), -entry, entry)


@kernel
def quiet_power(table: Complexes, n_sampled: int, quantile: float) -> float:
    """A quantile, over the first bins, of the power that is not a clear lone coefficient's."""
    n_rows = len(table)
    left, rows = empty(min(table.shape[1], n_sampled), np.float64), workspace(1, n_rows)
    for start in range(0, len(left), WIDTH):
        for row in range(n_rows):
            put(rows, 0, row, load(table, (row, start)))
        value, scatter = _fit(rows)
        unbiased = scatter * (n_rows / max(n_rows - 1, 1))
        store(left, start, where(abs2(value) > _CLEAR * scatter, unbiased, scatter + abs2(value)))
    return quantile_of(left, quantile)


@kernel
def read_signs(table: Complexes, level: float) -> tuple[Ints, Ints, Complexes, int]:
    """The bins that one coefficient dominates, its packed changes of sign from row 0 to the later
    rows, and its reading in row 0; then the number of other occupied bins."""
    n_rows, tolerated = len(table), _TOLERATED * level
    bins, n_occupied = _list_steady(table, _OCCUPIED * level, tolerated)
    readings, margins = empty(len(bins), np.complex128), empty(len(bins), np.float64)
    # Lanes hold floats, so signs are gathered half a word at a time.
    halves, rows = empty((n_rows // 64 * 2 + 2, len(bins)), np.int64), workspace(1, n_rows)
    for start in range(0, len(bins), WIDTH):
        for row in range(n_rows):
            put(rows, 0, row, take(table, (row, 0), bins, start))
        value, scatter = _fit(rows)
        value = _aligned(value, get(rows, 0, 0))
        store(readings, start, value)
        store(margins, start, where(scatter > tolerated, -1.0, abs2(value) - _DOMINANCE * scatter))
        for half in range(len(halves)):
            bits = spread(0.0)
            for row in range(min(32 * half + 32, n_rows - 1), 32 * half, -1):
                bits = bits + bits + where(_is_opposed(get(rows, 0, row), value), 1.0, 0.0)
            store(halves, (half, start), bits)
    flips, count = empty((len(bins), len(halves) // 2), np.int64), 0
    for i in range(len(bins)):
        bins[count], readings[count] = bins[i], readings[i]
        for word in range(flips.shape[1]):
            flips[count, word] = halves[2 * word, i] | halves[2 * word + 1, i] << 32
        count += margins[i] >= 0
    return bins[:count], flips[:count], readings[:count], n_occupied - count


@routine
def _list_steady(table: Complexes, least: float, tolerated: float) -> tuple[Ints, int]:
    """The occupied bins whose power varies little, and the number of all that are occupied.

    Most collisions show so, which saves the fit.
    """
    n_rows, n_bins = table.shape
    powers, slacks = empty(n_bins, np.float64), empty(n_bins, np.float64)
    for start in range(0, n_bins, WIDTH):
        total = squares = spread(0.0)
        for row in range(n_rows):
            power = abs2(load(table, (row, start)))
            total, squares = total + power, squares + power * power
        mean = total * (1 / n_rows)
        most_variance = 8 * tolerated * mean + 2 * n_rows * tolerated**2 + 1e-10 * mean * mean
        store(powers, start, mean)
        store(slacks, start, most_variance - (squares * (1 / n_rows) - mean * mean))
    bins, count, n_occupied = empty(n_bins, np.int64), 0, 0
    for j in range(n_bins):
        bins[count] = j
        count += (powers[j] > least) & (slacks[j] >= 0)
        n_occupied += powers[j] > least
    return bins[:count], n_occupied
