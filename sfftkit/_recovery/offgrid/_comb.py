"""The samples that one round reads: rows of one stride, each spanning the whole signal.

No row wraps round the end, so a tone off the grid stays a pure tone in it. A row's spectrum is the
signal's at full resolution, folded; the shifts between rows tell which fold a tone came from.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Ints
from ...signals import Signal

_ADJACENT_ROWS = 4
_ROWS_PER_OCTAVE = 2
_FREE_ROWS = 3
_FREE_RUNS = 6


class Comb(NamedTuple):
    """``samples[r, j]`` is the signal at time ``starts[r] + j * stride``; the starts ascend."""

    starts: Ints
    stride: int
    samples: NDArray[Any]
    n: int

    @property
    def is_real(self) -> bool:
        return self.samples.dtype.kind != "c"

    @property
    def is_runs(self) -> bool:
        """Whether the rows are short runs, and so do not span the signal."""
        return self.stride == 1 and len(self.starts) > 1


def whole(samples: NDArray[Any]) -> Comb:
    n = len(samples)
    return Comb(np.array([-(n // 2)]), 1, samples[None], n)


def count_rows(stride: float) -> int:
    """About how many rows a comb of this stride has."""
    octaves = max(math.ceil(math.log2(max(stride, 1) / _ADJACENT_ROWS)), 0)
    return _ADJACENT_ROWS + _ROWS_PER_OCTAVE * octaves + _FREE_ROWS


def draw_stride(n: int, length: int, used: set[int], rng: np.random.Generator) -> int:
    """A new stride for rows of about this length.

    It has no small factor, which would fold round frequencies and their harmonics together.
    """
    stride = max(int(n / length * rng.uniform(0.9, 1.15)), 11)
    while stride in used or math.gcd(stride, 2 * 3 * 5 * 7) > 1:
        stride += 1
    return stride


def read_comb(signal: Signal, stride: int, rng: np.random.Generator) -> Comb:
    return _read(signal, _ladder(stride, _FREE_ROWS, rng), stride, signal.size // stride, rng)


def read_runs(signal: Signal, length: int, rng: np.random.Generator) -> Comb:
    """Rows of adjacent samples, whole numbers of their length apart."""
    return _read(signal, length * _ladder(signal.size // length, _FREE_RUNS, rng), 1, length, rng)


def _ladder(limit: int, n_free: int, rng: np.random.Generator) -> Ints:
    """Ascending shifts below the limit: some in every octave, and some anywhere."""
    shifts = [np.arange(_ADJACENT_ROWS), rng.integers(limit, size=n_free)]
    low = _ADJACENT_ROWS
    while low < limit:
        edges = np.linspace(low, min(2 * low, limit), _ROWS_PER_OCTAVE + 1)
        shifts.append(rng.uniform(edges[:-1], edges[1:]).astype(np.int64))
        low *= 2
    return np.unique(np.concatenate(shifts))


def _read(signal: Signal, shifts: Ints, stride: int, length: int, rng: np.random.Generator) -> Comb:
    n = signal.size
    starts = shifts + rng.integers(n - (length - 1) * stride - shifts[-1])
    samples = signal.read_strided(starts, stride, length)
    return Comb(starts - n // 2, stride, samples.real.copy() if signal.is_real else samples, n)
