"""Every transform, on every row of CASES."""

import itertools
import json
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .baselines import measured_fftw
from .cases import ALGORITHMS, CASES, QUICK_CASES, SHORT, Case, compile_at_once, home_of, load
from .measures import accuracy, allocated_bytes, forget_plans, times_in_turns

# asv reads any ratio as a change, and errors below this are rounding.
_ERROR_FLOOR = 1e-9
_N_TIMED, _N_TRACKED = 2, 4
_QUICK_SECONDS = 3.0
# Long enough to compile the kernels of a commit, and to plan FFTW without wisdom.
_TIMEOUT = 1200


class _OverCases:
    params = (CASES,)
    param_names = ("case",)
    timeout = _TIMEOUT


@cache
def _warmed(case: Case, n_signals: int) -> tuple[Any, list[Any]]:
    """Cached, as asv runs `setup` before every sample."""
    compile_at_once()
    recover = case.transform().recover
    signals, _ = case.planted(n_signals)
    for x in 2 * signals:
        recover(x)
    return recover, signals


class Recover(_OverCases):
    """A planned recovery with its check, on the sparse route alone."""

    rounds, repeat, warmup_time = 1, (10, 20, 1.0), 0.05

    def setup(self, case: Case) -> None:
        self.recover, signals = _warmed(case, _N_TIMED)
        self.signals = itertools.cycle(signals)

    def time_recover(self, case: Case) -> None:
        self.recover(next(self.signals))


class Plan(_OverCases):
    """`fit` with nothing cached but the kernels."""

    rounds, number, repeat, warmup_time = 1, 1, (10, 20, 1.0), 0

    def setup(self, case: Case) -> None:
        self.rows = np.broadcast_to(0j, (1, *case.shape))  # `fit` reads no samples
        self.transform = case.transform().fit(self.rows)
        forget_plans()

    def time_plan(self, case: Case) -> None:
        self.transform.fit(self.rows)


class FirstCall:
    """The first recovery in a new process, after the imports, with kernels cached on disk."""

    params = (list(ALGORITHMS),)
    param_names = ("algorithm",)
    rounds, number, repeat, warmup_time, timeout = 1, 1, 3, 0, _TIMEOUT

    def setup(self, algorithm: str) -> None:
        _warmed(Case(algorithm, SHORT, 1), 1)

    def timeraw_first_call(self, algorithm: str) -> tuple[str, str]:
        name, parameters = ALGORITHMS[algorithm]
        module, name = home_of(name)
        setup = f"import numpy; from {module} import {name}; x = numpy.ones({SHORT}, complex)"
        return f"{name}(1, dense='never', random_state=0, **{parameters}).recover(x)", setup


def _unit(unit: str) -> Any:
    def mark(track: Any) -> Any:
        track.unit = unit
        return track

    return mark


class Quality(_OverCases):
    """Figures that carry over between machines. Lower is better in each."""

    def setup_cache(self) -> str:
        """The folder that asv keeps for this class and commit.

        It measures nothing, as asv does not tell it which benchmarks `-b` has chosen.
        """
        return str(Path.cwd())

    def setup(self, folder: str, case: Case) -> None:
        load(ALGORITHMS[case.algorithm][0])
        compile_at_once()
        warnings.simplefilter("ignore", ConvergenceWarning)  # failures are tracked

    @_unit("time over FFTW_MEASURE's")
    def track_share_of_fftw(self, folder: str, case: Case) -> float:
        return _share_of_fftw(case, 1.0)

    @_unit("mean error per coefficient")
    def track_error(self, folder: str, case: Case) -> float:
        return max(_accuracy(folder, case)["error"], _ERROR_FLOOR)

    @_unit("share of coefficients")
    def track_miss_rate(self, folder: str, case: Case) -> float:
        return _accuracy(folder, case)["miss_rate"]

    @_unit("share of signals")
    def track_failure_rate(self, folder: str, case: Case) -> float:
        return _accuracy(folder, case)["failure_rate"]

    @_unit("samples")
    def track_reads(self, folder: str, case: Case) -> float:
        return _accuracy(folder, case)["reads"]

    @_unit("bytes")
    def track_peak_memory(self, folder: str, case: Case) -> float:
        """Not asv's peakmem, which would measure the signals and the imports."""
        recover, (signal,) = _warmed(case, 1)
        forget_plans()
        return allocated_bytes(lambda: recover(signal))


class Quick:
    """The four main transforms at one size each: what `make bench-quick` compares."""

    params = (QUICK_CASES,)
    param_names = ("case",)
    timeout = _TIMEOUT

    def setup(self, case: Case) -> None:
        self.recover, self.signals = _warmed(case, _N_TIMED)

    @_unit("seconds")
    def track_time(self, case: Case) -> float:
        """The best of many short bursts, which other work disturbs less than asv's own median."""
        return times_in_turns([self.recover], self.signals, _QUICK_SECONDS)[0]

    @_unit("samples")
    def track_reads(self, case: Case) -> float:
        return float(np.mean([self.recover(x).n_reads for x in self.signals]))

    @_unit("time over FFTW_MEASURE's")
    def track_share_of_fftw(self, case: Case) -> float:
        return _share_of_fftw(case, _QUICK_SECONDS)


def _share_of_fftw(case: Case, seconds: float) -> float:
    recover, signals = _warmed(case, _N_TIMED)
    ours, theirs = times_in_turns((recover, measured_fftw(case.shape)), signals, seconds)
    return ours / theirs


def _accuracy(folder: str, case: Case) -> dict[str, float]:
    """Kept in a file, as asv runs each of the four series that need it in a process of its own."""
    path = Path(folder) / f"accuracy-{CASES.index(case)}.json"
    if not path.exists():
        figures = accuracy(case.transform().recover, *case.planted(_N_TRACKED))
        path.write_text(json.dumps(figures._asdict()))
    return json.loads(path.read_text())
