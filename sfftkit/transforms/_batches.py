"""From a table of signals to their results: in dense blocks, in compiled code, or one by one."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._numeric import SHORTEST_LONG
from .._recovery import (
    CONVERGED,
    COUNT,
    EMPTY,
    ENDING,
    ENERGY,
    GAVE_UP,
    HANDED_OVER,
    LEFT_OUT,
    N_READS,
    RESIDUAL,
    SUMMARY_WIDTH,
    CompiledRoute,
    Plan,
    is_sound,
    largest_in_rows,
)
from .._types import Ints
from ..signals import Signal
from ..spectrum import SparseSpectrum
from ._parallel import Batch, Row, join_batches, recover_each
from ._recoverer import Recoverer
from ._threads import map_in_threads

# The samples of short rows that are transformed together: with their spectra they fit the cache.
_BLOCK_SAMPLES = 2**17
# scipy transforms up to so many rows at once, and any that are left over several times slower.
_ROWS_A_VECTOR = 4
# Threads that share fewer samples of such rows are no faster than one.
_SAMPLES_FOR_A_THREAD = 3 * _BLOCK_SAMPLES
# Seconds of compiled work on which a second thread makes up for waking it.
_SECONDS_FOR_A_THREAD = 3e-4
# In the units of a plan's cost: so much work between two looks for a keyboard interrupt.
_STINT = 2_000_000


def recover_batch(transform: Recoverer, rows: Any, n_threads: int = 1) -> Batch:
    seed = transform._seed()
    if transform.k is not None and transform._budget() == math.inf and len(rows) > 1:
        signal = transform._as_signal(rows[0])
        plan = transform._plan(signal.shape, seed)
        if transform._goes_dense(signal, plan):
            if isinstance(rows, np.ndarray) or not rows.quantum:
                return _recover_densely(transform, rows, None, signal, plan, n_threads)
        elif type(rows) is np.ndarray:
            plan._is_reused = True
            if compiled := transform._compiled(signal, plan):
                return _recover_compiled(transform, rows, compiled, plan, n_threads)
    return _recover_singly(transform, rows, n_threads)


def recover_spectra(transform: Recoverer, signals: list[Any]) -> list[SparseSpectrum]:
    """What `recover` gives for each of some Fourier signals of one length and dtype."""
    spectra = [transform.recover(first) for first in signals[:1]]
    if not spectra or transform.k is None or not _went_straight_to_fft(signals[0], spectra[0]):
        return spectra + [transform.recover(each) for each in signals[1:]]
    signal = transform._as_signal(signals[0])
    signal.n_reads, height = signal.size, _block_height(signal.size)
    for start in range(1, len(signals), height):
        block = np.array(signals[start : start + height])
        picked = largest_in_rows(block, transform.k, False, signal.precision)
        spectra += [
            transform._spectrum(signal, picked.outcome(row), "dense")
            if sound
            else transform.recover(block[row])
            for row, sound in enumerate(is_sound(picked, block, False))
        ]
    return spectra


def _went_straight_to_fft(x: Any, spectrum: SparseSpectrum) -> bool:
    """If so, no sample had a say in it, and any array like this one would too."""
    is_plain = type(x) is np.ndarray and x.dtype.kind in "iufc"
    return is_plain and spectrum.method == "dense" and spectrum.n_reads == len(x)


def _block_height(size: int) -> int:
    """How many rows of this size the dense route transforms together."""
    height = max(_BLOCK_SAMPLES // size, 1)
    return height if size >= SHORTEST_LONG else -(-height // _ROWS_A_VECTOR) * _ROWS_A_VECTOR


def _recover_singly(transform: Recoverer, rows: Any, n_threads: int = 1) -> Batch:
    return recover_each(lambda row: _recover_row(transform, row), rows, n_threads)


def _recover_row(transform: Recoverer, row: Any) -> Row:
    found = transform._recover_quietly(transform._as_signal(row), transform._seed())
    is_sparse = found.method == "sparse"
    return found.indices, found.values, found.residual, found.converged, found.n_reads, is_sparse


def _in_blocks(recover: Callable[[Any], Any], rows: Any, height: int, n_threads: int) -> list[Any]:
    n_blocks = -(-len(rows) // height)
    return map_in_threads(
        lambda i: recover(np.asarray(rows[i * height : (i + 1) * height])), n_blocks, n_threads
    )


def _mended(batch: Batch, is_done: NDArray[np.bool_], rest: Batch) -> Batch:
    """In the rows' order. `batch` has every row, but coefficients only of those that are done."""
    done = Batch(*batch[:2], *(part[is_done] for part in batch[2:]))
    both, origins = join_batches([done, rest]), np.argsort(~is_done, kind="stable")
    entries, order = np.argsort(np.repeat(origins, both.counts), kind="stable"), np.argsort(origins)
    return Batch(*(part[entries] for part in both[:2]), *(part[order] for part in both[2:]))


