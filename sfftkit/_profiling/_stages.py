"""Where the time of a recovery goes, for the command line and the benchmarks.

The library has no timers. While a profile is taken, the methods of the component interfaces are
replaced with timed ones in the whole process, and then put back.
"""

import copy
import inspect
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from .._recovery import Model
from ..estimators import Estimator
from ..hashers import Hashing, Measurement
from ..locators import Locator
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
_METHODS: tuple[tuple[type, tuple[str, ...], str], ...] = (
    (Signal, ("read", "read_strided"), "reads"),
    (Hashing, ("measure",), "fold"),
    (Measurement, ("subtract", "without"), "subtract"),
    (Locator, ("locate",), "locate"),
    (Estimator, ("estimate",), "estimate"),
    (Model, ("plus", "above", "largest"), "bookkeeping"),
)
_FUNCTIONS = {
    "fft_rows": "bin FFT",
    "walsh_rows": "bin FFT",
    "survey": "bookkeeping",
    "judge": "bookkeeping",
    "total": "bookkeeping",
    "conclude": "bookkeeping",
}
_DRAWS_A_CHECK = "draws a check"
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
    """Time a recovery stage by stage, for about so many seconds. Not for use beside threads."""
    reads, tables = [], []
    for signal in signals:
        recover(signal)
        with _instrumented(_Recorder()) as recorder:
            recover(signal)
        reads.append((signal, recorder.reads))
        tables.append(recorder.tables)
    runs: list[dict[str, float]] = []
    with _instrumented(_Clock()) as clock:
        typical_time(lambda signal: runs.append(clock.split(recover, signal)), signals, seconds)
    medians = {stage: statistics.median(run[stage] for run in runs) for stage in STAGES}
    readers = [(as_signal(signal), calls) for signal, calls in reads]
    return Profile(medians, typical_time(_replay, readers, seconds / 2), tables[0])


def _replay(job: tuple[Signal, list[Any]]) -> None:
    reader, calls = job
    for method, arguments in calls:
        method(reader, *arguments)


class _Observer:
    """Knows which hashings were drawn for a check."""

    def __init__(self) -> None:
        self.check_hashings: dict[int, Hashing] = {}

    def wrap_check(self, check: Any) -> Any:
        def noting(*arguments: Any, **keywords: Any) -> Any:
            draw = check(*arguments, **keywords)
            self.check_hashings[id(draw.hashing)] = draw.hashing
            return draw

        return noting


class _Clock(_Observer):
    """Charges each moment to the stage that is running."""

    def split(self, recover: Callable[[Any], Any], signal: Any) -> dict[str, float]:
        self.seconds, self.stage = dict.fromkeys(STAGES, 0.0), "Python"
        start = time.perf_counter()
        recover(signal)
        self.seconds["Python"] += time.perf_counter() - start
        return self.seconds

    def wrap(self, function: Any, stage: str) -> Any:
        def timed(subject: Any, *arguments: Any, **keywords: Any) -> Any:
            outer = self.stage
            if outer not in _OPEN_STAGES:
                return function(subject, *arguments, **keywords)
            hashing = subject.hashing if type(subject) is Measurement else subject
            self.stage = inner = "check" if id(hashing) in self.check_hashings else stage
            start = time.perf_counter()
            result = function(subject, *arguments, **keywords)
            elapsed = time.perf_counter() - start
            self.seconds[inner] += elapsed
            self.seconds[outer] -= elapsed
            self.stage = outer
            return result

        return timed


class _Recorder(_Observer):
    """Notes what is read, and for which tables."""

    def __init__(self) -> None:
        super().__init__()
        self.reads: list[Any] = []
        self.tables: list[Table] = []

    def wrap(self, function: Any, stage: str) -> Any:
        def reading(signal: Signal, *arguments: Any) -> Any:
            before = len(self.reads)
            samples = function(signal, *arguments)
            # Of readers that call one another, only the last touches the array.
            if len(self.reads) == before:
                self.reads.append((function, copy.deepcopy(arguments)))
            return samples

        def measuring(hashing: Hashing, signal: Signal, offsets: Any) -> Any:
            before, n_tables = signal.n_reads, len(self.tables)
            bins = function(hashing, signal, offsets)
            is_check = id(hashing) in self.check_hashings
            self.tables[n_tables:] = [Table(hashing, len(bins), signal.n_reads - before, is_check)]
            return bins

        return {"reads": reading, "fold": measuring}.get(stage, function)


@contextmanager
def _instrumented(observer: Any) -> Iterator[Any]:
    originals = [(owner, name, vars(owner)[name], stage) for owner, name, stage in _targets()]
    try:
        for owner, name, original, stage in originals:
            if stage == _DRAWS_A_CHECK:
                setattr(owner, name, observer.wrap_check(original))
            else:
                setattr(owner, name, observer.wrap(original, stage))
        yield observer
    finally:
        for owner, name, original, _ in originals:
            setattr(owner, name, original)


def _targets() -> Iterator[tuple[Any, str, str]]:
    """Each class or module that holds something to time, its name there, and its stage."""
    methods = list(_METHODS)
    for module_name, module in list(sys.modules.items()):
        if module_name.startswith("sfftkit."):
            for name, member in vars(module).items():
                if name in _FUNCTIONS and inspect.isfunction(member):
                    yield module, name, _FUNCTIONS[name]
                elif name.endswith("Plan") and inspect.isclass(member):
                    methods.append((member, ("check", "bin_check"), _DRAWS_A_CHECK))
    yield from {
        (owner, name, stage)
        for base, names, stage in methods
        for owner in _family(base)
        for name in names
        if inspect.isfunction(vars(owner).get(name))
    }


def _family(base: Any) -> Iterator[type]:
    yield base
    for child in base.__subclasses__():
        yield from _family(child)
