"""Signals held in a numpy array."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._limits import DENSE_BYTES_PER_SAMPLE, memory_allowance
from .._numeric import add_scaled, helper, kernel, prefetch
from .._stage import stage
from .._types import Complexes, Ints
from ._base import Signal

# Each costs a compilation when first met. Other dtypes and strided arrays go through numpy.
COMPILED_DTYPES = tuple(map(np.dtype, ("c16", "f8", "c8", "f4", "i2", "u1", "u2")))
_READS_IN_FLIGHT = 128
# Listed positions come a row at a time, and a row at a stride of 2^m falls in one set of the cache.
# Lines fetched much further ahead would push each other out before they are read.
_LISTED_IN_FLIGHT = 48
# Rows that start so close share cache lines.
_NEIGHBOURLY = 4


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
            magnitude = gather_at(self._flat, positions.ravel(), samples)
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
def gather_at(x: NDArray[Any], positions: Ints, samples: Complexes) -> float:
    """Fill `samples` and sum the magnitudes; NaN if a position is outside the array."""
    total = 0.0
    for position in positions[:_LISTED_IN_FLIGHT]:
        prefetch(x, position)
    for i in range(len(positions)):
        prefetch(x, positions[np.uint64(min(i + _LISTED_IN_FLIGHT, len(positions) - 1))])
        if np.uint64(positions[i]) >= np.uint64(len(x)):
            return np.nan
        samples[i] = sample = np.complex128(x[np.uint64(positions[i])])
        total += abs(sample.real) + abs(sample.imag)
    return total


@kernel
def gather(x: NDArray[Any], starts: Ints, stride: int, weight: float, samples: Complexes) -> float:
    """Fill `samples` and sum the magnitudes. Rows that are neighbours are read in one pass."""
    total = 0.0
    if len(starts) > 1 and abs(starts[1] - starts[0]) <= _NEIGHBOURLY:
        return _gather_rows(x, starts, 0, len(starts), stride, weight, samples)
    for row in range(len(starts)):
        total += _gather_rows(x, starts, row, 1, stride, weight, samples)
    return total


@helper
def _gather_rows(
    x: NDArray[Any],
    starts: Ints,
    first: int,
    n_rows: int,
    stride: int,
    weight: float,
    samples: Complexes,
) -> float:
    n, count = len(x), samples.shape[1]
    lead, step, step_ahead, total = min(1 + _READS_IN_FLIGHT // n_rows, count), 0, 0, 0.0
    for j in range(-lead, count):
        if j + lead < count:
            for row in range(first, first + n_rows):
                prefetch(x, _wrapped(starts[np.uint64(row)] + step_ahead, n))
            step_ahead = _wrapped(step_ahead + stride, n)
        if j >= 0:
            for row in range(first, first + n_rows):
                sample = np.complex128(x[np.uint64(_wrapped(starts[np.uint64(row)] + step, n))])
                samples[np.uint64(row), np.uint64(j)] = add_scaled(0j, weight, sample)
                total += abs(sample.real) + abs(sample.imag)
            step = _wrapped(step + stride, n)
    return total


@helper
def _wrapped(position: int, n: int) -> int:
    return position - n if position >= n else position
