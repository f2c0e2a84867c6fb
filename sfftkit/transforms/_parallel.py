"""Spreading rows over workers.

A process has to be sent every sample, so the default is threads. Nothing here forks: a child would
inherit the locks that the caller's other threads hold.
"""

import time
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, cast

import joblib
import numpy as np
from joblib.parallel import ThreadingBackend, get_active_backend
from numpy.typing import NDArray

from ..fft import carrying_backend
from ..signals import mapping_of
from ._threads import map_in_threads


class Batch(NamedTuple):
    """The results of some rows in a few arrays, which cross between processes far faster."""

    indices: NDArray[Any]
    values: NDArray[Any]
    counts: NDArray[Any]
    residuals: NDArray[Any]
    converged: NDArray[Any]
    n_reads: NDArray[Any]
    is_sparse: NDArray[Any]


Row = tuple[NDArray[Any], NDArray[Any], float, bool, int, bool]
"""Indices, values, the residual, the verdict, the reads, and whether the route was sparse."""
RecoverBatch = Callable[..., Batch]
"""From rows and, optionally, the number of threads that it may use."""

# Seconds: a row so long that it is nearly all kernels.
_LONG_ROW = 0.01
# The first row compiles and plans, so the next few are the ones timed.
_TIMED_ROWS = 3


def pack_rows(rows: Sequence[Row]) -> Batch:
    indices, values, *figures = zip(*rows, strict=True)
    counts = np.array([len(each) for each in values])
    return Batch(np.concatenate(indices), np.concatenate(values), counts, *map(np.array, figures))


def join_batches(batches: list[Batch]) -> Batch:
    return Batch(*map(np.concatenate, zip(*batches, strict=True)))


def spread_rows(recover_batch: RecoverBatch, rows: Any, n_jobs: int | None) -> Batch:
    """`recover_batch(rows)`, in threads or, where the caller chose a back end, through that."""
    is_count = type(n_jobs) is int and n_jobs > 0
    n_workers = min(cast(int, n_jobs) if is_count else joblib.effective_n_jobs(n_jobs), len(rows))
    if n_workers <= 1:
        return recover_batch(rows)
    if not isinstance(rows, np.ndarray) or _backend_is_chosen():
        return _through_joblib(recover_batch, rows, n_workers)
    return recover_batch(rows, n_workers)


def recover_each(recover: Callable[[Any], Row], rows: Any, n_threads: int) -> Batch:
    """For rows that need the interpreter. Threads fight over it, so they get only long ones."""
    if n_threads == 1:
        return pack_rows([recover(row) for row in rows])
    timed, row_time = [], np.inf
    for row in rows[: 1 + min(_TIMED_ROWS, len(rows) // 32)]:
        start = time.perf_counter()
        timed.append(recover(row))
        row_time = min(row_time, time.perf_counter() - start)
    rest, n_threads = rows[len(timed) :], n_threads if row_time >= _LONG_ROW else 1
    return pack_rows(timed + map_in_threads(lambda i: recover(rest[i]), len(rest), n_threads))


def _backend_is_chosen() -> bool:
    """Whether `joblib.parallel_config`, or an outer parallel loop, wants other than threads."""
    return type(get_active_backend(prefer="threads")[0]) is not ThreadingBackend


def _slices(n_rows: int, count: int) -> list[slice]:
    edges = sorted({n_rows * i // count for i in range(count + 1)})
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _through_joblib(recover_batch: RecoverBatch, rows: Any, n_workers: int) -> Batch:
    # joblib sends whatever lies over a mapped file as a name and an offset, which loses edits and
    # misplaces views. Any lazy array may hold such a mapping, or an open file.
    can_travel = isinstance(rows, np.ndarray) and mapping_of(rows) is None
    task = joblib.delayed(carrying_backend(recover_batch))
    run = joblib.Parallel(n_workers, prefer="threads", require=None if can_travel else "sharedmem")
    return join_batches(run(task(rows[part]) for part in _slices(len(rows), n_workers)))
