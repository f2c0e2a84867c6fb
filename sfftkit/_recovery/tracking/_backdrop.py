"""A spectrogram in few enough cells to keep with a result, for its picture."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._numeric import kernel
from ..._types import Floats, Ints
from ...signals import Signal
from ._framing import Spectra, read_spectra

_MOST_COLUMNS, _FEWEST_COLUMNS, _MOST_ROWS = 256, 16, 384
# Where the record is not read whole, this share of it is read for the picture, in short frames.
_SHARE_READ, _SHORTEST, _LONGEST = 1 / 512, 128, 2**13
# Those frames have about so many bins below the highest track.
_BINS_BELOW = 16


class Backdrop(NamedTuple):
    times: Floats
    """The edges of the columns, in samples."""
    frequencies: Floats
    """The edges of the rows, in cycles a sample."""
    amplitudes: Floats
    """Of shape (n_columns, n_rows): that of a steady tone as high as the cell's highest bin."""


class Painter:
    """Gathers frames of one length, which have these starts, into a `Backdrop`."""

    def __init__(self, starts: Ints, length: int, n: int, is_real: bool) -> None:
        self._length, self._gain = length, 1 + is_real
        self._every = math.ceil(len(starts) / _MOST_COLUMNS)
        middles = (starts[:-1] + starts[1:] + length) / 2
        self._times = np.concatenate([[0], middles[self._every - 1 :: self._every], [n]])
        self._edges = _row_edges(length, is_real)
        self._powers = np.zeros((len(self._times) - 1, len(self._edges) - 1))
        self._n_frames = 0

    def add(self, spectra: Spectra) -> None:
        """Take in the next frames."""
        weight = (spectra.unit * self._gain / self._length) ** 2
        _paint(spectra.rows, self._n_frames, self._every, self._edges, weight, self._powers)
        self._n_frames += len(spectra.rows)

    def backdrop(self) -> Backdrop:
        return Backdrop(self._times, (self._edges - 0.5) / self._length, np.sqrt(self._powers))


@lru_cache(maxsize=16)
def _row_edges(length: int, is_real: bool) -> Ints:
    """In bins. Rows widen away from 0, since a picture of low tones shows only the low ones."""
    spread = np.linspace(0 if is_real else -1, 1, _MOST_ROWS + 1)
    return np.unique(np.rint(spread * np.abs(spread) * ((length - 1) // 2)).astype(np.int64))


def sampled_backdrop(signal: Signal, frame: int, highest: float) -> Backdrop:
    """From short frames spread over the record. `highest` is the top track's cycles a sample."""
    length = 2 ** round(math.log2(min(max(_BINS_BELOW / max(highest, 1e-9), _SHORTEST), _LONGEST)))
    length = min(length, frame)
    count = min(max(int(_SHARE_READ * signal.size / length), _FEWEST_COLUMNS), _MOST_COLUMNS // 4)
    starts = ((np.arange(count) + 0.5) / count * (signal.size - length)).astype(np.int64)
    painter = Painter(starts, length, signal.size, signal.is_real)
    painter.add(read_spectra(signal, starts, length))
    return painter.backdrop()


@kernel
def _paint(
    rows: NDArray[np.complex64], first: int, every: int, edges: Ints, weight: float, powers: Floats
) -> None:
    """Raise each cell to the highest power under a Hann window. Negative bins wrap round."""
    half = np.float32(0.5)
    # Where a column has many frames, every other one still covers all the samples.
    for frame in range(first % 2 if every > 1 else 0, len(rows), 2 if every > 1 else 1):
        row, cells = rows[frame], powers[(first + frame) // every]
        for cell in range(len(cells)):
            highest = np.float32(0)
            for j in range(edges[cell], edges[cell + 1]):
                real = row[j].real - half * (row[j - 1].real + row[j + 1].real)
                imag = row[j].imag - half * (row[j - 1].imag + row[j + 1].imag)
                highest = max(highest, real * real + imag * imag)
            cells[cell] = max(cells[cell], highest * weight)
