"""Timing beside FFTW, for the command line and the benchmarks."""

import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any

from .._types import Shape

_MAX_REPEATS = 200


def plan_fftw(shape: Shape, effort: str) -> Callable[[Any], Any]:
    """A planned one-thread complex128 FFTW transform. Each call reuses one output buffer."""
    import pyfftw

    target = pyfftw.empty_aligned(shape, "complex128")
    # Planned for numpy's 16-byte alignment, so that no signal is copied before its transform.
    source = pyfftw.empty_aligned(target.size + 1, "complex128", n=32)[1:].reshape(shape)
    return pyfftw.FFTW(source, target, axes=range(len(shape)), flags=(effort,), threads=1)


def time_of(function: Callable[[Any], Any], signal: Any) -> float:
    """The seconds of a single call."""
    start = time.perf_counter()
    function(signal)
    return time.perf_counter() - start


def median_time(function: Callable[[Any], Any], signals: Sequence[Any], repeats: int) -> float:
    """The median seconds of a call, rotating over the signals, after one call to warm up."""
    function(signals[-1])
    return statistics.median(time_of(function, x) for _ in range(repeats) for x in signals)


def typical_time(function: Callable[[Any], Any], signals: Sequence[Any], seconds: float) -> float:
    """As `median_time`, with the rotations that fit in about so many seconds, and at least one."""
    once = median_time(function, signals, 1)
    repeats = min(int(seconds / (once * len(signals))), _MAX_REPEATS)
    return median_time(function, signals, repeats) if repeats > 1 else once
