"""The small dense FFTs that turn folded samples into bins."""

import os
import threading
from typing import Any

import numpy as np
import scipy.fft

from ._stage import stage
from ._types import Complexes

__all__ = ["fft_rows", "set_fft_backend"]

_BACKENDS = ("pyfftw", "scipy")
_MAX_PLANS = 64
_ALIGNMENT = 16
# A plan keeps its last table alive; past this size that memory is worth a call to let go of.
_LARGE_TABLE = 2**14
_backend = "pyfftw"

# pyFFTW plans under a lock of its own, and a child forked meanwhile would wait for it for ever.
_planning = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_planning.acquire,
        after_in_parent=_planning.release,
        after_in_child=_planning.release,
    )


class _ThreadPlans(threading.local):
    """FFTW plans by table shape. Two threads that share a plan corrupt each other's results."""

    def __init__(self) -> None:
        self.by_shape: dict[tuple[int, ...], Any] = {}


_plans = _ThreadPlans()


def set_fft_backend(name: str) -> str:
    """Choose the library for the bin FFTs in this process, and return the previous choice.

    Parameters
    ----------
    name : {"pyfftw", "scipy"}
        With "scipy", pyFFTW and the GPL-licensed FFTW it bundles are never imported.
    """
    global _backend
    if name not in _BACKENDS:
        raise ValueError(f"unknown FFT backend {name!r}; choose one of {_BACKENDS}")
    previous, _backend = _backend, name
    return previous


@stage("bin FFT")
def fft_rows(table: Complexes) -> Complexes:
    """The unnormalised DFT of each row of a C-ordered complex128 table, which it may overwrite."""
    if _backend == "scipy":
        return scipy.fft.fft(table, overwrite_x=True)
    plan, untouched = _plans.by_shape.get(table.shape) or _make_plan(table.shape)
    plan.update_arrays(table, table)
    plan.execute()
    if table.size > _LARGE_TABLE:
        plan.update_arrays(untouched, untouched)
    return table


def _make_plan(shape: tuple[int, ...]) -> Any:
    import pyfftw

    # A plan demands the alignment it was made with, and numpy promises 16 bytes, not 32.
    padded = pyfftw.empty_aligned(int(np.prod(shape)) + 1, np.complex128, n=2 * _ALIGNMENT)
    example = padded[1:].reshape(shape)
    plans = _plans.by_shape
    with _planning:
        if len(plans) >= _MAX_PLANS:
            del plans[next(iter(plans))]
        # FFTW_ESTIMATE never writes to the example, so its pages take no memory.
        plans[shape] = pyfftw.FFTW(example, example, flags=("FFTW_ESTIMATE",)), example
    return plans[shape]
