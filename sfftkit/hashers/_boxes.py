"""Where spins land among bins along several directions, and with what gain and phase."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._numeric import (
    WIDTH,
    Lanes,
    empty,
    fma,
    helper,
    kernel,
    load,
    order_of,
    routine,
    store,
    zeros,
)
from .._types import Complexes, Floats, FloatTable, Ints, IntTable, Table
from ..filters import to_gains
from ._directions import Aliased, Windowed
from ._points import (
    character_at,
    columns_of_flat,
    columns_of_rows,
    divided,
    flat_at,
    mapped,
    shifted,
)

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
def footprint_of(
    frequencies: Ints,
    offsets: IntTable,
    shift: Ints,
    shape: Ints,
    turns: IntTable,
    periods: Ints,
    sizes: IntTable,
    reaches: Floats,
    series: FloatTable,
) -> tuple[IntTable, FloatTable, Table]:
    """The members of a `Footprint`, for flat frequencies in a hashing whose offset 0 is at `shift`.

    The other arguments are members of `Basis` and of `Boxes`.
    """
    count, spins = len(frequencies), mapped(columns_of_flat(frequencies, shape), turns, periods)
    shifts = shifted(offsets, shift, periods)
    characters = empty((len(shifts), count), np.complex128)
    for row in range(len(shifts)):
        for start in range(0, count, WIDTH):
            store(characters, (row, start), character_at(spins, start, shifts, row, periods))
    bins, gains = _place(spins, count, sizes, reaches, series)
    return bins, gains, characters


@routine
def _place(
    spins: FloatTable, count: int, sizes: IntTable, reaches: Floats, series: FloatTable
) -> tuple[IntTable, FloatTable]:
    """The flat bins that each of the first `count` columns touches, and its gains there."""
    room, n_touched = spins.shape[1], 1
    for direction in range(len(sizes)):
        n_touched *= sizes[direction, 2]
    bins, gains = zeros((count, n_touched), np.int64), empty((count, n_touched), np.float64)
    gains.fill(1.0)
    firsts, n_within = empty(room, np.int64), n_touched
    for direction in range(len(sizes)):
        period, n_bins, width = sizes[direction, 0], sizes[direction, 1], sizes[direction, 2]
        if not reaches[direction]:
            for start in range(0, room, WIDTH):
                store(firsts, start, divided(load(spins, (direction, start)), float(n_bins))[1])
            for touched in range(n_touched if n_bins > 1 else 0):
                for i in range(count):
                    bins[i, touched] = bins[i, touched] * n_bins + firsts[i]
            continue
        along, n_within = empty(width * room, np.float64), n_within // width
        for start in range(0, room, WIDTH):
            spin = load(spins, (direction, start))
            first = np.floor(spin * (n_bins / period) - width / 2) + 1.0
            store(firsts, start, divided(first, float(n_bins))[1])
            distance = _distance(spin, first, period, n_bins)
            for step in range(width):
                store(along, step * room + start, distance - float(step))
        to_gains(series[direction], reaches[direction], along)
        for touched in range(n_touched):
            step = touched // n_within % width
            for i in range(count):
                j = firsts[i] + step
                bins[i, touched] = bins[i, touched] * n_bins + (j - n_bins if j >= n_bins else j)
                gains[i, touched] *= along[np.uint64(step * room + i)]
    return bins, gains


@helper
def _distance(spin: Lanes, j: Lanes, period: int, n_bins: int) -> Lanes:
    """From bin j to a spin, in bins. Fused steps keep the digits that a high spin would cancel."""
    centre = j * float(period)
    return (fma(spin, float(n_bins), -centre) - fma(j, float(period), -centre)) * (1.0 / period)


@kernel
def identified(
    bins: Ints,
    tones: IntTable,
    readings: Complexes,
    shift: Ints,
    shape: Ints,
    duals: IntTable,
    periods: Ints,
    sizes: IntTable,
    reaches: Floats,
    series: FloatTable,
) -> tuple[Ints, Complexes]:
    """As `GridHashing.identify`, for a hashing whose offset 0 is at `shift`.

    The arguments after that are members of `Basis` and of `Boxes`.
    """
    spins = columns_of_rows(tones)
    points, room = mapped(spins, duals, shape), spins.shape[1]
    frequencies, phases = empty(room, np.int64), empty(room, np.complex128)
    for start in range(0, room, WIDTH):
        store(frequencies, start, flat_at(points, start, shape))
        store(phases, start, character_at(spins, start, shift[np.newaxis], 0, periods))
    gains = _gains_in(bins, spins, sizes, reaches, series)
    return _best_readings(frequencies[: len(bins)], readings, phases, gains)


@routine
def _gains_in(
    bins: Ints, spins: FloatTable, sizes: IntTable, reaches: Floats, series: FloatTable
) -> Floats:
    """The gain of each spin in its flat bin; 0 where that is too little to read it by."""
    places, room, least = columns_of_flat(bins, sizes[:, 1]), spins.shape[1], 1.0
    gains, along = empty(room, np.float64), empty(room, np.float64)
    gains.fill(1.0)
    for direction in range(len(sizes)):
        if reaches[direction]:
            period, n_bins = sizes[direction, 0], sizes[direction, 1]
            for start in range(0, room, WIDTH):
                spin, j = load(spins, (direction, start)), load(places, (direction, start))
                # The bins go round, so take the turn of this one that is nearest to the spin.
                j += n_bins * np.rint(spin * (1.0 / period) - j * (1.0 / n_bins))
                store(along, start, _distance(spin, j, period, n_bins))
            to_gains(series[direction], reaches[direction], along)
            for i in range(room):
                gains[i] *= along[i]
            least *= _LEAST_GAIN
    for i in range(room):
        gains[i] *= gains[i] >= least
    return gains


@routine
def _best_readings(
    frequencies: Ints, readings: Complexes, phases: Complexes, gains: Floats
) -> tuple[Ints, Complexes]:
    """Each frequency once, ascending, with its value where its gain is largest.

    Any bin will do: a spin is often alone in the one next to its nearest.
    """
    frequencies, order = order_of(frequencies)
    values, count, best = empty(len(order), np.complex128), 0, 0.0
    for at, i in enumerate(order):
        is_new = not count or frequencies[at] != frequencies[count - 1]
        if gains[i] > (0.0 if is_new else best):
            count, best = count + is_new, gains[i]
            frequencies[count - 1] = frequencies[at]
            values[count - 1] = readings[i] * phases[i].conjugate() * (1.0 / best)
    return frequencies[:count], values[:count]
