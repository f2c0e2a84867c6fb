"""Spreading rows over joblib's workers.

Neither of joblib's usual back ends suits an array of long rows. A process would have to be sent
every sample, and threads fight over the interpreter between kernels that last microseconds. Forked
workers see the caller's array as it is, but take some tens of milliseconds to start.
"""

import gc
import multiprocessing
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import joblib
import numpy as np
from joblib.parallel import LokyBackend, ThreadingBackend, get_active_backend
from numpy.typing import NDArray


class Batch(NamedTuple):
    """The results of some rows in a few arrays, which cross between processes far faster."""

    indices: NDArray[Any]
    values: NDArray[Any]
    counts: NDArray[Any]
    residuals: NDArray[Any]
    converged: NDArray[Any]


RecoverBatch = Callable[[Any], Batch]

# Seconds: the least saving that repays forking, and a row so long that it is nearly all kernels.
_WORTH_FORKING = 0.1
_LONG_ROW = 0.01
# The first row compiles and plans, so the next few are the ones timed.
_TIMED_ROWS = 3
# A pipe delivers a large result in quadratic time.
_COEFFICIENTS_A_TASK = 2**14
_SECONDS_TO_SEND_ONE = 4e-7

# What forked workers inherit. Only the main thread forks, so there is one job at a time.
_inherited: list[tuple[RecoverBatch, Any]] = []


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


def spread_rows(recover_batch: RecoverBatch, rows: Any, n_jobs: int | None) -> Batch:
    """`recover_batch(rows)`, in parallel where that is faster or the caller chose a back end."""
    n_workers = min(joblib.effective_n_jobs(n_jobs), len(rows))
    if n_workers <= 1:
        return recover_batch(rows)
    if not isinstance(rows, np.ndarray) or _backend_is_chosen():
        return _through_joblib(recover_batch, rows, n_workers)

    timed, row_time = [], np.inf
    for row in range(min(1 + _TIMED_ROWS, 1 + len(rows) // 32)):
        start = time.perf_counter()
        timed.append(recover_batch(rows[row : row + 1]))
        row_time = min(row_time, time.perf_counter() - start)
    rest, row_size = rows[len(timed) :], len(timed[-1].values)
    saving = row_time * (1 - 1 / n_workers) - row_size * _SECONDS_TO_SEND_ONE
    if row_time >= _LONG_ROW:
        batch = _through_joblib(recover_batch, rest, n_workers)
    elif saving * len(rest) >= _WORTH_FORKING and _can_fork():
        n_tasks = max(len(rest) * row_size // _COEFFICIENTS_A_TASK, 8 * n_workers)
        batch = _in_forks(recover_batch, rest, n_workers, n_tasks)
    else:
        batch = recover_batch(rest)
    return join_batches([*timed, batch])


def _backend_is_chosen() -> bool:
    """Whether `joblib.parallel_config`, or an outer parallel loop, has set the back end."""
    default, for_threads = get_active_backend()[0], get_active_backend(prefer="threads")[0]
    return not (type(default) is LokyBackend and type(for_threads) is ThreadingBackend)


def _can_fork() -> bool:
    # Elsewhere, system libraries are not safe in a forked child.
    return (
        sys.platform == "linux"
        and threading.current_thread() is threading.main_thread()
        and multiprocessing.parent_process() is None
    )


def _slices(n_rows: int, count: int) -> list[slice]:
    edges = sorted({n_rows * i // count for i in range(count + 1)})
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _through_joblib(recover_batch: RecoverBatch, rows: Any, n_workers: int) -> Batch:
    batches = joblib.Parallel(n_workers, prefer="threads")(
        joblib.delayed(recover_batch)(rows[part]) for part in _slices(len(rows), n_workers)
    )
    return join_batches(batches)


def _in_forks(recover_batch: RecoverBatch, rows: Any, n_workers: int, n_tasks: int) -> Batch:
    _inherited.append((recover_batch, rows))
    # joblib collects garbage first, which takes longer than the fork unless objects are frozen.
    is_thawed = not gc.get_freeze_count()
    if is_thawed:
        gc.freeze()
    try:
        with warnings.catch_warnings():
            # Python warns of other threads' locks; those that the workers take are guarded.
            warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
            fork = multiprocessing.get_context("fork")
            batches = joblib.Parallel(n_workers, backend=fork, max_nbytes=None, batch_size=1)(
                joblib.delayed(_recover_inherited)(part) for part in _slices(len(rows), n_tasks)
            )
    finally:
        _inherited.pop()
        if is_thawed:
            gc.unfreeze()
    return join_batches(batches)


def _recover_inherited(part: slice) -> Batch:
    recover_batch, rows = _inherited[-1]
    return recover_batch(rows[part])
