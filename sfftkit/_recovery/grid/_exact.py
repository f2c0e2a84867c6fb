"""Recovery of an exactly sparse grid from a few short lines through it.

B samples along a line that closes on itself alias the spectrum into B bins. The same line, moved
one step along each axis, tells the coordinates of a coefficient that is alone in its bin. The
slopes are random, which also parts structured supports.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numeric import (
    abs2,
    centred_product,
    divisor_near,
    helper,
    kernel,
    turns_of,
    unit_phasor,
)
from ..._types import Complexes, Ints, IntTable
from ...hashers import BinFFT, bin_fft, flat_sums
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
    """Shape (lines * rows, axes): a point, its neighbour on each axis, and one far away."""
    positions: IntTable
    """Shape (lines * rows, B); empty if the sides have no divisors that make short lines."""
    fft: BinFFT


def recover_exact_grid(signal: Signal, plan: GridPlan) -> Outcome | None:
    """The spectrum, checked; None if there is noise, or too many coefficients."""
    if signal.quantum:
        return None
    shape, room, count = plan.sides, 2 * plan.k + 16, 0
    found, values = np.empty((room, len(shape)), np.int64), np.empty(room, np.complex128)
    for index in range(_MAX_ROUNDS):
        slopes, starts, positions, fft = _draw_lines(plan, index)
        if not len(positions):
            break
        table = fft.of_rows(signal.read(positions))
        rounding = rounding_share(signal.precision, 1e-11)
        count, n_left = _peel(table, slopes, starts, shape, rounding, found, values, count)
        if count == 0 or count == room:
            break
        if not n_left:
            flat = flat_sums(np.zeros((1, len(shape)), np.int64), found[:count], shape)[0]
            model = plan.empty.plus(flat, values[:count], rounding * energy_of(values[:count]))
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
    starts[:, 1:-1] = (starts[:, :1] + np.eye(len(shape), dtype=np.int64)) % shape
    steps = slopes // (n_bins // orders) * (shape // orders)
    points = starts[:, :, None] + steps[:, None, None] * np.arange(n_bins)[:, None]
    positions = np.ravel_multi_index(tuple(np.moveaxis(points, -1, 0)), plan.shape, mode="wrap")
    positions = np.ascontiguousarray(positions).reshape(-1, n_bins)
    return _Lines(slopes, starts.reshape(-1, len(shape)), positions, bin_fft(n_bins))


@kernel
def _peel(
    table: Complexes,
    slopes: Ints,
    starts: Ints,
    shape: Ints,
    rounding: float,
    found: Ints,
    values: Complexes,
    count: int,
) -> tuple[int, int]:
    """Add to the first `count` of those found; return the new count, and the bins left occupied."""
    n_rows, n_bins, energy = len(table) // len(slopes), table.shape[1], 0.0
    for row in range(len(table)):
        for j in range(n_bins):
            table[row, j] *= 1 / n_bins
            energy += abs2(table[row, j]) / len(table)
    floor, n_taken, n_left, before = n_rows * rounding * energy, 0, 0, -1
    if not count and _is_full(table[:n_rows], floor):
        return 0, n_bins
    while before < count:
        before, n_left = count, 0
        for line in range(len(slopes)):
            for i in range(n_taken, count):
                for other in range(len(slopes)):
                    j = _bin_of(found[i], slopes[other], n_bins)
                    for row in range(n_rows):
                        turned = values[i] * _phasor(found[i], starts[other * n_rows + row], shape)
                        table[other * n_rows + row, j] -= turned
            n_taken, rows = count, table[line * n_rows : (line + 1) * n_rows]
            for j in range(n_bins):
                power = 0.0
                for row in range(n_rows):
                    power += abs2(rows[row, j])
                if power > floor and count < len(values):
                    values[count], misfit = _fit_one(
                        rows, j, starts[line * n_rows :], shape, found[count]
                    )
                    is_alone = misfit <= floor and _bin_of(found[count], slopes[line], n_bins) == j
                    count, n_left = count + is_alone, n_left + (not is_alone)
            if n_left == n_bins:
                return count, n_left  # noise fills every bin
    return count, n_left


@helper
def _is_full(rows: Complexes, floor: float) -> bool:
    """Whether every bin is occupied, as it is by noise."""
    n_occupied = 0
    for j in range(rows.shape[1]):
        n_occupied += abs2(rows[0, j]) + abs2(rows[-1, j]) > floor
    return n_occupied == rows.shape[1]


@helper
def _fit_one(
    rows: Complexes, j: int, starts: Ints, shape: Ints, frequency: Ints
) -> tuple[complex, float]:
    """Fill in the one frequency that bin j could hold; return its value, and the energy left."""
    for axis in range(len(shape)):
        turn = turns_of(rows[1 + axis, j] * rows[0, j].conjugate())
        frequency[axis] = np.int64(np.rint(turn * shape[axis])) % shape[axis]
    first = rows[0, j] * _phasor(frequency, starts[0], shape).conjugate()
    total, misfit = first, 0.0
    for row in range(1, len(rows)):
        reading = rows[row, j] * _phasor(frequency, starts[row], shape).conjugate()
        total, misfit = total + reading, misfit + abs2(reading - first)
    return total / len(rows), misfit


@helper
def _bin_of(frequency: Ints, slope: Ints, n_bins: int) -> int:
    total = 0
    for axis in range(len(slope)):
        total = (total + frequency[axis] * slope[axis]) % n_bins
    return total


@helper
def _phasor(frequency: Ints, point: Ints, shape: Ints) -> complex:
    turns = 0.0
    for axis in range(len(shape)):
        side = float(shape[axis])
        turns += centred_product(float(frequency[axis]), float(point[axis]), side) / side
    return unit_phasor(turns - np.rint(turns))
