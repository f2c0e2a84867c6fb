"""Measurements that the asv suite and the report share."""

import itertools
import math
import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sfftkit.metrics import mean_error, miss_rate

try:
    from sfftkit._profiling import median_time, plan_fftw
except ImportError:  # asv also runs this suite against older commits
    from sfftkit._timing import median_time, plan_fftw

__all__ = [
    "Accuracy",
    "accuracy",
    "allocated_bytes",
    "forget_plans",
    "plan_fftw",
    "race",
    "times_in_turns",
]


class Accuracy(NamedTuple):
    """Means over the signals."""

    error: float
    miss_rate: float
    failure_rate: float
    reads: float


def accuracy(recover: Callable[[Any], Any], signals: Sequence[Any], truths: Any) -> Accuracy:
    rows = [
        (mean_error(found, truth), miss_rate(found, truth), not found.converged, found.n_reads)
        for found, truth in zip(map(recover, signals), truths, strict=True)
    ]
    return Accuracy(*map(statistics.fmean, zip(*rows, strict=True)))


def times_in_turns(
    functions: Sequence[Callable[[Any], Any]], signals: Sequence[Any], seconds: float
) -> list[float]:
    """The time of each function in its best rotation over the signals.

    They take turns for about so many seconds, so that a busy spell cannot favour one of them.
    """
    best, start = [math.inf] * len(functions), time.monotonic()
    for turn in itertools.count(1):
        for index, function in enumerate(functions):
            best[index] = min(best[index], median_time(function, signals, 1))
        # At least three turns, unless they are so slow that interruptions hardly matter.
        if time.monotonic() - start > (seconds if turn >= 3 else max(seconds, 1.0)):
            break
    return best


class Race(NamedTuple):
    """Medians over the turns: seconds for a call, and their time over ours."""

    ours: float
    theirs: float
    ratio: float


def race(
    ours: Callable[[Any], Any],
    theirs: Callable[[Any], Any],
    signals: Sequence[Any],
    seconds: float,
    is_cold: bool = False,
) -> Race:
    """The two take turns on every signal. A cold call comes after 128 MB have been written."""
    other_memory, turns = np.zeros(2**24 * is_cold), []

    def timed(function: Callable[[Any], Any], x: Any) -> float:
        other_memory[:] += 1
        start = time.perf_counter()
        function(x)
        return time.perf_counter() - start

    for x in signals:
        ours(x), theirs(x)
    stop = time.monotonic() + seconds
    while len(turns) < 3 or time.monotonic() < stop:
        turns.append([statistics.fmean(timed(each, x) for x in signals) for each in (ours, theirs)])
    return Race(*np.median(turns, axis=0), statistics.median(b / a for a, b in turns))


def allocated_bytes(function: Callable[[], Any]) -> int:
    """The most that Python, numpy and numba hold at once during a call, beyond what they held."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def forget_plans() -> None:
    """Empty the library's caches of plans and windows."""
    for name, module in list(sys.modules.items()):
        if name.startswith("sfftkit."):
            for member in vars(module).values():
                if type(member).__name__ == "BoundedCache":
                    member.__init__(member.capacity)
