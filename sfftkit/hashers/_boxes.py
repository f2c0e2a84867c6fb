"""Where spins land among bins along several directions, and with what gain and phase."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._numeric import (
    WIDTH,
    centred_product,
    empty,
    kernel,
    load,
    order_of,
    spread,
    store,
    unit_phasor,
    zeros,
)
from .._types import Complexes, Floats, FloatTable, Ints, IntTable, Table
from ..filters import to_gains
from ._directions import Aliased, Windowed

# A spin is read only from bins where its gain is at least this, for each windowed direction.
_LEAST_GAIN = 0.3


class Boxes(NamedTuple):
    """The directions as arrays, with a row for each."""

    sizes: IntTable
    """The period, the number of bins and the width of a footprint."""
    reaches: Floats
    """0 for a direction that aliases."""
    series: FloatTable


def boxes_of(directions: Sequence[Aliased | Windowed]) -> Boxes:
    windows = {i: each.window for i, each in enumerate(directions) if isinstance(each, Windowed)}
    n_terms = max((len(window._series) for window in windows.values()), default=1)
    reaches, series = np.zeros(len(directions)), np.zeros((len(directions), n_terms))
    for i, window in windows.items():
        reaches[i], series[i, : len(window._series)] = window.reach, window._series
    sizes = [(each.candidates.n, each.n_bins, each.width) for each in directions]
    return Boxes(np.array(sizes, np.int64), reaches, series)


@kernel
def place(
    spins: IntTable, sizes: IntTable, reaches: Floats, series: FloatTable
) -> tuple[IntTable, FloatTable]:
    """The flat bins that each spin touches, and its gains there."""
    count, n_touched = len(spins), 1
    for direction in range(len(sizes)):
        n_touched *= sizes[direction, 2]
    bins, gains = zeros((count, n_touched), np.int64), np.ones((count, n_touched))
    firsts, n_within = empty(count, np.int64), n_touched
    for direction in range(len(sizes)):
        period, n_bins, width = sizes[direction, 0], sizes[direction, 1], sizes[direction, 2]
        along, n_within = np.ones(count * width), n_within // width
        for i in range(count):
            firsts[i] = spins[i, direction] % n_bins
        if reaches[direction]:
            for i in range(count):
                # In integers, or the gain of a high spin would lose its last digits.
                below, remainder = divmod(spins[i, direction] * n_bins, period)
                first = int(np.floor(remainder / period - width / 2)) + 1
                firsts[i] = (below + first) % n_bins
                for step in range(width):
                    along[i * width + step] = remainder / period - (first + step)
            to_gains(series[direction], reaches[direction], along)
        for touched in range(n_touched):
            step = touched // n_within % width
            for i in range(count):
                j = firsts[i] + step
                bins[i, touched] = bins[i, touched] * n_bins + (j - n_bins if j >= n_bins else j)
                gains[i, touched] *= along[i * width + step]
    return bins, gains


@kernel
def gains_in(
    places: IntTable, spins: IntTable, sizes: IntTable, reaches: Floats, series: FloatTable
) -> Floats:
    """The gain of each spin in the bin beside it; 0 where that is too little to read it by."""
    gains, along, least = np.ones(len(spins)), empty(len(spins), np.float64), 1.0
    for direction in range(len(sizes)):
        if reaches[direction]:
            period, n_bins = sizes[direction, 0], sizes[direction, 1]
            for i in range(len(spins)):
                distance = spins[i, direction] * n_bins - places[i, direction] * period
                half = period * n_bins // 2
                along[i] = ((distance + half) % (period * n_bins) - half) / period
            to_gains(series[direction], reaches[direction], along)
            for i in range(len(spins)):
                gains[i] *= along[i]
            least *= _LEAST_GAIN
    for i in range(len(spins)):
        gains[i] *= gains[i] >= least
    return gains


@kernel
def best_readings(
    frequencies: Ints, readings: Complexes, phases: Complexes, gains: Floats
) -> tuple[Ints, Complexes]:
    """Each frequency once, ascending, with its value where its gain is largest.

    Any bin will do: a spin is often alone in the one next to its nearest.
    """
    frequencies, order = order_of(frequencies)
    values, count, best = empty(len(gains), np.complex128), 0, 0.0
    for at, i in enumerate(order):
        is_new = not count or frequencies[at] != frequencies[count - 1]
        if gains[i] > (0.0 if is_new else best):
            count, best = count + is_new, gains[i]
            frequencies[count - 1] = frequencies[at]
            values[count - 1] = readings[i] * phases[i].conjugate() * (1.0 / best)
    return frequencies[:count], values[:count]


@kernel
def grid_characters(frequencies: IntTable, shifts: IntTable, shape: Ints) -> Table:
    """χ_f(s) for rows of coordinates, with a row for each shift and a column for each frequency."""
    columns = empty((len(shape), len(frequencies)), np.float64)
    for axis in range(len(shape)):
        for i in range(len(frequencies)):
            columns[axis, i] = frequencies[i, axis]
    table = empty((len(shifts), len(frequencies)), np.complex128)
    for row in range(len(shifts)):
        for start in range(0, len(frequencies), WIDTH):
            turns = spread(0.0)
            for axis in range(len(shape)):
                shift, side = float(shifts[row, axis]), float(shape[axis])
                turns += centred_product(load(columns, (axis, start)), shift, side) * (1.0 / side)
            store(table, (row, start), unit_phasor(turns - np.rint(turns)))
    return table