def _recover_compiled(
    transform: Recoverer, rows: NDArray[Any], compiled: CompiledRoute, plan: Plan, n_threads: int
) -> Batch:
    """Threads take block after block, without the GIL."""
    factor = transform._factor(plan.size)
    n_busy = int(min(n_threads, 1 + len(rows) * compiled.seconds_a_row / _SECONDS_FOR_A_THREAD))
    # A few blocks a thread, so that one that starts late holds nobody up.
    height = min(1 + int(_STINT / plan.cost), -(-len(rows) // (4 * n_busy - 3)))

    def recover(block: NDArray[Any]) -> tuple[Any, ...]:
        found = compiled.run(block.reshape(len(block), -1), factor)
        return found or (*EMPTY, np.full((len(block), SUMMARY_WIDTH), GAVE_UP))

    start = time.perf_counter()
    blocks = _in_blocks(recover, rows, height, n_busy)
    seconds = (time.perf_counter() - start) * n_busy / len(rows)
    # Rising slowly, as a late thread or a compilation makes rows look long.
    compiled.seconds_a_row = min(seconds, 1.2 * compiled.seconds_a_row)
    indices, values, summary = map(np.concatenate, zip(*blocks, strict=True))
    signal = transform._as_signal(rows[0])
    values = values.real if transform._form(signal).has_real_values else values
    endings, counts = summary[:, ENDING], summary[:, COUNT].astype(np.int64)
    n_reads, is_sparse = summary[:, N_READS].astype(np.int64), endings != HANDED_OVER
    residuals, converged = summary[:, RESIDUAL], endings == CONVERGED
    batch = Batch(indices, values, counts, residuals, converged, n_reads, is_sparse)
    if len(left := np.flatnonzero(endings == HANDED_OVER)):
        dense = transform._with(dense="always")
        rest = _recover_densely(dense, rows, left, signal, plan, n_threads)
        batch = _mended(batch, is_sparse, rest._replace(n_reads=rest.n_reads + n_reads[left]))
    if len(left := np.flatnonzero(endings == GAVE_UP)):
        rest = recover_each(lambda row: _recover_row(transform, rows[row]), left, n_threads)
        batch = _mended(batch, endings != GAVE_UP, rest)
    return batch


def _recover_densely(
    transform: Recoverer, rows: Any, chosen: Ints | None, signal: Signal, plan: Plan, n_threads: int
) -> Batch:
    """The rows at the places `chosen`, or all. `signal` is any one row."""
    is_cube, factor = transform.domain == "cube", transform._factor(plan.size)
    has_real_values = transform._form(signal).has_real_values

    def recover(block: NDArray[Any]) -> Batch:
        picked = largest_in_rows(block, plan.k, is_cube, signal.precision)
        sound = is_sound(picked, block, is_cube)
        is_filled = np.arange(plan.k) < (picked.counts * sound)[:, None]
        values: Any = picked.values[is_filled] * factor
        left_out, energy = picked.powers[sound, LEFT_OUT], picked.powers[sound, ENERGY]
        residuals = np.zeros(len(block))
        residuals[sound] = np.sqrt(left_out / energy)
        values = values.real if has_real_values else values
        costs = np.full(len(block), plan.size), np.zeros(len(block), bool)
        batch = Batch(picked.indices[is_filled], values, picked.counts, residuals, sound, *costs)
        if sound.all():
            return batch
        rest = block[~sound]
        if block.dtype.char in "fF" and not is_cube:
            return _mended(batch, sound, recover(rest.astype(np.result_type(rest, np.float64))))
        return _mended(batch, sound, _recover_singly(transform, rest))

    height = _block_height(plan.size)
    n_threads = min(n_threads, 1 + math.prod(rows.shape) // _SAMPLES_FOR_A_THREAD)
    if chosen is None:
        return join_batches(_in_blocks(recover, rows, height, n_threads))
    return join_batches(_in_blocks(lambda some: recover(rows[some]), chosen, height, n_threads))
