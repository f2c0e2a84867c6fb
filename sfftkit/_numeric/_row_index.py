"""A hash table of packed vectors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compiler import kernel
from .._types import Complexes, Ints, IntTable
from ._addresses import empty, prefetch, zeros
from ._modular import abs2
from ._sizes import power_of_two

_GOLDEN = -0x61C8864680B583EB
_LOOK_AHEAD = 16


class RowIndex:
    """Numbers distinct rows from 0, in the order in which they first come."""

    size: int
    _rows: IntTable
    _slots: NDArray[np.int32]

    def __init__(self, words: int) -> None:
        self._rows = np.empty((0, words), np.int64)
        self._slots = np.empty(0, np.int32)
        self.size = 0

    @property
    def rows(self) -> Ints:
        return self._rows[: self.size]

    def add(self, rows: Ints) -> Ints:
        """The number of each row, new or not."""
        if self.size + len(rows) >= len(self._rows):
            known = self.rows
            capacity = 2 * power_of_two(self.size + len(rows) + 1)
            self._rows = np.empty((capacity, known.shape[1]), np.int64)
            self._slots = np.zeros(2 * capacity, np.int32)
            if self.size:
                _insert(known, self._rows, self._slots, 0)
        numbers, self.size = _insert(rows, self._rows, self._slots, self.size)
        return numbers


@kernel
def sum_equal_rows(rows: Ints, values: Complexes, floor: float) -> tuple[Ints, Complexes]:
    """The distinct rows and the sum of each one's values, less those of power up to `floor`."""
    n_slots = 2
    while n_slots < 2 * len(rows):
        n_slots *= 2
    distinct = empty(rows.shape, np.int64)
    numbers, size = _insert(rows, distinct, zeros(n_slots, np.int32), np.int64(0))
    sums = zeros(size, np.complex128)
    for i in range(len(values)):
        sums[numbers[i]] += values[i]
    count = 0
    for i in range(size):
        for word in range(rows.shape[1]):
            distinct[count, word] = distinct[i, word]
        sums[count] = sums[i]
        count += abs2(sums[i]) > floor
    return distinct[:count], sums[:count]


@kernel
def _insert(new: Ints, rows: Ints, slots: NDArray[np.int32], size: Any) -> tuple[Ints, int]:
    """Open addressing; a slot holds a row's number plus one."""
    numbers = empty(len(new), np.int64)
    words, mask = new.shape[1], len(slots) - 1
    for i in range(len(new)):
        mixed = 0
        for word in range(words):
            mixed = (mixed ^ new[i, word]) * _GOLDEN
            mixed = (mixed ^ (mixed >> 32)) * _GOLDEN
        numbers[i] = (mixed >> 30) & mask
    for i in range(len(new)):
        prefetch(slots, numbers[min(i + _LOOK_AHEAD, len(new) - 1)])
        slot = numbers[i]
        while slots[slot]:
            difference = 0
            for word in range(words):
                difference |= rows[slots[slot] - 1, word] ^ new[i, word]
            if not difference:
                break
            slot = (slot + 1) & mask
        if not slots[slot]:
            for word in range(words):
                rows[size, word] = new[i, word]
            size += 1
            slots[slot] = size
        numbers[i] = slots[slot] - 1
    return numbers, size
