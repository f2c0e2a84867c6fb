"""One transform beside FFTW on planted signals: what `sfftkit experiment` measures."""

import dataclasses
import math
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._compiler import ledger
from .._limits import require_memory
from .._types import Shape
from ..datasets import make_sparse_signal
from ..spectrum import SparseSpectrum
from ._stages import Profile, profile
from ._timing import plan_fftw, typical_time


class Findings(NamedTuple):
    results: list[SparseSpectrum]
    truths: list[SparseSpectrum]
    first_call: float
    """Seconds for planning, loading or compiling the kernels, and one recovery."""
    seconds: float
    stages: Profile
    fftw_planning: float
    fftw_seconds: float


@dataclasses.dataclass(frozen=True)
class Experiment:
    transform: Any
    shape: Shape
    snr_db: float | None
    n_signals: int
    effort: str

    @property
    def n_steps(self) -> int:
        return self.n_signals + 5

    def run(self, seconds_a_timing: float, announce: Callable[[str], None]) -> Findings:
        # The signals, and FFTW's two buffers.
        n_bytes = 16 * (self.n_signals + 2) * math.prod(self.shape)
        require_memory(n_bytes, f"an experiment on {self.n_signals} signals of shape {self.shape}")
        cases = []
        for index in range(self.n_signals):
            announce(f"making signal {index + 1} of {self.n_signals}")
            cases.append(self._plant(self.transform.random_state + index))
        signals, recover = [x for x, _ in cases], self.transform.recover
        with warnings.catch_warnings(), ledger.asked():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the findings count failed checks
            announce("planning; the first run ever also compiles")
            _, first_call = _timed(lambda: recover(signals[0]))
            announce("timing the recovery")
            results = [recover(x) for x in signals]
            seconds = typical_time(recover, signals, seconds_a_timing)
            announce("timing its stages")
            stages = profile(recover, signals, seconds_a_timing)
        announce(f"planning FFTW with {self.effort}")
        fftw, planning = _timed(lambda: plan_fftw(self.shape, self.effort))
        announce("timing FFTW")
        fftw_seconds = typical_time(fftw, signals, seconds_a_timing)
        truths = [truth for _, truth in cases]
        return Findings(results, truths, first_call, seconds, stages, planning, fftw_seconds)

    def _plant(self, seed: int) -> tuple[Any, SparseSpectrum]:
        shape, n = self.shape, self.shape[0]
        if self.transform.domain == "cube":
            if n & (n - 1):
                raise ValueError(f"the Walsh-Hadamard transform needs a power of two, got {n}")
            # It is the Fourier transform on axes of length 2.
            shape = (2,) * (n.bit_length() - 1) or (1,)
        x, truth = make_sparse_signal(
            shape, self.transform.k, snr_db=self.snr_db, random_state=seed
        )
        return np.reshape(x, self.shape), dataclasses.replace(truth, shape=self.shape)


def _timed(function: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(), time.perf_counter() - start
