"""Counting distinct positions."""

import numpy as np

from .._compiler import helper, kernel, mutable, routine
from .._types import Ints
from ._addresses import empty, zeros

_GOLDEN = -0x61C8864680B583EB
# A new table has so many slots for each new position: room for a recovery's later reads.
_ROOM = 8
_MOST_FILLED = 0.75


@mutable
class DistinctCount:
    """How many distinct positions have been added. `RowIndex` also numbers them, more slowly."""

    size: int
    _slots: Ints

    def __init__(self) -> None:
        self.size, self._slots = 0, np.empty(0, np.int64)

    def add(self, positions: Ints) -> None:
        """They are not negative."""
        self._slots, self.size = _added(self._slots, self.size, positions)


@kernel
def _added(slots: Ints, size: int, positions: Ints) -> tuple[Ints, int]:
    """A hash table that holds the positions too, and its count. It may be the same table.

    A slot holds a position's complement, which is never 0, or 0 if it is free.
    """
    if size + len(positions) > _MOST_FILLED * len(slots):
        slots = _moved(slots, _ROOM * len(positions) + 2 * size)
    return slots, size + _insert(slots, positions)


@routine
def _moved(slots: Ints, n_slots: int) -> Ints:
    count, larger = 0, zeros(n_slots, np.int64)
    for held in slots:
        slots[count] = ~held
        count += held != 0
    _insert(larger, slots[:count])
    return larger


@routine
def _insert(slots: Ints, positions: Ints) -> int:
    """Return how many were new.

    Whether a slot is taken cannot be predicted, so nothing branches on it: the positions that
    find another in theirs wait for the next pass, which hashes them differently.
    """
    waiting, n_waiting = empty(len(positions), np.int64), len(positions)
    places, n_new, attempt = empty(len(positions), np.int64), 0, 0
    for i in range(n_waiting):
        waiting[i] = ~positions[i]
    while n_waiting:
        for i in range(n_waiting):
            places[i] = _slot_of(waiting[i], attempt, len(slots))
        n_tried, n_waiting, attempt = n_waiting, 0, attempt + 1
        for i in range(n_tried):
            key, place = waiting[i], np.uint64(places[i])
            held = slots[place]
            is_free = int(held == 0)
            slots[place] = held = held | (key & -is_free)
            waiting[np.uint64(n_waiting)] = key
            n_new, n_waiting = n_new + is_free, n_waiting + (held != key)
    return n_new


@helper
def _slot_of(key: int, attempt: int, n_slots: int) -> int:
    """It mixes twice, as evenly spaced keys would crowd together under one product."""
    mixed = (key + (attempt << 48)) * _GOLDEN
    mixed = (mixed ^ (mixed >> 32)) * _GOLDEN
    return (mixed >> 33 & (2**31 - 1)) * n_slots >> 31
