"""Adjacent terms of a DFT of any length, by Bluestein's algorithm.

As 2·f·t = f² + t² − (f − t)², a sum over times is a convolution with a chirp, which FFTs of any
quick length can do.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compiler import helper, kernel
from .._types import Complexes
from ._four_step import FourSteps, four_step_fft
from ._lanes import WIDTH, Lanes, counting_from, load, store, where
from ._modular import centred_product, character


def chirp_z(
    row: NDArray[Any], first: int, step: int, n: int, low: int, out: Complexes, plan: FourSteps
) -> None:
    """Set ``out[j]`` to Σ row[m]·exp(−2πi·(low + j)·(first + m)·step/n).

    The plan's length must be at least ``len(row) + len(out) - 1``.
    """
    work = np.empty(plan.length, np.complex128)
    signal, chirp = np.empty_like(work), np.empty_like(work)
    _fill_chirp(work, len(out), step, n)
    four_step_fft(work, chirp, plan)
    _fill_signal(work, row, low, step, n)
    four_step_fft(work, signal, plan)
    _conjugate_product(signal, chirp)
    four_step_fft(signal, work, plan)
    _unchirp(work, first, step, n, low, out)


@helper
def _chirp(times: Lanes, linear: int, step: int, n: int) -> Lanes:
    """exp(−πi·(t² + 2·linear·t)·step/n), reduced exactly before it is rounded."""
    period = 2.0 * n
    return character(centred_product(times, times + 2.0 * linear, period), float(-step), period)


@kernel
def _fill_chirp(work: Complexes, count: int, step: int, n: int) -> None:
    """The conjugate chirp at the times from 0 to `count`, and then at the negative ones."""
    for start in range(0, len(work), WIDTH):
        times = counting_from(start)
        times = where(times < count, times, times - len(work))
        store(work, start, _chirp(times, 0, step, n).conjugate())


@kernel
def _fill_signal(work: Complexes, row: NDArray[Any], low: int, step: int, n: int) -> None:
    for start in range(0, len(row), WIDTH):
        store(work, start, load(row, start) * _chirp(counting_from(start), low, step, n))
    for i in range(len(row), len(work)):
        work[i] = 0


@kernel
def _conjugate_product(first: Complexes, second: Complexes) -> None:
    """In the place of the first. An inverse FFT is a forward one between two conjugations."""
    for start in range(0, len(first), WIDTH):
        store(first, start, (load(first, start) * load(second, start)).conjugate())


@kernel
def _unchirp(work: Complexes, first: int, step: int, n: int, low: int, out: Complexes) -> None:
    at_low = character(float(low), float(-first * step), float(n)) / len(work)
    for start in range(0, len(out), WIDTH):
        turns = _chirp(counting_from(start), first, step, n) * at_low
        store(out, start, load(work, start).conjugate() * turns)
