"""The libraries that turn folded samples into bins, at the lengths that no kernel covers."""

import os
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.fft

from ._stage import stage
from ._types import Complexes
from ._validation import PROCESS_SEED, check_choice

__all__ = ["fft_rows", "set_fft_backend"]

_BACKENDS = ("pyfftw", "scipy")
_MAX_PLANS = 64
_ALIGNMENT = 16
# A plan keeps its last table alive; past this size that memory is worth a call to let go of.
_LARGE_TABLE = 2**14
_VARIABLE = "SFFTKIT_FFT_BACKEND"
_backend = check_choice(_VARIABLE, os.environ.get(_VARIABLE) or "pyfftw", _BACKENDS)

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
    """Choose the library for bin FFTs of awkward or great length; return the previous choice.

    It holds in this process, in the workers of `n_jobs` and Dask and, through the environment
    variable ``SFFTKIT_FFT_BACKEND``, in every process started from now on.

    Parameters
    ----------
    name : {"pyfftw", "scipy"}
        With "scipy", pyFFTW and the GPL-licensed FFTW it bundles are never imported.
    """
    global _backend
    if name not in _BACKENDS:
        raise ValueError(f"unknown FFT backend {name!r}; choose one of {_BACKENDS}")
    previous, _backend = _backend, name
    os.environ[_VARIABLE] = name
    return previous


def carrying_backend(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """`function`, made to take a chosen back end along to workers that are already running."""
    if _VARIABLE not in os.environ:
        return function
    return partial(_call_with_backend, _backend, _this_process(), function)


def _call_with_backend(
    name: str, sender: tuple[int, int], function: Callable[[Any], Any], argument: Any
) -> Any:
    if sender != _this_process():
        set_fft_backend(name)
    return function(argument)


def _this_process() -> tuple[int, int]:
    # A process on another machine may have the same id.
    return os.getpid(), PROCESS_SEED


@stage("bin FFT")
def fft_rows(table: Complexes) -> Complexes:
    """The unnormalised DFT of each row of a complex128 table, which it may overwrite."""
    is_writeable = table.flags.writeable
    if _backend == "pyfftw" and is_writeable:
        try:
            plan, untouched = _plans.by_shape.get(table.shape) or _make_plan(table.shape)
            plan.update_arrays(table, table)
        except ValueError:
            pass  # a plan takes only the strides, alignment and dtype that it was made with
        else:
            plan.execute()
            if table.size > _LARGE_TABLE:
                plan.update_arrays(untouched, untouched)
            return table
    return scipy.fft.fft(table, overwrite_x=is_writeable)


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
