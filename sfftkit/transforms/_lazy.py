"""Work on the rows of a Dask array, as more of its graph."""

import math
import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

from ..fft import carrying_backend
from ..signals import DaskStore

# A longer row is not put together: its task reads only the blocks that it needs.
_LONGEST_ROW_BYTES = 2**27


def map_rows(function: Callable[[Any], Any], rows: Any, shape: tuple[int, ...], meta: Any) -> Any:
    """A Dask array of `function` on each block of whole rows; it gives `shape` for each row."""
    from dask.array import Array
    from dask.highlevelgraph import HighLevelGraph

    function = carrying_backend(function)
    name = f"sfftkit-rows-{uuid.uuid4().hex}"
    is_split = math.prod(rows.numblocks[1:]) > 1
    jobs: list[tuple[Any, ...]]
    if is_split and rows.nbytes // len(rows) > _LONGEST_ROW_BYTES:
        heights, sources = (1,) * len(rows), []
        jobs = [(partial(function, DaskStore(rows[i : i + 1])),) for i in range(len(rows))]
    else:
        if is_split:
            most = _LONGEST_ROW_BYTES // (rows.nbytes // len(rows))
            rows = rows.rechunk((min(rows.chunksize[0], most), *rows.shape[1:]))
        filled = [i for i, height in enumerate(rows.chunks[0]) if height]
        heights, sources = tuple(rows.chunks[0][i] for i in filled), [rows]
        jobs = [(function, (rows.name, i, *[0] * (rows.ndim - 1))) for i in filled]
    tasks: dict[Any, Any] = {(name, i, *[0] * len(shape)): job for i, job in enumerate(jobs)}
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=sources)
    return Array(graph, name, (heights, *((side,) for side in shape)), meta=meta)
