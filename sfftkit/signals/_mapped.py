"""Memory-mapped files, read without the read-ahead that suits a scan."""

import mmap
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from .._types import Ints
from ._store import Box, Store

_GROUP, _PROBES = 2048, 4
# From this size, pages go back to the page cache once read, and do not count as the process's.
_LARGE_MAPPING = 2**32

_readers: WeakKeyDictionary[mmap.mmap, int] = WeakKeyDictionary()
_lock = threading.Lock()


class MappedStore(Store):
    """A numpy array of any layout, usually one over a mapped file."""

    def __init__(self, array: NDArray[Any]) -> None:
        super().__init__(array.shape, array.dtype)
        self._array = array

    def take(self, positions: Ints) -> NDArray[Any]:
        array, mapping = np.asarray(self._array), mapping_of(self._array)
        coords = np.unravel_index(positions, self.shape)
        if mapping is None or not hasattr(mmap, "MADV_RANDOM"):
            return array[coords]
        with _random_access(mapping):
            return _gather(array, np.stack(coords), mapping)

    def read_box(self, box: Box) -> NDArray[Any]:
        return np.asarray(self._array[box])


def mapping_of(array: Any) -> mmap.mmap | None:
    """The mapping under an array. A copy of an `np.memmap` keeps the class but has none."""
    # A view made by numpy's stride tricks has a plain object in its chain of bases.
    while getattr(array, "base", None) is not None:
        array = array.base
    return array if isinstance(array, mmap.mmap) else None


def _gather(array: NDArray[Any], coords: Ints, mapping: mmap.mmap) -> NDArray[Any]:
    """In groups. Where a probe has to wait for the disk, the group's pages are ordered together."""
    import resource  # it is there wherever madvise is

    everything = np.frombuffer(mapping, np.uint8)
    origin = array.ctypes.data - everything.ctypes.data
    # Only where the mapping is read-only is it certain that no change is lost.
    lets_go = len(mapping) >= _LARGE_MAPPING and not everything.flags.writeable
    del everything  # the caller could not close the mapping while a traceback held this
    samples = np.empty(coords.shape[1], array.dtype)
    for start in range(0, len(samples), _GROUP):
        group = coords[:, start : start + _GROUP]
        n_waits = resource.getrusage(resource.RUSAGE_SELF).ru_majflt
        array[tuple(group[:, :: 1 + group.shape[1] // _PROBES])]
        is_cold = resource.getrusage(resource.RUSAGE_SELF).ru_majflt > n_waits
        if is_cold or lets_go:
            pages = np.unique((origin + np.dot(array.strides, group)) // mmap.PAGESIZE).tolist()
        if is_cold:
            _advise(mapping, mmap.MADV_WILLNEED, ((page, page) for page in pages))
        samples[start : start + _GROUP] = array[tuple(group)]
        if lets_go:
            _advise(mapping, mmap.MADV_DONTNEED, [(pages[0], pages[-1])])
    return samples


def _advise(mapping: mmap.mmap, advice: int, spans: Iterable[tuple[int, int]]) -> None:
    """For spans from a first to a last page."""
    with suppress(OSError):  # advice is optional, and some systems refuse it
        for first, last in spans:
            mapping.madvise(advice, first * mmap.PAGESIZE, (last - first + 1) * mmap.PAGESIZE)


@contextmanager
def _random_access(mapping: mmap.mmap) -> Iterator[None]:
    """Turn read-ahead off: the kernel would fetch up to megabytes around each cold sample.

    The mapping is the caller's, so the last thread to leave turns it on again.
    """
    _count_reader(mapping, 1)
    try:
        yield
    finally:
        _count_reader(mapping, -1)


def _count_reader(mapping: mmap.mmap, change: int) -> None:
    with _lock, suppress(OSError):
        count = _readers[mapping] = _readers.get(mapping, 0) + change
        mapping.madvise(mmap.MADV_RANDOM if count else mmap.MADV_NORMAL)
