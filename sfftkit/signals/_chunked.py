"""Arrays kept in chunks, such as zarr's: each chunk that a batch touches is read once."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._types import Ints, Shape
from ._masks import dtype_with_nan, keeping_mask, nan_filled, unmasked
from ._store import Box, Store

# For an array that states no chunks: samples this close along the last axis share a read.
_RUN_LENGTH = 4096


class Visit(NamedTuple):
    """What a batch wants from one chunk."""

    chunk: tuple[int, ...]
    places: Ints
    """Where its samples stand in the batch."""
    coords: Ints
    """Their coordinates in the whole array, of shape (ndim, m)."""


def visits(positions: Ints, shape: Shape, starts: Sequence[int | Ints]) -> Iterator[Visit]:
    """Group flat positions by chunk, in C order of the chunks.

    For each axis, `starts` has the side of a chunk, or the coordinate at which each begins.
    """
    coords = np.stack(np.unravel_index(positions, shape))
    chunks = np.stack(
        [
            axis // start if isinstance(start, int) else np.searchsorted(start, axis, "right") - 1
            for axis, start in zip(coords, starts, strict=True)
        ]
    )
    order = np.lexsort(chunks[::-1])
    changes = np.flatnonzero(np.diff(chunks[:, order]).any(axis=0)) + 1
    for places in np.split(order, changes):
        yield Visit(tuple(chunks[:, places[0]].tolist()), places, coords[:, places])


def chunks_of(array: Any) -> tuple[Any, ...] | None:
    """For each axis, the side of a chunk or the sides of them all; None if the array has none."""
    # zarr's `chunks` raises where they differ in size. They are a hint, so no error is fatal.
    for name in ("chunks", "read_chunk_sizes"):
        with suppress(Exception):
            if isinstance(sides := getattr(array, name), tuple | list):
                return tuple(sides)
    return None


class ChunkedStore(Store):
    """Anything with `shape`, `dtype` and slicing. It holds one chunk in memory at a time."""

    def __init__(self, array: Any) -> None:
        super().__init__(array.shape, array.dtype)
        self._array = array
        sides = chunks_of(array) or (*[1] * (self.ndim - 1), _RUN_LENGTH)
        self._starts = [
            int(side) if np.ndim(side) == 0 else np.cumsum([0, *side[:-1]]) for side in sides
        ]
        self.chunk_size = int(np.max(sides[-1]))

    def take(self, positions: Ints) -> NDArray[Any]:
        samples = np.empty(len(positions), self.dtype)
        for _, places, coords in visits(positions, self.shape, self._starts):
            low, high = coords.min(axis=1), coords.max(axis=1) + 1
            box = tuple(map(slice, low.tolist(), high.tolist()))
            samples[places] = unmasked(self._slice(box)[tuple(coords - low[:, None])])
        return samples

    def read_box(self, box: Box) -> NDArray[Any]:
        return unmasked(self._slice(box))

    def _slice(self, box: Box) -> NDArray[Any]:
        return keeping_mask(self._array[box[0] if len(box) == 1 else box])


class GappyStore(ChunkedStore):
    """Reads masked samples as NaN."""

    def __init__(self, array: Any) -> None:
        super().__init__(array)
        self.quantum = float(self.dtype.kind in "biu")
        self.dtype = dtype_with_nan(self.dtype)

    def _slice(self, box: Box) -> NDArray[Any]:
        return nan_filled(super()._slice(box))
