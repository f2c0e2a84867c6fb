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
from ..._types import Complexes, Floats, Ints, IntTable, Table
from ...hashers import character_at, columns_of_flat, columns_of_rows
from ...signals import Signal
from .._model import Model, energy_of
from .._support import DECISIVE, log_ratios, parted

# Their phasors stay in the cache.
_TERMS_AT_ONCE = 128
# A multiple of the power that a model leaves, which the few positions may understate.
_BEYOND_DOUBT = 1.5
# In nats: the support that a coefficient is to expect from the rows that are weighed.
_AMPLE = 4 * DECISIVE
_FEWEST_ROWS = 4


class Weighing(NamedTuple):
    unexplained: float
    """The mean power that the model leaves."""
    places: Ints
    """Where in the model those coefficients are that could be false."""
    support: Floats
    """For each of them, the log-likelihood ratio of its value against zero."""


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

    def _left(self, signal: Signal, model: Model) -> Table:
        first, second, shape, positions = self
        left = signal.read(positions)
        for start in range(0, model.size, _TERMS_AT_ONCE):
            some = slice(start, start + _TERMS_AT_ONCE)
            _subtract_terms(left, first, second, shape, model.frequencies[some], model.values[some])
        return left

    def unexplained(self, signal: Signal, model: Model) -> float:
        """The mean power that the model leaves at these positions."""
        return energy_of(self._left(signal, model).ravel()) / self.n_points

    def weigh(self, signal: Signal, model: Model) -> Weighing:
        """As `unexplained`, with what the same samples say of single coefficients."""
        left = self._left(signal, model)
        unexplained = energy_of(left.ravel()) / self.n_points
        # A false coefficient would leave its own power unexplained, so a far larger one is true.
        _, places = parted(model.powers(), _BEYOND_DOUBT * unexplained)
        frequencies, values = model._only(places)
        # A row costs a product for each coefficient and point, and a few may decide on them all.
        weakest, width = model._kth_power(model.size) if len(places) else 0.0, len(self.second)
        n_rows = int(
            min(_AMPLE * unexplained / (weakest * width + 1e-300) + _FEWEST_ROWS, len(left))
        )
        readings = _read_off(left, self.first[:n_rows], self.second, self.shape, frequencies)
        variances = np.full(len(places), unexplained / (n_rows * width))
        return Weighing(unexplained, places, log_ratios(values, readings, variances))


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


@kernel
def _read_off(
    table: Table, first: IntTable, second: IntTable, shape: Ints, frequencies: Ints
) -> Complexes:
    """For each frequency, the mean of table[i, j] / χ(first[i] + second[j]), for i in `first`."""
    readings, columns = empty(len(frequencies), np.complex128), columns_of_flat(frequencies, shape)
    across = workspace(1, len(second))
    for start in range(0, len(frequencies), WIDTH):
        for j in range(len(second)):
            put(across, 0, j, character_at(columns, start, second, j, shape).conjugate())
        total = spread(0j)
        for i in range(len(first)):
            sums = spread(0j)
            for j in range(len(second)):
                sums = _plus_product(sums, get(across, 0, j), table[i, j])
            total += sums * character_at(columns, start, first, i, shape).conjugate()
        store(readings, start, total * (1 / (len(first) * len(second))))
    return readings


@helper
def _plus_product(total: Lanes, lanes: Lanes, factor: complex) -> Lanes:
    """In four fused steps, where the plain formula takes six."""
    real = fma(lanes.real, factor.real, fma(-lanes.imag, factor.imag, total.real))
    return complex(real, fma(lanes.imag, factor.real, fma(lanes.real, factor.imag, total.imag)))


@helper
def _take_from(table: Table, row: int, start: int, sums: Lanes) -> None:
    if row < len(table):
        store(table, (row, start), load(table, (row, start)) - sums)
