"""h5py datasets: mapped where the file holds them as a plain array, else read by points."""

import os
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._extras import require
from .._types import Ints
from ._chunked import ChunkedStore, visits
from ._mapped import MappedStore
from ._store import Store

# HDF5 keeps kilobytes of records for each chunk in a selection.
_CHUNKS_A_READ = 1024


def hdf5_store(dataset: Any) -> Store:
    if not dataset:
        raise ValueError("the HDF5 dataset cannot be read, as its file is closed")
    if dataset.shape is None:
        raise ValueError("the signal is empty: the HDF5 dataset has no shape")
    mapped = _map(dataset)
    return _PointStore(dataset) if mapped is None else MappedStore(mapped)


def _map(dataset: Any) -> NDArray[Any] | None:
    """HDF5 itself reads a 64 KiB buffer for each lone sample of a contiguous dataset."""
    file, offset = dataset.file, dataset.id.get_offset()
    is_plain = (
        offset is not None
        and file.driver == "sec2"
        and file.mode == "r"  # a writer may hold changes that are not yet in the file
        and dataset.dtype.kind in "iufc"
        and dataset.ndim > 0
        and dataset.id.get_storage_size() == dataset.nbytes > 0
        and dataset.id.get_type() == require("h5py", "hdf5").h5t.py_create(dataset.dtype)
    )
    try:
        if is_plain and os.path.samestat(
            os.stat(file.filename), os.fstat(file.id.get_vfd_handle())
        ):
            return np.memmap(file.filename, dataset.dtype, "r", offset, dataset.shape)
    except OSError:
        pass  # the file was moved or cannot be mapped, but HDF5 still has it open
    return None


class _PointStore(ChunkedStore):
    """Point selections: h5py's own lists of indices take quadratic time, along one axis only."""

    def take(self, positions: Ints) -> NDArray[Any]:
        h5s = require("h5py", "hdf5").h5s
        samples = np.empty(len(positions), self.dtype)
        remaining = visits(positions, self.shape, self._starts)
        while group := list(islice(remaining, _CHUNKS_A_READ)):
            places = np.concatenate([visit.places for visit in group])
            coords = np.concatenate([visit.coords for visit in group], axis=1)
            selection = self._array.id.get_space()
            selection.select_elements(np.ascontiguousarray(coords.T, np.uint64))
            part = np.empty(len(places), self.dtype)
            self._array.id.read(h5s.create_simple(part.shape), selection, part)
            samples[places] = part
        return samples
