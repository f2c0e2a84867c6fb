"""A reader for samples that are paid for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._numeric import kernel
from .._types import Complexes, Ints, Shape
from ._base import Signal

_FIRST_CAPACITY = 2**13
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class MeteredSignal(Signal):
    """Asks another signal for each position at most once, and for no more than `budget` of them.

    `n_reads` counts distinct positions. `shape` may regroup the source's flat positions.
    """

    def __init__(self, source: Signal, shape: Shape, budget: float) -> None:
        super().__init__(shape)
        self.budget = budget
        self.progress: Any = None
        """What a transform has made of the samples so far, for it to go on from."""
        self._source = source
        self._positions = np.empty(0, np.int64)
        self._samples = np.empty(0, np.complex128)
        self._slots = np.empty(0, np.int64)
        self._n_known = 0
        self._follow_source()

    @property
    def is_loadable(self) -> bool:
        return self.size <= self.budget and self._source.is_loadable

    def load(self) -> NDArray[Any]:
        self.n_reads = self.size
        return self._source.load().reshape(self.shape)

    def read(self, positions: Ints) -> Complexes:
        return self._fetch(positions.ravel()).reshape(positions.shape)

    def _fetch(self, positions: Ints) -> Complexes:
        known = self._n_known
        self._reserve(min(known + len(positions), self.size))
        entries, total = _enter(positions, self._slots, self._positions, known)
        if total > self.budget:
            raise ValueError(f"the hasher read more than its n_taps, past max_reads={self.budget}")
        if total > known:
            self._samples[known:total] = self._source.read(self._positions[known:total])
            self._n_known, self.n_reads = total, max(self.n_reads, total)
        self._follow_source()
        return self._samples[entries]

    def _follow_source(self) -> None:
        source = self._source
        self.scale, self.is_real = source.scale, source.is_real
        self.precision, self.quantum = source.precision, source.quantum

    def _reserve(self, count: int) -> None:
        if count <= len(self._positions):
            return
        capacity = max(_FIRST_CAPACITY, 1 << (count - 1).bit_length())
        positions, samples = self._positions[: self._n_known], self._samples[: self._n_known]
        self._positions = np.empty(capacity, np.int64)
        self._samples = np.empty(capacity, np.complex128)
        self._samples[: self._n_known] = samples
        self._slots = np.zeros(2 * capacity, np.int64)
        _enter(positions, self._slots, self._positions, 0)


@kernel
def _enter(positions: Ints, slots: Ints, known: Ints, count: int) -> tuple[Ints, int]:
    """Each position's place in `known[:count]`, which new ones extend; and the new count.

    `slots` is an open-addressed hash table of places plus one.
    """
    entries = np.empty(len(positions), np.int64)
    mask = len(slots) - 1
    for i in range(len(positions)):
        slot = np.int64((np.uint64(positions[i]) * _GOLDEN) >> np.uint64(32)) & mask
        while slots[slot] and known[slots[slot] - 1] != positions[i]:
            slot = (slot + 1) & mask
        if not slots[slot]:
            known[count] = positions[i]
            count += 1
            slots[slot] = count
        entries[i] = slots[slot] - 1
    return entries, count
