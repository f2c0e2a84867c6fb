"""Recovery of an exactly sparse grid from a few short lines through it.

B samples along a line that closes on itself alias the spectrum into B bins. The same line, moved
one step along each axis, tells the coordinates of a coefficient that is alone in its bin. The
slopes are random, which also parts structured supports.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numeric import (
    WIDTH,
    Lanes,
    abs2,
    centred_product,
    divisor_near,
    empty,
    helper,
    kernel,
    load,
    routine,
    spread,
    store,
    take,
    turns_of,
)
from ..._types import Complexes, FloatTable, Ints, IntTable, Table
from ...hashers import BinFFT, bin_fft, bin_powers, character_at, columns_of_flat, divided, flat_at
from ...signals import Signal
from .._model import Outcome, conclude, energy_of
from .._plan import remembered
from .._rounding import rounding_share
from ._plan import GridPlan

# Each has twice the bins of the last: coefficients a multiple of B apart share a bin on any line.
_MAX_ROUNDS = 5
# What one line frees is taken out of the other, which frees more.
_N_LINES = 2
# Past the numbers of the checks in noise, which must stay fresh if this route fails.
_FIRST_CHECK = 1000


class _Lines(NamedTuple):
    slopes: IntTable
    """Shape (lines, axes): frequency f lands in bin f·slope mod B."""
    starts: IntTable
    """Shape (lines * rows, axes): a point, one far away, and the first's neighbour on each axis."""
    positions: IntTable
    """Shape (lines * rows, B); empty if the sides have no divisors that make short lines."""
    fft: BinFFT


def recover_exact_grid(signal: Signal, plan: GridPlan) -> Outcome | None:
    """The spectrum, checked; None if there is noise, or too many coefficients."""
    if signal.quantum:
        return None
    shape, room, count = plan.sides, 2 * plan.k + 16, 0
    found, values = np.empty(room, np.int64), np.empty(room, np.complex128)
    n_rows, rounding = len(shape) + 2, rounding_share(signal.precision, 1e-11)
    for index in range(_MAX_ROUNDS):
        slopes, starts, positions, fft = _draw_lines(plan, index)
        if not len(positions):
            break
        # Two rows show noise, and spare the reads of the others.
        if not index and _is_full(fft.of_rows(signal.read(positions[:2])), n_rows * rounding):
            break
        table = fft.of_rows(signal.read(positions))
        count, n_left = _peel(table, slopes, starts, shape, rounding, found, values, count)
        if count == 0 or count == room:
            break
        if not n_left:
            floor = rounding * energy_of(values[:count])
            model = plan.empty.plus(found[:count], values[:count], floor)
            allowed = 4 * rounding * energy_of(model.values)
            n_points = plan.wide_scatter if model.size < plan.k else plan.full_scatter
            left = plan.scatter(_FIRST_CHECK + index, n_points).unexplained(signal, model)
            if left <= allowed:
                return conclude(model, plan.k, left, True, math.sqrt(allowed))
    return None


