"""The check of a model at positions off the lines that were read."""

import math
from typing import NamedTuple

import numpy as np

from ..._numeric import (
    WIDTH,
    Lanes,
    empty,
    fma,
    get,
    helper,
    kernel,
    load,
    put,
    spread,
    store,
    whole_lanes,
    workspace,
)
from ..._types import Complexes, Ints, IntTable, Table
from ...hashers import character_at, columns_of_flat, columns_of_rows
from ...signals import Signal
from .._model import Model, energy_of

# Their phasors stay in the cache.
_TERMS_AT_ONCE = 128


class Scatter(NamedTuple):
    """Positions all over the grid: every sum of two sets of random ones.

    A residual of r terms is non-zero on at least 1/r of the grid, so these see it even where it is
    a train of spikes between the lines that the hashings read. As sums, they let a matrix product
    evaluate the model.
    """

    first: IntTable
    """Shape (m, axes), as `second` has."""
    second: IntTable
    shape: Ints
    positions: IntTable
    """Shape (m, m): the flat index of each sum."""

    @property
    def n_points(self) -> int:
        return self.positions.size

    def unexplained(self, signal: Signal, model: Model) -> float:
        """The mean power that the model leaves at these positions."""
        first, second, shape, positions = self
        left = signal.read(positions)
        for start in range(0, model.size, _TERMS_AT_ONCE):
            some = slice(start, start + _TERMS_AT_ONCE)
            _subtract_terms(left, first, second, shape, model.frequencies[some], model.values[some])
        return energy_of(left.ravel()) / self.n_points


def draw_scatter(shape: Ints, n_points: int, rng: np.random.Generator) -> Scatter:
    """At least so many positions."""
    first, second = rng.integers(shape, size=(2, math.isqrt(n_points - 1) + 1, len(shape)))
    sums = np.moveaxis(first[:, None] + second, -1, 0)
    positions = np.ravel_multi_index(tuple(sums), shape.tolist(), mode="wrap")
    return Scatter(first, second, shape, np.ascontiguousarray(positions))


@kernel
def _subtract_terms(
    table: Table,
    first: IntTable,
    second: IntTable,
    shape: Ints,
    frequencies: Ints,
    values: Complexes,
) -> None:
    """table[i, j] -= Σ value·χ(first[i])·χ(second[j]), four rows at a time."""
    count, last, columns = len(values), len(table) - 1, columns_of_flat(frequencies, shape)
    left = empty((len(first), whole_lanes(count)), np.complex128)
    for start in range(0, count, WIDTH):
        some = load(values, start)
        for row in range(len(first)):
            store(left, (row, start), some * character_at(columns, start, first, row, shape))
    points, right = columns_of_rows(second), workspace(1, count)
    for start in range(0, table.shape[1], WIDTH):
        for i in range(count):
            put(right, 0, i, character_at(points, start, columns.T, i, shape))
        for row in range(0, len(table), 4):
            one = two = three = four = spread(0j)
            for i in range(count):
                phases = get(right, 0, i)
                one = _plus_product(one, phases, left[row, i])
                two = _plus_product(two, phases, left[min(row + 1, last), i])
                three = _plus_product(three, phases, left[min(row + 2, last), i])
                four = _plus_product(four, phases, left[min(row + 3, last), i])
            _take_from(table, row, start, one)
            _take_from(table, row + 1, start, two)
            _take_from(table, row + 2, start, three)
            _take_from(table, row + 3, start, four)


@helper
def _plus_product(total: Lanes, lanes: Lanes, factor: complex) -> Lanes:
    """In four fused steps, where the plain formula takes six."""
    real = fma(lanes.real, factor.real, fma(-lanes.imag, factor.imag, total.real))
    return complex(real, fma(lanes.imag, factor.real, fma(lanes.real, factor.imag, total.imag)))


@helper
def _take_from(table: Table, row: int, start: int, sums: Lanes) -> None:
    if row < len(table):
        store(table, (row, start), load(table, (row, start)) - sums)
