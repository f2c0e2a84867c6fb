"""A hash table of packed vectors."""

import numpy as np

from ._jit import kernel
from ._types import Ints

_GOLDEN = -0x61C8864680B583EB


class RowIndex:
    """Numbers distinct rows from 0, in the order in which they first come."""

    def __init__(self, words: int) -> None:
        self._rows = np.empty((0, words), np.int64)
        self._slots = np.empty(0, np.int64)
        self.size = 0

    @property
    def rows(self) -> Ints:
        return self._rows[: self.size]

    def add(self, rows: Ints) -> Ints:
        """The number of each row, new or not."""
        if self.size + len(rows) > len(self._rows):
            known = self.rows
            capacity = 2 << (self.size + len(rows)).bit_length() - (not self.size)
            self._rows = np.empty((capacity, known.shape[1]), np.int64)
            self._slots = np.zeros(2 * capacity, np.int64)
            if self.size:
                _insert(known, self._rows, self._slots, 0)
        numbers, self.size = _insert(rows, self._rows, self._slots, self.size)
        return numbers


@kernel
def _insert(new: Ints, rows: Ints, slots: Ints, size: int) -> tuple[Ints, int]:
    """Open addressing; a slot holds a row's number plus one."""
    numbers = np.empty(len(new), np.int64)
    words, mask = new.shape[1], len(slots) - 1
    for i in range(len(new)):
        mixed = 0
        for word in range(words):
            mixed = (mixed ^ new[i, word]) * _GOLDEN
            mixed = (mixed ^ (mixed >> 32)) * _GOLDEN
        slot = (mixed >> 30) & mask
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
