"""The inner loops over a table of bins.

Each takes a few rows at a time, which stay in the cache. A footprint's width is made known to the
compiler where it is small: unrolling that loop halves the time.
"""

import numpy as np

from .._numeric import (
    WIDTH,
    abs2,
    add_scaled,
    empty,
    helper,
    kernel,
    load,
    store,
    where,
    whole_lanes,
)
from .._types import Complexes, Floats, FloatTable, IntTable, Table

# A bin's scatter counts as interference only where chance would rarely make it so large.
_SCATTER_ALLOWANCE = 1.5


@kernel
def subtract(
    table: Table, bins: IntTable, gains: FloatTable, characters: Table, values: Complexes
) -> None:
    width = bins.shape[1]
    for first in range(0, len(table), 4):
        if width == 1:
            _deal(table, first, bins, gains, 1, characters, values)
        elif width == 2:
            _deal(table, first, bins, gains, 2, characters, values)
        elif width == 3:
            _deal(table, first, bins, gains, 3, characters, values)
        else:
            _deal(table, first, bins, gains, width, characters, values)


@helper
def _deal(
    table: Table,
    first: int,
    bins: IntTable,
    gains: FloatTable,
    width: int,
    characters: Table,
    values: Complexes,
) -> None:
    """Subtract from four rows, which share the loads of each bin and gain.

    The last row stands in for those past the end, and is given the same result again.
    """
    last = len(table) - 1
    a, b = np.uint64(first), np.uint64(min(first + 1, last))
    c, d = np.uint64(min(first + 2, last)), np.uint64(min(first + 3, last))
    for i in range(len(values)):
        value = -values[i]
        in_a, in_b = _times(characters[a, i], value), _times(characters[b, i], value)
        in_c, in_d = _times(characters[c, i], value), _times(characters[d, i], value)
        for touched in range(width):
            j, gain = np.uint64(bins[i, touched]), gains[i, touched]
            table[a, j], table[b, j], table[c, j], table[d, j] = (
                add_scaled(table[a, j], gain, in_a),
                add_scaled(table[b, j], gain, in_b),
                add_scaled(table[c, j], gain, in_c),
                add_scaled(table[d, j], gain, in_d),
            )


@helper
def _times(a: complex, b: complex) -> complex:
    """a * b, with both parts in each step."""
    return add_scaled(add_scaled(0j, a.real, b), a.imag, complex(-b.imag, b.real))


@kernel
def read_off(
    table: Table, bins: IntTable, gains: FloatTable, characters: Table, level: float
) -> tuple[Complexes, Floats]:
    n_rows, (count, width) = len(table), bins.shape
    room = whole_lanes(count)
    totals, energies = empty(room, np.complex128), empty(room, np.float64)
    readings, gain_energies = empty(room, np.complex128), empty(room, np.float64)
    for i in range(count, room):
        readings[i], gain_energies[i] = 0, 1
    for i in range(count):
        gain_energy = 1e-100
        for touched in range(width):
            gain_energy += gains[i, touched] * gains[i, touched]
        gain_energies[i] = gain_energy
    for row in range(n_rows):
        if width == 1:
            _collect(table, row, bins, gains, 1, readings)
        elif width == 2:
            _collect(table, row, bins, gains, 2, readings)
        elif width == 3:
            _collect(table, row, bins, gains, 3, readings)
        else:
            _collect(table, row, bins, gains, width, readings)
        for start in range(0, count, WIDTH):
            reading, phase = load(readings, start), load(characters, (row, start))
            total, energy = reading * phase.conjugate(), abs2(reading)
            if row:
                total, energy = total + load(totals, start), energy + load(energies, start)
            store(totals, start, total)
            store(energies, start, energy)
    floor, share = max(level, 1e-200), 1 / (_SCATTER_ALLOWANCE * max(n_rows - 1, 1))
    for start in range(0, count, WIDTH):
        total, weight = load(totals, start), 1.0 / (n_rows * load(gain_energies, start))
        scatter = (n_rows * load(energies, start) - abs2(total)) * weight * share
        store(totals, start, total * weight)
        store(energies, start, where(scatter > floor, scatter, floor) * weight)
    return totals[:count], energies[:count]


@helper
def _collect(
    table: Table, row: int, bins: IntTable, gains: FloatTable, width: int, sums: Complexes
) -> None:
    for i in range(len(bins)):
        total = 0j
        for touched in range(width):
            total = add_scaled(total, gains[i, touched], table[row, np.uint64(bins[i, touched])])
        sums[i] = total


@kernel
def bin_powers(table: Table) -> Floats:
    powers = empty(table.shape[1], np.float64)
    for start in range(0, len(powers), WIDTH):
        energy = abs2(load(table, (0, start)))
        for row in range(1, len(table)):
            energy += abs2(load(table, (row, start)))
        store(powers, start, energy * (1.0 / len(table)))
    return powers


@kernel
def copy_of(table: Table) -> Table:
    """Unlike numba's own, it is aligned for lanes."""
    copy = empty(table.shape, np.complex128)
    for row in range(len(table)):
        for start in range(0, table.shape[1], WIDTH):
            store(copy, (row, start), load(table, (row, start)))
    return copy


@kernel
def add_weighted(readings: Complexes, variances: Floats, total: Complexes, weights: Floats) -> None:
    for i in range(len(readings)):
        weight = 1.0 / variances[i]
        total[i] += readings[i] * weight
        weights[i] += weight


@kernel
def divide(values: Complexes, divisors: Floats) -> None:
    for i in range(len(values)):
        values[i] = add_scaled(0j, 1.0 / divisors[i], values[i])
