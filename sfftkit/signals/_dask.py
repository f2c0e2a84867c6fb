"""Dask arrays: each block that a batch touches is computed once, and sampled where it lives."""

import math
import os
import sys
import uuid
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Ints
from ._chunked import visits
from ._masks import unmasked
from ._store import Box, Store

# The blocks that a local scheduler's threads hold at once. A cluster manages its own memory.
_BYTES_IN_FLIGHT = 2**27


def dask_array(x: Any) -> Any:
    """The Dask array that x is, or wraps as xarray does; None if there is none."""
    module = sys.modules.get("dask.array")
    if module is None or not hasattr(x, "__dask_graph__"):
        return None
    is_wrapper = hasattr(x, "coords") and x.__dask_graph__() is not None
    array = getattr(x, "data", None) if is_wrapper else x
    return array if isinstance(array, module.Array) else None


class DaskStore(Store):
    def __init__(self, array: Any) -> None:
        if any(math.isnan(side) for side in array.shape):
            raise ValueError(
                f"the Dask array has the unknown shape {array.shape}: call compute_chunk_sizes()"
            )
        super().__init__(array.shape, array.dtype)
        self._array = array
        self._starts = [np.cumsum([0, *sides[:-1]]) for sides in array.chunks]
        self.chunk_size = max(array.chunks[-1]) if array.ndim else 0

    def take(self, positions: Ints) -> NDArray[Any]:
        from dask.array import Array
        from dask.highlevelgraph import HighLevelGraph

        source, name = self._array, f"sfftkit-take-{uuid.uuid4().hex}"
        touched = list(visits(positions, self.shape, self._starts))
        tasks: dict[Any, Any] = {}
        for index, (chunk, _, coords) in enumerate(touched):
            corner = [[starts[i]] for starts, i in zip(self._starts, chunk, strict=True)]
            tasks[name, index] = partial(_pick, tuple(coords - corner)), (source.name, *chunk)
        graph = HighLevelGraph.from_collections(name, tasks, dependencies=[source])
        picked = Array(graph, name, (tuple(len(visit.places) for visit in touched),), self.dtype)
        samples = np.empty(len(positions), self.dtype)
        samples[np.concatenate([visit.places for visit in touched])] = self._compute(picked)
        return samples

    def read_box(self, box: Box) -> NDArray[Any]:
        return unmasked(self._compute(self._array[box]))

    def _compute(self, array: Any) -> Any:
        from dask import config

        block_bytes = math.prod(self._array.chunksize) * self.dtype.itemsize
        n_threads = config.get("num_workers", None) or os.cpu_count() or 1
        fitting = max(_BYTES_IN_FLIGHT // block_bytes, 1)
        return array.compute(**({"num_workers": fitting} if fitting < n_threads else {}))


def _pick(coords: tuple[Ints, ...], block: Any) -> NDArray[Any]:
    return unmasked(block[coords])
