"""A batch through a compiled route: threads take row after row, without the GIL."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._recovery import CONVERGED, FAILED, HANDED_OVER, CompiledRoute, Plan
from ._parallel import Batch, Row
from ._threads import map_in_threads, repeat_in_threads

# In the units of a plan's cost: so much work between two looks for a keyboard interrupt.
_STINT = 2_000_000
# Seconds of work on which a second thread makes up for waking it.
_WORTH_A_THREAD = 3e-4


def recover_compiled_rows(
    compiled: CompiledRoute,
    plan: Plan,
    rows: NDArray[Any],
    n_threads: int,
    recover_alone: Callable[[Any, bool], Row],
) -> Batch:
    """`recover_alone` gets each row that is left over, and whether it goes dense."""
    flat, run = rows.reshape(len(rows), -1), compiled.recover_rows
    shape = len(rows), plan.k
    indices, values = np.empty(shape, np.int64), np.empty(shape, np.complex128)
    counts, residuals, endings = (np.empty(len(rows), kind) for kind in (np.int64, float, np.int64))
    shared = np.zeros(1, np.int64), 1 + int(_STINT / plan.cost), indices, values, counts, residuals
    n_busy = int(min(n_threads, 1 + len(rows) * compiled.seconds_a_row / _WORTH_A_THREAD))
    start = time.perf_counter()
    repeat_in_threads(lambda: run(flat, compiled.address, *shared, endings), n_busy)
    seconds = (time.perf_counter() - start) * n_busy / len(rows)
    # Rising slowly, as a late thread or a compilation makes rows look long.
    compiled.seconds_a_row = min(seconds, 1.2 * compiled.seconds_a_row)
    converged, left = endings == CONVERGED, np.flatnonzero(endings > FAILED)

    def fill_in(number: int) -> None:
        row = left[number]
        found = recover_alone(rows[row], endings[row] == HANDED_OVER)
        counts[row], residuals[row], converged[row] = len(found[0]), found[2], found[3]
        indices[row, : counts[row]], values[row, : counts[row]] = found[:2]

    map_in_threads(fill_in, len(left), n_threads)
    if counts.min() == plan.k:
        return Batch(indices.ravel(), values.ravel(), counts, residuals, converged)
    is_filled = np.arange(plan.k) < counts[:, None]
    return Batch(indices[is_filled], values[is_filled], counts, residuals, converged)
