"""Memory-mapped files, read without the read-ahead that suits a scan."""

import mmap
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from .._types import Ints
from ._store import Box, Store

_readers: WeakKeyDictionary[mmap.mmap, int] = WeakKeyDictionary()
_lock = threading.Lock()


class MappedStore(Store):
    """A numpy array of any layout, usually one over a mapped file."""

    def __init__(self, array: NDArray[Any]) -> None:
        super().__init__(array.shape, array.dtype)
        self._array = array

    def take(self, positions: Ints) -> NDArray[Any]:
        with _random_access(mapping_of(self._array)):
            return np.asarray(self._array)[np.unravel_index(positions, self.shape)]

    def read_box(self, box: Box) -> NDArray[Any]:
        return np.asarray(self._array[box])


def mapping_of(array: Any) -> mmap.mmap | None:
    """The mapping under an array. A copy of an `np.memmap` keeps the class but has none."""
    while isinstance(array, np.ndarray):
        array = array.base
    return array if isinstance(array, mmap.mmap) else None


@contextmanager
def _random_access(mapping: mmap.mmap | None) -> Iterator[None]:
    """Turn read-ahead off: the kernel would fetch up to megabytes around each cold sample.

    The mapping is the caller's, so the last thread to leave turns it on again.
    """
    if mapping is None or not hasattr(mmap, "MADV_RANDOM"):
        yield
        return
    _count_reader(mapping, 1)
    try:
        yield
    finally:
        _count_reader(mapping, -1)


def _count_reader(mapping: mmap.mmap, change: int) -> None:
    with _lock, suppress(OSError):  # advice is optional, and some file systems refuse it
        count = _readers[mapping] = _readers.get(mapping, 0) + change
        mapping.madvise(mmap.MADV_RANDOM if count else mmap.MADV_NORMAL)
