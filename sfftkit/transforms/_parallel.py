"""Spreading rows over joblib's workers.

A process has to be sent every sample, so the default is threads. They fight over the interpreter
between kernels that last microseconds, so only long rows go to them. Nothing here forks: a child
would inherit the locks that the caller's other threads hold.
"""

import time
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import joblib
import numpy as np
from joblib.parallel import LokyBackend, ThreadingBackend, get_active_backend
from numpy.typing import NDArray

from ..fft import carrying_backend
from ..signals import mapping_of


class Batch(NamedTuple):
    """The results of some rows in a few arrays, which cross between processes far faster."""

    indices: NDArray[Any]
    values: NDArray[Any]
    counts: NDArray[Any]
    residuals: NDArray[Any]
    converged: NDArray[Any]


RecoverBatch = Callable[[Any], Batch]

# Seconds: a row so long that it is nearly all kernels.
_LONG_ROW = 0.01
# Samples that take so long that joblib, which polls its threads every 10 ms, cannot undo the gain.
_LONG_BATCH = 2**23
# The first row compiles and plans, so the next few are the ones timed.
_TIMED_ROWS = 3


def pack_rows(rows: Sequence[tuple[NDArray[Any], NDArray[Any], float, bool]]) -> Batch:
    """From the indices, values, residual and verdict of each."""
    indices, values, residuals, verdicts = zip(*rows, strict=True)
    counts = np.array([len(each) for each in values])
    return Batch(
        np.concatenate(indices),
        np.concatenate(values),
        counts,
        np.array(residuals),
        np.array(verdicts),
    )


def join_batches(batches: list[Batch]) -> Batch:
    return Batch(*map(np.concatenate, zip(*batches, strict=True)))


def spread_rows(
    recover_batch: RecoverBatch, rows: Any, n_jobs: int | None, is_compiled: bool = False
) -> Batch:
    """`recover_batch(rows)`, in parallel where that is faster or the caller chose a back end.

    `is_compiled` says that whole blocks of rows are done without the interpreter.
    """
    n_workers = min(joblib.effective_n_jobs(n_jobs), len(rows))
    if n_workers <= 1:
        return recover_batch(rows)
    if not isinstance(rows, np.ndarray) or _backend_is_chosen():
        return _through_joblib(recover_batch, rows, n_workers)
    if is_compiled:
        is_long = rows.size >= _LONG_BATCH
        return _through_joblib(recover_batch, rows, n_workers) if is_long else recover_batch(rows)

    timed, row_time = [], np.inf
    for row in range(min(1 + _TIMED_ROWS, 1 + len(rows) // 32)):
        start = time.perf_counter()
        timed.append(recover_batch(rows[row : row + 1]))
        row_time = min(row_time, time.perf_counter() - start)
    rest = rows[len(timed) :]
    is_long = row_time >= _LONG_ROW
    batch = _through_joblib(recover_batch, rest, n_workers) if is_long else recover_batch(rest)
    return join_batches([*timed, batch])


def _backend_is_chosen() -> bool:
    """Whether `joblib.parallel_config`, or an outer parallel loop, has set the back end."""
    default, for_threads = get_active_backend()[0], get_active_backend(prefer="threads")[0]
    return not (type(default) is LokyBackend and type(for_threads) is ThreadingBackend)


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
