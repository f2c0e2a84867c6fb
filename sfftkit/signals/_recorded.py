"""A reader on the Boolean cube that can tell afterwards what it read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._numeric import RowIndex, count_words
from .._types import Complexes, Ints
from ._base import Signal


class RecordedSignal(Signal):
    """Passes reads on to another signal, which counts and scales them as it would alone."""

    def __init__(self, source: Signal) -> None:
        super().__init__(source.shape)
        self._source, self._words = source, count_words(source.size.bit_length() - 1)
        self._positions, self._samples = [np.empty(0, np.int64)], [np.empty(0, np.complex128)]
        self._follow_source()

    @property
    def is_loadable(self) -> bool:
        return self._source.is_loadable

    def load(self) -> NDArray[Any]:
        samples = self._source.load()
        self._follow_source()
        return samples

    def read(self, positions: Ints) -> Complexes:
        samples = self._source.read(positions)
        # Copies, as a hashing transforms its samples in place.
        self._positions.append(positions.flatten())
        self._samples.append(samples.flatten())
        self._follow_source()
        return samples

    def record(self) -> tuple[Ints, Complexes]:
        """The distinct packed rows read so far, and their samples."""
        index = RowIndex(self._words)
        numbers = index.add(np.concatenate(self._positions).reshape(-1, self._words))
        samples = np.empty(index.size, np.complex128)
        samples[numbers] = np.concatenate(self._samples)
        return index.rows, samples

    def _fetch(self, positions: Ints) -> NDArray[Any]:
        return self._source._fetch(positions)

    def _follow_source(self) -> None:
        for name in ("n_reads", "scale", "is_real", "precision", "quantum", "_gaps_hint"):
            setattr(self, name, getattr(self._source, name))
