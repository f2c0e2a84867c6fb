"""The reader that hashings take their samples from."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._numeric import empty, kernel
from .._stage import stage
from .._types import Complexes, Ints, Shape

# Squares and inverse squares of samples in this range are far from overflow.
SAFE_RANGE = (1e-30, 1e30)
_DOUBLE_PRECISION = float(np.finfo(np.float64).eps)
GAPS_HINT = (
    "; for a record with gaps, use find_tones with nan_policy='omit', or BasisPursuit from the "
    "sfftkit-basis-pursuit plug-in"
)
_IMAGE_HINT = "; fill the gaps first, for example with the mean of the image"
TABLE_HINT = "; for a table with rows missing, use sfftkit.HadamardRegressor"


class Signal(ABC):
    """One signal during one recovery: it counts reads, and converts and checks only those.

    Attributes
    ----------
    shape : tuple of int
    size : int
    n_reads : int
        Samples read so far, repeats included.
    scale : float
        Every read is multiplied by this power of two, fixed by the first that is not all zero,
        so that energies neither overflow nor vanish.
    is_real : bool
    precision : float
        The relative rounding error of a sample.
    quantum : float
        The step between sample values: 1 for integers, else 0.
    is_silent : bool
        Whether every sample read so far was zero.
    chunk_size : int
        How many neighbouring samples are fetched to read one; 0 if they come singly.
    has_gaps : bool
        Whether NaN marks a missing sample, and is read as such. Otherwise it is refused.
    """

    chunk_size = 0
    has_gaps = False
    _gaps_hint = GAPS_HINT
    _has_given_up = False  # only a compiled one does
    _is_asked = False  # whether each sample is a query of a function of bits

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self.size = math.prod(shape)
        self.n_reads = 0
        self.scale = 1.0
        self.is_real = True
        self.precision = _DOUBLE_PRECISION
        self.quantum = 0.0
        self.is_silent = True
        if len(shape) > 1:
            self._gaps_hint = _IMAGE_HINT

    @abstractmethod
    def _fetch(self, positions: Ints) -> NDArray[Any]:
        """The samples at flat C-order positions of shape (m,), in any numeric dtype."""

    @property
    def is_loadable(self) -> bool:
        """Whether `load` works and leaves room in memory for a dense transform."""
        return False

    def load(self) -> NDArray[Any]:
        """Every sample, unscaled and unchecked. The array may be the caller's: do not write."""
        raise ValueError(f"a {type(self).__name__} cannot be loaded whole")

    @stage("reads")
    def read(self, positions: Ints) -> Complexes:
        """The samples at flat C-order positions, in a new array of the same shape."""
        samples = self._fetch(positions.ravel()).astype(np.complex128)
        magnitude = _mean_magnitude(samples)
        if not math.isfinite(magnitude):
            present = np.where(np.isnan(samples), 0, samples) if self.has_gaps else samples
            self.reject_non_finite(present, positions.ravel())
            magnitude = _mean_magnitude(present)
        return self._account(samples, magnitude).reshape(positions.shape)

    @stage("reads")
    def read_strided(self, starts: Ints, stride: int, count: int, weight: float = 1.0) -> Complexes:
        """``x[(starts[row] + j * stride) % size]`` for j below `count`, one row for each start.

        The starts and the stride are in [0, size). Every sample is multiplied by `weight`.
        """
        samples = self.read(strided_positions(starts, stride, count, self.size))
        return samples if weight == 1.0 else samples * weight

    def reject_non_finite(self, samples: NDArray[Any], positions: Ints | None = None) -> None:
        """Raise ValueError if a sample is NaN or infinite; by default `samples` is all of them."""
        bad = np.flatnonzero(~np.isfinite(samples))
        if len(bad):
            position = bad[0] if positions is None else positions[bad[0]]
            where = ", ".join(str(i) for i in np.unravel_index(position, self.shape))
            what, hint = ("NaN", self._gaps_hint) if np.isnan(samples.flat[bad[0]]) else ("inf", "")
            raise ValueError(f"the signal contains {what} at position {where}{hint}")

    def _note_dtype(self, dtype: np.dtype[Any]) -> None:
        if dtype.kind == "c":
            self.is_real = False
        if dtype.kind in "biu":
            self.quantum = 1.0
        elif dtype.char in "efF":
            self.precision = max(self.precision, float(np.finfo(dtype).eps))

    def _account(self, samples: Complexes, magnitude: float) -> Complexes:
        self.n_reads += samples.size
        if self.is_silent and magnitude > 0:
            self.is_silent = False
            if not SAFE_RANGE[0] < magnitude < SAFE_RANGE[1]:
                self.scale = scale_for(magnitude)
        if self.scale != 1.0:
            samples *= self.scale
        return samples


def scale_for(magnitude: float) -> float:
    """The power of two that brings a magnitude near 1, as far as its own inverse stays finite."""
    return math.ldexp(1.0, -min(max(math.frexp(magnitude)[1], -1000), 1000))


@kernel
def strided_positions(starts: Ints, stride: int, count: int, n: int) -> Ints:
    positions = empty((len(starts), count), np.int64)
    for row in range(len(starts)):
        position = starts[row]
        for j in range(count):
            positions[row, j] = position
            position += stride
            position -= n if position >= n else 0
    return positions


@kernel
def _mean_magnitude(samples: Complexes) -> float:
    total, weight = 0.0, 0.5 / max(len(samples), 1)
    for sample in samples:
        total += abs(sample.real) * weight + abs(sample.imag) * weight
    return total
