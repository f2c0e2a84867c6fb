"""Every transform, on every row of CASES."""

import itertools
import warnings
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .baselines import measured_fftw
from .cases import ALGORITHMS, CASES, SHORT, Case, home_of, warm
from .measures import accuracy, allocated_bytes, forget_plans, times_in_turns

# asv reads any ratio as a change, and errors below this are rounding.
_ERROR_FLOOR = 1e-9
_N_TIMED, _N_TRACKED = 2, 4
# Long enough to compile the kernels of a commit, and to plan FFTW without wisdom.
_TIMEOUT = 1200


class _OverCases:
    params = (CASES,)
    param_names = ("case",)
    timeout = _TIMEOUT


@cache
def _warmed(case: Case, n_signals: int) -> tuple[Any, list[Any]]:
    """Cached, as asv runs `setup` before every sample."""
    warm()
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


def _tracker(name: str, unit: str) -> Any:
    def track(self: Any, figures: dict[str, dict[str, float]], case: Case) -> float:
        return figures[repr(case)][name]

    track.__name__ = f"track_{name}"
    track.unit = unit  # type: ignore[attr-defined]
    return track


class Quality(_OverCases):
    """Figures that carry over between machines. Lower is better in each."""

    def setup_cache(self) -> dict[str, dict[str, float]]:
        warnings.simplefilter("ignore", ConvergenceWarning)  # failures are tracked
        figures = {}
        for case in CASES:
            with suppress(NotImplementedError):
                figures[repr(case)] = _figures(case)
        return figures

    setup_cache.timeout = _TIMEOUT  # type: ignore[attr-defined]

    def setup(self, figures: dict[str, dict[str, float]], case: Case) -> None:
        if repr(case) not in figures:
            raise NotImplementedError

    track_share_of_fftw = _tracker("share_of_fftw", "time over FFTW_MEASURE's")
    track_error = _tracker("error", "mean error per coefficient")
    track_miss_rate = _tracker("miss_rate", "share of coefficients")
    track_failure_rate = _tracker("failure_rate", "share of signals")
    track_reads = _tracker("reads", "samples")
    track_peak_memory = _tracker("peak_memory", "bytes")


def _figures(case: Case) -> dict[str, float]:
    warm()
    recover, fftw = case.transform().recover, measured_fftw(case.shape)
    signals, truths = case.planted(_N_TRACKED)
    figures = accuracy(recover, signals, truths)._asdict()
    figures["error"] = max(figures["error"], _ERROR_FLOOR)
    ours, theirs = times_in_turns((recover, fftw), signals[:_N_TIMED], 1.0)
    figures["share_of_fftw"] = ours / theirs
    # Not asv's peakmem, which would measure the signals and the imports.
    forget_plans()
    figures["peak_memory"] = allocated_bytes(lambda: recover(signals[0]))
    return figures
