"""A reader for samples that are paid for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._numeric import RowIndex
from .._stage import stage
from .._types import Complexes, Ints, Shape
from ._base import Signal


class MeteredSignal(Signal):
    """Asks another signal for each position at most once, and for no more than `budget` of them.

    `n_reads` counts distinct positions. `shape` may regroup the source's flat positions.
    """

    def __init__(self, source: Signal, shape: Shape, budget: float) -> None:
        super().__init__(shape)
        self.budget = budget
        self.progress: Any = None
        """What a transform has made of the samples so far, for it to go on from."""
        self.is_for_one_try = True
        """False where later tries reuse these samples; compiled code would not record them."""
        self._source = source
        self._asked = RowIndex(1)
        self._samples = np.empty(0, np.complex128)
        self._follow_source()

    @property
    def is_loadable(self) -> bool:
        return self.size <= self.budget and self._source.is_loadable

    def load(self) -> NDArray[Any]:
        self.n_reads = self.size
        return self._source.load().reshape(self.shape)

    @stage("reads")
    def read(self, positions: Ints) -> Complexes:
        return self._fetch(positions.ravel()).reshape(positions.shape)

    def _fetch(self, positions: Ints) -> Complexes:
        entries = self._asked.add(positions.reshape(-1, 1))
        if self._asked.size > self.budget:
            raise ValueError(f"the hasher read more than its n_taps, past max_reads={self.budget}")
        if len(new := self._asked.rows[len(self._samples) :]):
            self._samples = np.concatenate([self._samples, self._source.read(new.ravel())])
            self.n_reads = max(self.n_reads, self._asked.size)
        self._follow_source()
        return self._samples[entries]

    def _follow_source(self) -> None:
        source = self._source
        self.scale, self.is_real = source.scale, source.is_real
        self.precision, self.quantum = source.precision, source.quantum
