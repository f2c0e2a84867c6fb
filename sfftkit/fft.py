"""The small dense FFTs that turn folded samples into bins."""

import threading
from typing import Any

import numpy as np
import scipy.fft

from ._types import Complexes

__all__ = ["fft_rows", "set_fft_backend"]

_BACKENDS = ("pyfftw", "scipy")
_MAX_PLANS = 64
_ALIGNMENT = 16
_backend = "pyfftw"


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


def fft_rows(table: Complexes) -> Complexes:
    """The unnormalised DFT of each row of a C-ordered complex128 table, which it may overwrite."""
    if _backend == "scipy":
        return scipy.fft.fft(table, overwrite_x=True)
    plan = _plans.by_shape.get(table.shape) or _make_plan(table.shape)
    plan.update_arrays(table, table)
    plan.execute()
    return table


def _make_plan(shape: tuple[int, ...]) -> Any:
    import pyfftw

    # A plan demands the alignment it was made with, and numpy promises 16 bytes, not 32.
    padded = pyfftw.empty_aligned(int(np.prod(shape)) + 1, np.complex128, n=2 * _ALIGNMENT)
    example = padded[1:].reshape(shape)
    plans = _plans.by_shape
    if len(plans) >= _MAX_PLANS:
        del plans[next(iter(plans))]
    plans[shape] = pyfftw.FFTW(example, example, flags=("FFTW_ESTIMATE",))
    return plans[shape]
