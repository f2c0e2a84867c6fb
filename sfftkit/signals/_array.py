"""Signals held in a numpy array."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._limits import DENSE_BYTES_PER_SAMPLE, memory_allowance
from .._numeric import kernel, prefetch
from .._stage import stage
from .._types import Complexes, Ints
from ._base import Signal

# Each costs a compilation when first met. Other dtypes and strided arrays go through numpy.
COMPILED_DTYPES = tuple(map(np.dtype, ("c16", "f8", "c8", "f4", "i2")))
_READS_IN_FLIGHT = 48


class ArraySignal(Signal):
    def __init__(self, array: NDArray[Any]) -> None:
        super().__init__(array.shape)
        self._array = array
        self._flat: NDArray[Any] | None = None
        if array.ndim == 1:
            self._flat = array
        elif array.flags.c_contiguous:
            self._flat = array.reshape(-1)
        flags = array.flags
        self._compiled = array.dtype in COMPILED_DTYPES and flags.c_contiguous and flags.aligned
        self._note_dtype(array.dtype)

    @property
    def is_loadable(self) -> bool:
        return self.size * DENSE_BYTES_PER_SAMPLE <= memory_allowance()

    def load(self) -> NDArray[Any]:
        self.n_reads += self.size
        return self._array

    def _fetch(self, positions: Ints) -> NDArray[Any]:
        if self._flat is None:
            return self._array[np.unravel_index(positions, self.shape)]
        return self._flat[positions]

    @stage("reads")
    def read(self, positions: Ints) -> Complexes:
        if self._compiled and self._flat is not None and positions.dtype == np.int64:
            samples = np.empty(positions.size, np.complex128)
            magnitude = _gather_at(self._flat, positions.ravel(), samples)
            if math.isfinite(magnitude):
                return self._account(samples, magnitude).reshape(positions.shape)
        return super().read(positions)

    @stage("reads")
    def read_strided(self, starts: Ints, stride: int, count: int, weight: float = 1.0) -> Complexes:
        if self._compiled and self._flat is not None:
            samples = np.empty((len(starts), count), np.complex128)
            magnitude = gather(self._flat, starts, stride, weight, samples)
            if math.isfinite(magnitude):
                return self._account(samples, magnitude)
        # Also the way of a bad sample: this route names its position.
        return super().read_strided(starts, stride, count, weight)


@kernel
def _gather_at(x: NDArray[Any], positions: Ints, samples: Complexes) -> float:
    """Fill `samples` and sum the magnitudes; NaN if a position is outside the array."""
    total = 0.0
    for i in range(len(positions)):
        prefetch(x, positions[min(i + _READS_IN_FLIGHT, len(positions) - 1)])
        if not 0 <= positions[i] < len(x):
            return np.nan
        samples[i] = sample = np.complex128(x[np.uint64(positions[i])])
        total += abs(sample.real) + abs(sample.imag)
    return total


@kernel
def gather(x: NDArray[Any], starts: Ints, stride: int, weight: float, samples: Complexes) -> float:
    """Fill `samples`, all rows in one pass as neighbours share cache lines; sum the magnitudes."""
    n = len(x)
    n_rows, count = samples.shape
    step, total = 0, 0.0
    step_ahead = (stride * (1 + _READS_IN_FLIGHT // n_rows)) % n
    for j in range(count):
        for row in range(n_rows):
            ahead, position = starts[row] + step_ahead, starts[row] + step
            prefetch(x, ahead - n if ahead >= n else ahead)
            sample = np.complex128(x[np.uint64(position - n if position >= n else position)])
            samples[row, j] = complex(weight * sample.real, weight * sample.imag)
            total += abs(sample.real) + abs(sample.imag)
        step += stride
        step -= n if step >= n else 0
        step_ahead += stride
        step_ahead -= n if step_ahead >= n else 0
    return total
