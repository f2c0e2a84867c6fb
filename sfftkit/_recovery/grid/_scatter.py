"""The check of a model at positions off the lines that were read."""

from typing import NamedTuple

from ..._numeric import WIDTH, Lanes, helper, kernel, load, spread, store
from ..._types import Complexes, Ints, IntTable, Table
from ...hashers import coordinates, flat_sums, grid_characters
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
    second: IntTable
    shape: Ints

    @property
    def n_points(self) -> int:
        return len(self.first) * len(self.second)

    def unexplained(self, signal: Signal, model: Model) -> float:
        """The mean power that the model leaves at these positions."""
        left = signal.read(flat_sums(*self))
        for start in range(0, model.size, _TERMS_AT_ONCE):
            frequencies = coordinates(model.frequencies[start : start + _TERMS_AT_ONCE], self.shape)
            first = grid_characters(frequencies, self.first, self.shape)
            second = grid_characters(self.second, frequencies, self.shape)
            _subtract_product(left, first, model.values[start : start + _TERMS_AT_ONCE], second)
        return energy_of(left.ravel()) / self.n_points


@kernel
def _subtract_product(table: Table, left: Table, values: Complexes, right: Table) -> None:
    """table -= (left * values) @ right, three rows at a time. It overwrites `left`."""
    for row in range(len(left)):
        for i in range(len(values)):
            left[row, i] *= values[i]
    for start in range(0, table.shape[1], WIDTH):
        for row in range(0, len(table), 3):
            second, third = min(row + 1, len(table) - 1), min(row + 2, len(table) - 1)
            one = two = three = spread(0j)
            for i in range(len(values)):
                phases = load(right, (i, start))
                one += phases * left[row, i]
                two += phases * left[second, i]
                three += phases * left[third, i]
            _take_from(table, row, start, one)
            _take_from(table, row + 1, start, two)
            _take_from(table, row + 2, start, three)


@helper
def _take_from(table: Table, row: int, start: int, sums: Lanes) -> None:
    if row < len(table):
        store(table, (row, start), load(table, (row, start)) - sums)
