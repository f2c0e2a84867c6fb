"""From a table of signals to their results: in dense blocks, in compiled code, or one by one."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._recovery import ENERGY, LEFT_OUT, UNCOMPILABLE, is_sound, largest_in_rows
from ..spectrum import SparseSpectrum
from ._compiled_rows import recover_compiled_rows
from ._parallel import Batch, Row, join_batches, recover_each
from ._recoverer import Recoverer
from ._threads import map_in_threads

# The samples of short rows that are transformed together: with their spectra they fit the cache.
_BLOCK_SAMPLES = 2**17
# Threads that share fewer samples of such rows are no faster than one.
_WORTH_A_THREAD = 3 * _BLOCK_SAMPLES


def _as_row(found: SparseSpectrum) -> Row:
    return found.indices, found.values, found.residual, found.converged


def recover_batch(transform: Recoverer, rows: Any, n_threads: int = 1) -> Batch:
    if _takes_blocks(transform, rows):
        return _recover_blocks(transform, rows, n_threads)
    plan = transform._known_plan(rows.shape[1:])
    is_first = len(rows) > 1 and (plan is None or not plan._is_reused)
    if not (is_first and _may_compile_rows(transform, rows)):
        return _recover_unblocked(transform, rows, n_threads)
    return join_batches(
        [_recover_singly(transform, rows[:1]), _recover_unblocked(transform, rows[1:], n_threads)]
    )


def _may_compile_rows(transform: Recoverer, rows: Any) -> bool:
    return transform._may_compile() and type(rows) is np.ndarray


def _recover_unblocked(transform: Recoverer, rows: Any, n_threads: int) -> Batch:
    return _recover_compiled_rows(transform, rows, n_threads) or _recover_singly(
        transform, rows, n_threads
    )


def _recover_compiled_rows(transform: Recoverer, rows: Any, n_threads: int) -> Batch | None:
    if not _may_compile_rows(transform, rows):
        return None
    signal, seed = transform._as_signal(rows[0]), transform._seed()
    plan = transform._plan(signal.shape, seed)
    if (compiled := transform._compiled(signal, plan)) is None or not compiled.can_run():
        return None

    def recover_alone(row: Any, goes_dense: bool) -> Row:
        if goes_dense:
            return _as_row(transform._dense_spectrum(transform._as_signal(row), plan))
        return _as_row(transform._recover_quietly(transform._as_signal(row), seed))

    try:
        batch = recover_compiled_rows(compiled, plan, rows, n_threads, recover_alone)
    except UNCOMPILABLE as error:
        compiled.give_way(error)
        return None
    is_real = transform.domain == "cube" and signal.is_real
    return batch._replace(values=batch.values.real) if is_real else batch


def _takes_blocks(transform: Recoverer, rows: Any) -> bool:
    """Whether every row goes straight to the dense route, and nothing else."""
    if (
        transform.dense == "never"
        or transform.k is None
        or len(rows) < 2
        or transform._budget() < math.inf
    ):
        return False
    signal = transform._as_signal(rows[0])
    is_plain = isinstance(rows, np.ndarray) or not rows.quantum
    return is_plain and transform._goes_dense(
        signal, transform._plan(signal.shape, transform._seed())
    )


def _recover_blocks(transform: Recoverer, rows: Any, n_threads: int) -> Batch:
    height = max(_BLOCK_SAMPLES // math.prod(rows.shape[1:]), 1)

    def recover(number: int) -> Batch:
        return _recover_block(transform, np.asarray(rows[number * height : (number + 1) * height]))

    n_threads = min(n_threads, 1 + math.prod(rows.shape) // _WORTH_A_THREAD)
    return join_batches(map_in_threads(recover, -(-len(rows) // height), n_threads))


def _recover_block(transform: Recoverer, block: NDArray[Any]) -> Batch:
    signal, is_cube = transform._as_signal(block[0]), transform.domain == "cube"
    k = transform._plan(signal.shape, transform._seed()).k
    picked = largest_in_rows(block, k, is_cube, signal.precision)
    sound = is_sound(picked, block.dtype, is_cube)
    is_filled = np.arange(k) < (picked.counts * sound)[:, None]
    values = picked.values[is_filled] * transform._factor(signal.size)
    batch = Batch(
        picked.indices[is_filled],
        values.real if is_cube and signal.is_real else values,
        picked.counts[sound],
        np.sqrt(picked.powers[sound, LEFT_OUT] / picked.powers[sound, ENERGY]),
        sound[sound],
    )
    if sound.all():
        return batch
    both = join_batches([batch, _recover_singly(transform, block[~sound])])
    origins = np.argsort(~sound, kind="stable")
    entries = np.argsort(np.repeat(origins, both.counts), kind="stable")
    order = np.argsort(origins)
    return Batch(*(part[entries] for part in both[:2]), *(part[order] for part in both[2:]))


def _recover_singly(transform: Recoverer, rows: Any, n_threads: int = 1) -> Batch:
    seed = transform._seed()

    def recover(row: Any) -> Row:
        return _as_row(transform._recover_quietly(transform._as_signal(row), seed))

    return recover_each(recover, rows, n_threads)
