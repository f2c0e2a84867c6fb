"""Where the time of a recovery goes."""

import copy
import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .._stage import observer
from ..hashers import Hashing
from ..signals import Signal, as_signal
from ._timing import typical_time

STAGES = (
    "reads",
    "fold",
    "bin FFT",
    "subtract",
    "locate",
    "estimate",
    "bookkeeping",
    "check",
    "Python",
)
# Only these are split further: a subtraction inside an estimator is part of "estimate".
_OPEN_STAGES = ("Python", "fold")


class Table(NamedTuple):
    """One hashing that a recovery measured."""

    hashing: Hashing
    n_rows: int
    n_reads: int
    is_check: bool


class Profile(NamedTuple):
    seconds: dict[str, float]
    """The median time of each of `STAGES`. The check includes its own reads."""
    floor: float
    """The median time of making the same reads, the check's too, and nothing else."""
    tables: list[Table]
    """Those of the first signal."""


def profile(recover: Callable[[Any], Any], signals: Sequence[Any], seconds: float) -> Profile:
    """Time a recovery stage by stage, for about so many seconds."""
    recorders = [_Recorder() for _ in signals]
    for signal, recorder in zip(signals, recorders, strict=True):
        recover(signal)
        _observed(recorder, recover, signal)
    runs: list[dict[str, float]] = []

    def timed(signal: Any) -> None:
        clock = _Clock()
        _observed(clock, recover, signal)
        runs.append(clock.seconds)

    typical_time(timed, signals, seconds)
    medians = {name: statistics.median(run[name] for run in runs) for name in STAGES}
    jobs = [(as_signal(x), each.reads) for x, each in zip(signals, recorders, strict=True)]
    return Profile(medians, typical_time(_replay, jobs, seconds / 2), recorders[0].tables)


def _observed(run: Callable[..., Any], recover: Callable[[Any], Any], signal: Any) -> None:
    token = observer.set(run)
    try:
        run("Python", recover, signal)
    finally:
        observer.reset(token)


def _replay(job: tuple[Signal, list[Any]]) -> None:
    reader, calls = job
    for method, arguments in calls:
        method(reader, *arguments)


class _Clock:
    """Charges each moment to the stage that is running."""

    def __init__(self) -> None:
        self.seconds = dict.fromkeys(STAGES, 0.0)
        self.running: list[str] = []

    def __call__(self, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        if self.running and self.running[-1] not in _OPEN_STAGES:
            return function(*arguments)
        self.running.append(name)
        start = time.perf_counter()
        try:
            return function(*arguments)
        finally:
            elapsed = time.perf_counter() - start
            self.seconds[self.running.pop()] += elapsed
            if self.running:
                self.seconds[self.running[-1]] -= elapsed


class _Recorder:
    """Notes what is read, and for which tables."""

    def __init__(self) -> None:
        self.reads: list[Any] = []
        self.tables: list[Table] = []
        self.depth_in_check = 0

    def __call__(self, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        n_calls, n_reads = len(self.reads), arguments[1].n_reads if name == "fold" else 0
        self.depth_in_check += name == "check"
        result = function(*arguments)
        self.depth_in_check -= name == "check"
        # Of readers that call one another, only the last touches the array.
        if name == "reads" and len(self.reads) == n_calls:
            self.reads.append((function, copy.deepcopy(arguments[1:])))
        elif name == "fold":
            n_reads, is_check = arguments[1].n_reads - n_reads, self.depth_in_check > 0
            self.tables.append(Table(result.hashing, len(result.bins), n_reads, is_check))
        return result
