"""Arrays whose chunks differ in size."""

import numpy as np
import pytest

import sfftkit
from sfftkit.signals import as_signal


class Rectilinear:
    """As zarr's arrays of that name are."""

    shape, dtype = (4096,), np.dtype(float)

    @property
    def chunks(self):
        raise NotImplementedError("only for regular grids")

    def __getitem__(self, where):
        return np.ones(self.shape)[where]


class Described(Rectilinear):
    read_chunk_sizes = ((1024, 2048, 1024),)


@pytest.mark.parametrize(("array", "chunk_size"), [(Rectilinear(), 4096), (Described(), 2048)])
def test_chunks_that_raise_are_done_without(array, chunk_size):
    assert as_signal(array).chunk_size == chunk_size
    assert sfftkit.sfft(array, 1, dense="never").indices.tolist() == [0]
