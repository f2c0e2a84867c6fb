"""What is measured. To benchmark another transform, add a row to ALGORITHMS and some to CASES.

asv runs this one copy of the suite against every commit, so it must do without any private name.
"""

import dataclasses
import importlib
import math
from contextlib import suppress
from functools import cache, partial
from types import SimpleNamespace
from typing import Any, NamedTuple

from sfftkit.datasets import make_sparse_signal

# The transform's public name, and the parameters that make it this algorithm.
ALGORITHMS: dict[str, tuple[str, dict[str, Any]]] = {
    "NoiselessSFFT": ("NoiselessSFFT", {}),
    "GeneralSFFT": ("GeneralSFFT", {}),
    "SimpleSFFT 1.0": ("SimpleSFFT", {}),
    "SimpleSFFT 2.0": ("SimpleSFFT", {"prefilter": True}),
    "SampleOptimalSFFT": ("SampleOptimalSFFT", {}),
    "sfftn": ("sfftn", {}),
    "HadamardRecover": ("HadamardRecover", {"norm": "backward"}),
    "ExactHIKP": ("sfftkit_papers.ExactHIKP", {}),
    "GeneralHIKP": ("sfftkit_papers.GeneralHIKP", {}),
    "Kapralov": ("sfftkit_papers.Kapralov", {}),
    "CheraghchiIndyk": ("sfftkit_papers.CheraghchiIndyk", {"norm": "backward"}),
}


def home_of(name: str) -> tuple[str, str]:
    module, _, name = name.rpartition(".")
    return module or "sfftkit", name


def load(name: str) -> Any:
    """NotImplementedError, which asv takes as a skip, in a commit that lacks the transform."""
    module, name = home_of(name)
    try:
        return getattr(importlib.import_module(module), name)
    except (AttributeError, ImportError) as error:
        raise NotImplementedError(name) from error


# asv forks each benchmark from a process that has imported the suite: load the transforms once.
for _name, _ in ALGORITHMS.values():
    with suppress(NotImplementedError):
        load(_name)


@cache
def warm() -> None:
    """So that loops are compiled, as they always were in commits without `kernels.warm`."""
    with suppress(ImportError):
        from sfftkit.kernels import warm

        warm()


@cache
def compile_at_once() -> None:
    """As `warm`, but only for the loops that are then run, which saves minutes in a new commit."""
    try:
        from sfftkit._compiler import ledger

        ledger.n_askers += 1
    except (AttributeError, ImportError):
        warm()


class Case(NamedTuple):
    algorithm: str
    shape: tuple[int, ...]
    k: int
    snr_db: float | None = None

    def __repr__(self) -> str:
        """asv's label for the series."""
        noise = "" if self.snr_db is None else f" {self.snr_db:g} dB"
        return f"{self.algorithm} n={size_label(self.shape)} k={self.k}{noise}"

    def transform(self, **parameters: Any) -> Any:
        name, own = ALGORITHMS[self.algorithm]
        made, parameters = load(name), {"dense": "never", "random_state": 0, **own, **parameters}
        if isinstance(made, type):
            return made(self.k, **parameters)
        return SimpleNamespace(recover=partial(made, k=self.k, **parameters))

    def planted(self, count: int) -> tuple[list[Any], list[Any]]:
        """Signals with k unit coefficients at random places and phases, and their spectra."""
        shape = self.shape
        if self.algorithm in ("HadamardRecover", "CheraghchiIndyk"):
            # The Walsh-Hadamard transform is the Fourier transform on axes of length 2.
            shape = (2,) * (shape[0].bit_length() - 1)
        signals, truths = [], []
        for seed in range(count):
            x, truth = make_sparse_signal(shape, self.k, snr_db=self.snr_db, random_state=seed)
            signals.append(x.reshape(self.shape))
            truths.append(dataclasses.replace(truth, shape=self.shape))
        return signals, truths


def size_label(shape: tuple[int, ...]) -> str:
    n = math.prod(shape)
    if len(shape) > 1:
        return "x".join(map(str, shape))
    return f"{n:,}" if n & (n - 1) else f"2^{n.bit_length() - 1}"


SHORT, LONG, PRIME, IMAGE = (2**18,), (2**22,), (262_147,), (2048, 2048)
CASES = [
    Case("NoiselessSFFT", SHORT, 50),
    Case("NoiselessSFFT", PRIME, 50),
    Case("NoiselessSFFT", LONG, 50),
    Case("NoiselessSFFT", LONG, 1000),
    Case("NoiselessSFFT", LONG, 2**14),
    Case("GeneralSFFT", SHORT, 50, 20),
    Case("GeneralSFFT", PRIME, 50, 20),
    Case("GeneralSFFT", LONG, 50, 20),
    Case("GeneralSFFT", LONG, 50, 0),
    Case("GeneralSFFT", LONG, 1000, 20),
    Case("SimpleSFFT 1.0", SHORT, 50),
    Case("SimpleSFFT 1.0", LONG, 50),
    Case("SimpleSFFT 1.0", LONG, 50, 0),
    Case("SimpleSFFT 2.0", SHORT, 50),
    Case("SimpleSFFT 2.0", LONG, 50),
    Case("SimpleSFFT 2.0", LONG, 2000),
    Case("SampleOptimalSFFT", SHORT, 50, 20),
    Case("SampleOptimalSFFT", LONG, 50, 20),
    Case("SampleOptimalSFFT", IMAGE, 50, 20),
    Case("SampleOptimalSFFT", IMAGE, 1000, 20),
    Case("HadamardRecover", SHORT, 50),
    Case("HadamardRecover", SHORT, 50, 20),
    Case("HadamardRecover", (2**20,), 50),
    Case("HadamardRecover", (2**20,), 500),
    # Each beside a row of ours above.
    Case("ExactHIKP", LONG, 50),
    Case("GeneralHIKP", LONG, 50, 20),
    Case("Kapralov", IMAGE, 50, 20),
    Case("CheraghchiIndyk", (2**20,), 50),
]
# Short enough for FFTW to be planned in seconds.
QUICK_CASES = [
    Case("NoiselessSFFT", SHORT, 50),
    Case("GeneralSFFT", SHORT, 50, 20),
    Case("SampleOptimalSFFT", SHORT, 50, 20),
    Case("HadamardRecover", SHORT, 50),
]
