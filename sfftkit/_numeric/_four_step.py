"""The FFT of a long row, as short ones down the columns of a table and then along its rows.

This is Bailey's four steps ("FFTs in External or Hierarchical Memory"). Each of its two passes
takes a few columns into the cache and transforms one in each lane. scipy vectorises across
transforms but not within one, and FFTW's plan for a long row costs more than its use.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiler import helper, kernel, shared
from .._types import Complexes, Floats, Ints, Table
from ._addresses import empty, prefetch
from ._lanes import WIDTH, Lanes, counting_from, get, load, put, store, workspace
from ._modular import character
from ._short_fft import Four, clockwise, lane_fft, plan_stages, room_for, transposed
from ._sizes import divisors_of, prime_factors

# Vectors of columns that a pass takes at once, so that it moves several lines of the cache a row.
_GROUP = 2
_ROWS_AHEAD = 16
# A stage of this radix takes as long as all the rest of an FFT.
_PRIME_THAT_DOUBLES = 110
_BLUESTEIN_SLOWDOWN = 6


class Stages(NamedTuple):
    """The tables of `lane_fft` for one length."""

    radices: Ints
    order: Ints
    roots: Complexes


class FourSteps(NamedTuple):
    """The tables for a row of `length` entries, laid out so that they make a near square."""

    length: int
    down: Stages
    across: Stages


def slowdown(n: int) -> float:
    """The time of an FFT of this length, over that of a like one whose prime factors are small."""
    return 1 + sum(prime for prime in prime_factors(n) if prime > 11) / _PRIME_THAT_DOUBLES


def suits_four_steps(n: int) -> bool:
    """Whether its prime factors are so small that Bluestein's algorithm would be slower."""
    return slowdown(n) < _BLUESTEIN_SLOWDOWN