@remembered
def _draw_lines(plan: GridPlan, index: int) -> _Lines:
    shape, period = plan.sides, math.lcm(*plan.shape)
    n_bins = divisor_near(period, min(max(2 * plan.k, 32) << index, period), 64)
    most_bins = min(plan.size / 16, plan.most_reads) / (_N_LINES * (len(shape) + 2))
    if n_bins is None or n_bins > most_bins or max(plan.shape) >= 2**31:
        nothing = np.empty((0, 0), np.int64)
        return _Lines(nothing, nothing, nothing, bin_fft(1))
    rng, orders = np.random.default_rng([plan.seed, 4, index]), np.gcd(shape, n_bins)
    slopes = np.zeros((_N_LINES, len(shape)), np.int64)
    for slope in slopes:
        # A slope that shares a factor with B would leave bins unused.
        while math.gcd(n_bins, *slope.tolist()) > 1:
            slope[:] = rng.integers(orders) * (n_bins // orders)
    starts = rng.integers(shape, size=(_N_LINES, len(shape) + 2, len(shape)))
    starts[:, 1] = starts[:, -1]
    starts[:, 2:] = (starts[:, :1] + np.eye(len(shape), dtype=np.int64)) % shape
    steps = slopes // (n_bins // orders) * (shape // orders)
    points = starts[:, :, None] + steps[:, None, None] * np.arange(n_bins)[:, None]
    positions = np.ravel_multi_index(tuple(np.moveaxis(points, -1, 0)), plan.shape, mode="wrap")
    positions = np.ascontiguousarray(positions).reshape(-1, n_bins)
    return _Lines(slopes, starts.reshape(-1, len(shape)), positions, bin_fft(n_bins))


@kernel
def _is_full(rows: Table, share: float) -> bool:
    """Whether every bin of two rows holds more than this share of a row's energy, as in noise."""
    floor, n_occupied = share * energy_of(rows.ravel()) / 2, 0
    for j in range(rows.shape[1]):
        n_occupied += abs2(rows[0, j]) + abs2(rows[1, j]) > floor
    return n_occupied == rows.shape[1]


@kernel
def _peel(
    table: Table,
    slopes: IntTable,
    starts: IntTable,
    shape: Ints,
    rounding: float,
    found: Ints,
    values: Complexes,
    count: int,
) -> tuple[int, int]:
    """Add to the first `count` of those found; return the new count, and the bins left occupied.

    `found` holds flat frequencies. `table` has the unnormalised DFT of the samples in each row of
    `_Lines.positions`, and is overwritten.
    """
    n_rows, n_bins = len(table) // len(slopes), table.shape[1]
    for row in range(len(table)):
        for start in range(0, n_bins, WIDTH):
            store(table, (row, start), load(table, (row, start)) * (1 / n_bins))
    floor = rounding * energy_of(table.ravel()) / len(slopes)
    n_taken, n_left, before = 0, 0, -1
    while before < count:
        before, n_left = count, 0
        for line in range(len(slopes)):
            _take_out(table, slopes, starts, shape, found[n_taken:count], values[n_taken:count])
            n_taken, own = count, slice(line * n_rows, (line + 1) * n_rows)
            n_new, n_crowded = _solve_bins(
                table[own], slopes[line], starts[own], shape, floor, found[count:], values[count:]
            )
            count, n_left = count + n_new, n_left + n_crowded
            if n_left == n_bins:
                return count, n_left  # noise fills every bin
    return count, n_left


@routine
def _take_out(
    table: Table, slopes: IntTable, starts: IntTable, shape: Ints, found: Ints, values: Complexes
) -> None:
    """Subtract coefficients from the bins of every line."""
    n_rows, columns = len(table) // len(slopes), columns_of_flat(found, shape)
    bins, terms = empty(WIDTH, np.int64), empty((n_rows, WIDTH), np.complex128)
    for start in range(0, len(found), WIDTH):
        some = load(values, start)
        for line in range(len(slopes)):
            store(bins, 0, _bins_at(columns, start, slopes[line], table.shape[1]))
            for row in range(n_rows):
                phase = character_at(columns, start, starts, line * n_rows + row, shape)
                store(terms, (row, 0), some * phase)
            for lane in range(min(WIDTH, len(found) - start)):
                for row in range(n_rows):
                    table[line * n_rows + row, np.uint64(bins[lane])] -= terms[row, lane]


@routine
def _solve_bins(
    rows: Table,
    slope: Ints,
    starts: IntTable,
    shape: Ints,
    floor: float,
    found: Ints,
    values: Complexes,
) -> tuple[int, int]:
    """List the coefficients that are alone in a bin of one line, as far as there is room.

    It returns their count, and that of the other bins whose energy is above `floor`.
    """
    n_bins, count, n_occupied = rows.shape[1], 0, 0
    powers, bins = bin_powers(rows), empty(n_bins, np.int64)
    for j in range(n_bins):
        bins[n_occupied] = j
        n_occupied += len(rows) * powers[j] > floor
    occupied, columns = bins[:n_occupied], empty((len(shape), WIDTH), np.float64)
    flat, homes = empty(WIDTH, np.int64), empty(WIDTH, np.int64)
    means, misfits = empty(WIDTH, np.complex128), empty(WIDTH, np.float64)
    for start in range(0, n_occupied, WIDTH):
        mean, misfit = _fit_one(rows, occupied, start, starts, shape, columns)
        store(means, 0, mean)
        store(misfits, 0, misfit)
        store(flat, 0, flat_at(columns, 0, shape))
        store(homes, 0, _bins_at(columns, 0, slope, n_bins))
        for lane in range(min(WIDTH, n_occupied - start)):
            if count < len(found):
                found[count], values[count] = flat[lane], means[lane]
                count += (misfits[lane] <= floor) & (homes[lane] == occupied[start + lane])
    return count, n_occupied - count


@helper
def _fit_one(
    rows: Table, bins: Ints, start: int, starts: IntTable, shape: Ints, columns: FloatTable
) -> tuple[Lanes, Lanes]:
    """For `WIDTH` of the bins, put in `columns` the one frequency that each could hold.

    It returns their values, and the energy that each leaves.
    """
    origin = take(rows, (0, 0), bins, start)
    for axis in range(len(shape)):
        side = float(shape[axis])
        turn = turns_of(take(rows, (2 + axis, 0), bins, start) * origin.conjugate())
        store(columns, (axis, 0), divided(np.rint(turn * side), side)[1])
    first = origin * character_at(columns, 0, starts, 0, shape).conjugate()
    total, misfit = first, spread(0.0)
    for row in range(1, len(rows)):
        phase = character_at(columns, 0, starts, row, shape)
        reading = take(rows, (row, 0), bins, start) * phase.conjugate()
        total, misfit = total + reading, misfit + abs2(reading - first)
    return total * (1.0 / len(rows)), misfit


@helper
def _bins_at(columns: FloatTable, start: int, slope: Ints, n_bins: int) -> Lanes:
    """Where on a line the frequencies from `start` on land."""
    total = spread(0.0)
    for axis in range(len(slope)):
        total += centred_product(load(columns, (axis, start)), float(slope[axis]), float(n_bins))
    return divided(total, float(n_bins))[1]
