"""The signal less the lines found, as hashings read it."""

from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._numeric import empty, kernel
from ..._types import Complexes, Floats, Ints
from ...signals import Signal
from ._lines import NO_LINES, Lines
from ._samples import hann, sum_at, sum_on_rows


class ResidualSignal(Signal):
    """The start of another signal, less some lines and perhaps under a Hann taper.

    It keeps what it has read, so a table can be measured again at no cost in reads. A gap reads as
    zero: once the lines are right, that biases nothing.
    """

    def __init__(self, source: Signal, length: int) -> None:
        super().__init__((length,))
        self.is_tapered, self.gap_share = False, 0.0
        self._source, self._lines = source, NO_LINES
        self._read: dict[Hashable, Complexes] = {}
        self._predicted: dict[Hashable, NDArray[Any]] = {}

    def take_out(self, lines: Lines) -> None:
        self._lines, self._predicted = lines, {}

    def _fetch(self, positions: Ints) -> Complexes:
        key = positions.tobytes()
        if key not in self._read:
            self._read[key] = self._source.read(positions)
        if key not in self._predicted:
            times = positions.astype(np.float64)
            self._predicted[key] = sum_at(self._lines, times, self._source.is_real)
        left = self._without_gaps(self._read[key] - self._predicted[key])
        return left * hann(positions, self.size) if self.is_tapered else left

    def read(self, positions: Ints) -> Complexes:
        return self._fetch(positions.ravel()).reshape(positions.shape)

    def read_strided(self, starts: Ints, stride: int, count: int, weight: float = 1.0) -> Complexes:
        if stride * count != self.size:
            return super().read_strided(starts, stride, count, weight)
        # Each row goes once round the signal: it is one that does not wrap, turned.
        turns, starts = np.divmod(starts, stride)
        key, source = (starts.tobytes(), stride), self._source
        if key not in self._read:
            self._read[key] = source.read_strided(starts, stride, count)
        left = self._read[key]
        if len(self._lines):
            if key not in self._predicted:
                model = sum_on_rows(self._lines, starts, stride, count, source.is_real)
                self._predicted[key] = left - model
            left = self._predicted[key]
        return _turned(self._without_gaps(left), turns, _taper(count, self.is_tapered), weight)

    def _without_gaps(self, left: Complexes) -> NDArray[Any]:
        if not self._source.has_gaps:
            return left
        is_gap = np.isnan(left)
        self.gap_share = float(is_gap.mean())
        return np.where(is_gap, 0, left) / max(1 - self.gap_share, 1e-3)


@lru_cache(maxsize=8)
def _taper(count: int, is_tapered: bool) -> Floats:
    return hann(np.arange(count), count) if is_tapered else np.ones(count)


@kernel
def _turned(rows: Complexes, turns: Ints, taper: Floats, weight: float) -> Complexes:
    turned, count = empty(rows.shape, np.complex128), rows.shape[1]
    for row in range(len(rows)):
        for start, stop, to in ((turns[row], count, 0), (0, turns[row], count - turns[row])):
            source, gains, target = rows[row, start:stop], taper[start:stop], turned[row, to:]
            for j in range(len(source)):
                gain = weight * gains[j]
                target[j] = complex(gain * source[j].real, gain * source[j].imag)
    return turned
