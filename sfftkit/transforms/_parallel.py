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
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import joblib
import numpy as np
from joblib.parallel import LokyBackend, ThreadingBackend, get_active_backend

from ..spectrum import SparseSpectrum

RecoverBatch = Callable[[Any], list[SparseSpectrum]]

# Seconds: the least work that repays forking, and a row so long that it is nearly all kernels.
_WORTH_FORKING = 0.2
_LONG_ROW = 0.02
# The first row compiles and plans, so the next few are the ones timed.
_TIMED_ROWS = 3

# What forked workers inherit. Only the main thread forks, so there is one job at a time.
_inherited: list[tuple[RecoverBatch, Any]] = []


def spread_rows(recover_batch: RecoverBatch, rows: Any, n_jobs: int | None) -> list[SparseSpectrum]:
    """`recover_batch(rows)`, in parallel where that is faster or the caller chose a back end."""
    n_workers = min(joblib.effective_n_jobs(n_jobs), len(rows))
    if n_workers <= 1:
        return recover_batch(rows)
    if not isinstance(rows, np.ndarray) or _backend_is_chosen():
        return _through_joblib(recover_batch, rows, n_workers)

    spectra: list[SparseSpectrum] = []
    row_time = np.inf
    while len(spectra) < min(1 + _TIMED_ROWS, max(1, len(rows) // 8)):
        start = time.perf_counter()
        spectra += recover_batch(rows[len(spectra) : len(spectra) + 1])
        row_time = min(row_time, time.perf_counter() - start)
    rest = rows[len(spectra) :]
    if row_time >= _LONG_ROW:
        return spectra + _through_joblib(recover_batch, rest, n_workers)
    if row_time * len(rest) >= _WORTH_FORKING and _can_fork():
        return spectra + _in_forks(recover_batch, rest, n_workers)
    return spectra + recover_batch(rest)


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


def _slices(n_rows: int, n_workers: int) -> list[slice]:
    edges = sorted({n_rows * i // n_workers for i in range(n_workers + 1)})
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _through_joblib(recover_batch: RecoverBatch, rows: Any, n_workers: int) -> list[SparseSpectrum]:
    batches = joblib.Parallel(n_workers, prefer="threads")(
        joblib.delayed(recover_batch)(rows[part]) for part in _slices(len(rows), n_workers)
    )
    return [spectrum for batch in batches for spectrum in batch]


def _in_forks(recover_batch: RecoverBatch, rows: Any, n_workers: int) -> list[SparseSpectrum]:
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
            batches = joblib.Parallel(n_workers, backend=fork, max_nbytes=None)(
                joblib.delayed(_recover_inherited)(part) for part in _slices(len(rows), n_workers)
            )
    finally:
        _inherited.pop()
        if is_thawed:
            gc.unfreeze()
    return [spectrum for batch in batches for spectrum in batch]


def _recover_inherited(part: slice) -> list[SparseSpectrum]:
    recover_batch, rows = _inherited[-1]
    return recover_batch(rows[part])