@lru_cache(maxsize=32)
def plan_four_steps(n: int) -> FourSteps:
    """For a length that `suits_four_steps`."""
    divisors = divisors_of(n)
    heights = divisors[np.argsort(np.abs(np.log(divisors / math.sqrt(n))))[:8]].tolist()
    # A side that is no multiple of the lanes' width leaves some of them idle.
    height = min(heights, key=lambda h: -h % WIDTH / h + -(n // h) % WIDTH / (n // h))
    return FourSteps(n, Stages(*plan_stages(height)), Stages(*plan_stages(n // height)))


def four_step_fft(row: NDArray[Any], out: Complexes, plan: FourSteps) -> None:
    """Write the unnormalised DFT of a contiguous complex row to `out`, which is another array."""
    _, down, across = plan
    height, width = len(down.order), len(across.order)
    table = out.reshape(width, height)
    columns_to_rows(row.reshape(height, width), table, True, down.radices, down.order, down.roots)
    transform_columns(table, across.radices, across.order, across.roots)


def real_four_step_fft(row: NDArray[Any], table: Table, plan: FourSteps) -> None:
    """Write half of the unnormalised DFT of a contiguous real row to a table.

    For a plan whose columns have h entries, the table's shape is (n / h, h // 2 + 1). Entry (q, j)
    is the term at the frequency q·h + j. Every other term is the conjugate of one of these.
    """
    _, down, across = plan
    source = row.reshape(len(down.order), len(across.order))
    real_columns_to_rows(source, table, True, *down)
    transform_columns(table, *across)


@kernel
def columns_to_rows(
    source: NDArray[Any], table: Table, twiddles: bool, radices: Ints, order: Ints, roots: Complexes
) -> None:
    """Row d of the table becomes the DFT of column d.

    With `twiddles`, its entry j is multiplied by exp(−2πi·j·d/n), for a source of n entries.
    """
    work = workspace(_GROUP, room_for(radices, roots))
    for start in range(0, source.shape[1], _GROUP * WIDTH):
        for group in range(_take_columns(source, start, work)):
            own = work[group : group + 1]
            lane_fft(own, radices, roots)
            _store_as_rows(own, order, table, start + group * WIDTH, source.size, twiddles)


@kernel
def real_columns_to_rows(
    source: NDArray[Any], table: Table, twiddles: bool, radices: Ints, order: Ints, roots: Complexes
) -> None:
    """As `columns_to_rows`, for the first half of each DFT. Two real columns share a lane."""
    (height, width), half = source.shape, table.shape[1]
    work, parted = workspace(1, room_for(radices, roots)), workspace(2, half)
    in_order = empty(half, np.int64)
    for j in range(half):
        in_order[j] = j
    for start in range(0, width, 2 * WIDTH):
        second, last = min(start + WIDTH, width - 1), min(start + 2 * WIDTH, width) - 1
        for row in range(height):
            ahead = source[min(row + _ROWS_AHEAD, height - 1)]
            prefetch(ahead, second)
            prefetch(ahead, last)
            put(work, 0, row, complex(load(source, (row, start)), load(source, (row, second))))
        lane_fft(work, radices, roots)
        for j in range(half):
            term, mirrored = get(work, 0, order[j]), get(work, 0, order[-j]).conjugate()
            put(parted, 0, j, (term + mirrored) * 0.5)
            put(parted, 1, j, clockwise(term - mirrored) * 0.5)
        _store_as_rows(parted[:1], in_order, table, start, source.size, twiddles)
        _store_as_rows(parted[1:], in_order, table, start + WIDTH, source.size, twiddles)


@shared
def _store_as_rows(
    work: Floats, order: Ints, table: Table, first: int, n: int, twiddles: bool
) -> None:
    """The lanes of a workspace, times any twiddle factors, become the rows from `first` on."""
    rows, fine = counting_from(first) * (1.0 if twiddles else 0.0), workspace(1, WIDTH)
    for j in range(WIDTH):
        put(fine, 0, j, character(rows, float(-j), float(n)))
    for j in range(0, len(order), WIDTH):
        coarse = character(rows, float(-j), float(n))
        low, high = transposed(
            _four_turned(work, order, j, fine, 0, coarse),
            _four_turned(work, order, j, fine, 4, coarse),
        )
        vectors = low + high
        for lane in range(WIDTH):
            if first + lane < len(table):
                store(table, (first + lane, j), vectors[lane])


@kernel
def transform_columns(table: Table, radices: Ints, order: Ints, roots: Complexes) -> None:
    work = workspace(_GROUP, room_for(radices, roots))
    for start in range(0, table.shape[1], _GROUP * WIDTH):
        n_groups = _take_columns(table, start, work)
        for group in range(n_groups):
            lane_fft(work[group : group + 1], radices, roots)
        for row in range(len(table)):
            for group in range(n_groups):
                store(table, (row, start + group * WIDTH), get(work, group, order[row]))


@helper
def _take_columns(source: NDArray[Any], start: int, work: Floats) -> int:
    """Fill each row of the workspace with a vector of columns; return how many there were."""
    height, width = source.shape
    n_groups = min(_GROUP, (width - start + WIDTH - 1) // WIDTH)
    for row in range(height):
        ahead = source[min(row + _ROWS_AHEAD, height - 1)]
        for group in range(n_groups):
            column = start + group * WIDTH
            prefetch(ahead, column)
            prefetch(ahead, min(column + WIDTH // 2, width - 1))
            put(work, group, row, load(source, (row, column)))
    return n_groups


@helper
def _four_turned(work: Floats, order: Ints, j: int, fine: Floats, step: int, coarse: Lanes) -> Four:
    return (
        _turned(work, order, j, fine, step, coarse),
        _turned(work, order, j, fine, step + 1, coarse),
        _turned(work, order, j, fine, step + 2, coarse),
        _turned(work, order, j, fine, step + 3, coarse),
    )


@helper
def _turned(work: Floats, order: Ints, j: int, fine: Floats, step: int, coarse: Lanes) -> Lanes:
    """Frequency j + step of each lane, times its twiddle factor."""
    place = order[np.uint64(min(j + step, len(order) - 1))]
    return get(work, 0, place) * (get(fine, 0, step) * coarse)
