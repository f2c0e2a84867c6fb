"""Arrays whose samples stay outside memory until they are asked for."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._limits import DENSE_BYTES_PER_SAMPLE, memory_allowance, require_memory
from .._types import Ints, Shape
from ._base import Signal

Box = tuple[slice, ...]


class Store(ABC):
    """A lazy array. Indexing or iterating along its first axis gives lazy views.

    Attributes
    ----------
    shape : tuple of int
    dtype : numpy.dtype
    quantum : float
        The step between values, where they are integers that were scaled; else 0.
    chunk_size : int
        The side of a chunk along the last axis; 0 without chunks.
    """

    quantum = 0.0
    chunk_size = 0

    def __init__(self, shape: Shape, dtype: Any) -> None:
        self.shape = tuple(int(side) for side in shape)
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        self.ndim = len(self.shape)
        self.size = math.prod(self.shape)

    @abstractmethod
    def take(self, positions: Ints) -> NDArray[Any]:
        """The samples at flat C-order positions, which ascend and are at least one."""

    @abstractmethod
    def read_box(self, box: Box) -> NDArray[Any]:
        """The samples within one slice for each axis; each has a start, a stop and no step."""

    def load(self) -> NDArray[Any]:
        return self.read_box(whole(self.shape))

    def along(self, axis: int, index: int) -> "Store":
        """The view at one index of an axis, which it drops."""
        box = list(whole(self.shape))
        box[axis] = slice(index, index + 1)
        return _View(self, tuple(box), self.shape[:axis] + self.shape[axis + 1 :])

    def reshape(self, *shape: Any) -> "Store":
        """The same samples in another shape, as in numpy."""
        shape = np.broadcast_to(False, self.shape).reshape(*shape).shape
        return self if shape == self.shape else _View(self, whole(self.shape), shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator["Store"]:
        return (self.along(0, index) for index in range(len(self)))

    def __getitem__(self, index: int | slice) -> "Store":
        rows = range(len(self))[index]
        if isinstance(rows, int):
            return self.along(0, rows)
        if rows.step != 1:
            raise ValueError("a lazy array cannot be sliced with a step: load it with np.asarray")
        box = slice(rows.start, rows.start + len(rows)), *whole(self.shape[1:])
        return _View(self, box, (len(rows), *self.shape[1:]))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        require_memory(self.size * self.dtype.itemsize, f"an array of shape {self.shape}")
        return np.array(self.load(), dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<lazy array of shape {self.shape} and dtype {self.dtype}>"


def whole(shape: Shape) -> Box:
    return tuple(slice(0, side) for side in shape)


class _View(Store):
    """A box of another store, in any shape of the same size."""

    def __init__(self, base: Store, box: Box, shape: Shape) -> None:
        super().__init__(shape, base.dtype)
        self.quantum = base.quantum
        self._base = base
        self._box = box
        self._sides = tuple(side.stop - side.start for side in box)
        self.chunk_size = base.chunk_size if self._sides[-1] > 1 else 0

    def take(self, positions: Ints) -> NDArray[Any]:
        inner = np.unravel_index(positions, self._sides)
        outer = tuple(axis + side.start for axis, side in zip(inner, self._box, strict=True))
        return self._base.take(np.asarray(np.ravel_multi_index(outer, self._base.shape)))

    def read_box(self, box: Box) -> NDArray[Any]:
        # Read the least box of the base that holds the run from the first sample to the last.
        shape = tuple(side.stop - side.start for side in box)
        if 0 in shape:
            return np.empty(shape, self.dtype)
        row_size = self.size // max(len(self), 1) if self.ndim else 1
        first, stop = (box[0].start * row_size, box[0].stop * row_size) if box else (0, 1)
        low, high = np.transpose(np.unravel_index([first, stop - 1], self._sides)).tolist()
        for axis in range(1, len(low)):
            if low[:axis] != high[:axis]:
                low[axis], high[axis] = 0, self._sides[axis] - 1
        outer = tuple(
            slice(side.start + a, side.start + b + 1)
            for side, a, b in zip(self._box, low, high, strict=True)
        )
        skipped = int(np.ravel_multi_index(low, self._sides))
        run = self._base.read_box(outer).reshape(-1)[first - skipped : stop - skipped]
        within: Any = ..., *box[1:]
        return run.reshape(shape[:1] + self.shape[1:])[within]


class StoredSignal(Signal):
    """Hands each read to its store as one batch, sorted and without repeats."""

    def __init__(self, store: Store) -> None:
        super().__init__(store.shape)
        self._store = store
        self._note_dtype(store.dtype)
        self.quantum = store.quantum or self.quantum
        self.chunk_size = store.chunk_size

    @property
    def is_loadable(self) -> bool:
        bytes_per_sample = DENSE_BYTES_PER_SAMPLE + self._store.dtype.itemsize
        return self.size * bytes_per_sample <= memory_allowance()

    def load(self) -> NDArray[Any]:
        self.n_reads += self.size
        return self._store.load()

    def _fetch(self, positions: Ints) -> NDArray[Any]:
        if not len(positions):
            return np.empty(0, self._store.dtype)
        distinct, places = np.unique(positions, return_inverse=True)
        return self._store.take(distinct)[places]
