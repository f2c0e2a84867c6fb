"""The dense transforms, one thread each."""

import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyfftw
import scipy.fft

from .cases import CASES, size_label
from .measures import plan_fftw

WISDOM = Path(os.environ.get("SFFTKIT_WISDOM") or Path(__file__).parents[1] / ".asv/wisdom.pickle")
LIBRARIES = ("FFTW", "scipy.fft", "ducc0")
_SHAPES = {size_label(shape): shape for shape in sorted({case.shape for case in CASES})}


def measured_fftw(
    shape: tuple[int, ...], make: Callable[..., Any] = plan_fftw
) -> Callable[[Any], Any]:
    """An FFTW_MEASURE plan. Making one takes seconds to minutes, so the wisdom is kept."""
    if WISDOM.exists():
        pyfftw.import_wisdom(pickle.loads(WISDOM.read_bytes()))
    known = sum(map(len, pyfftw.export_wisdom()))
    plan = make(shape, "FFTW_MEASURE")
    if sum(map(len, wisdom := pyfftw.export_wisdom())) > known:
        WISDOM.parent.mkdir(parents=True, exist_ok=True)
        partial = WISDOM.with_suffix(f".{os.getpid()}")
        partial.write_bytes(pickle.dumps(wisdom))
        partial.replace(WISDOM)
    return plan


def plan_real_fftw(shape: tuple[int, ...], effort: str) -> Callable[[Any], Any]:
    """In single precision; it transforms its own buffer, so conversion is not counted."""
    source = pyfftw.empty_aligned(shape, "float32")
    target = pyfftw.empty_aligned(shape[0] // 2 + 1, "complex64")
    plan = pyfftw.FFTW(source, target, flags=(effort,), threads=1)
    source[:] = np.random.default_rng(0).standard_normal(shape)
    return lambda _: plan.execute()


def dense_transform(library: str, shape: tuple[int, ...]) -> Callable[[Any], Any]:
    if library == "FFTW":
        return measured_fftw(shape)
    if library == "scipy.fft":
        return scipy.fft.fftn
    import ducc0

    out = np.empty(shape, np.complex128)
    return lambda x: ducc0.fft.c2c(x, out=out, nthreads=1)


class Dense:
    params = (LIBRARIES, list(_SHAPES))
    param_names = ("library", "n")
    rounds, repeat, warmup_time, timeout = 1, (5, 10, 1.0), 0, 900
    # asv would otherwise run `setup`, which plans, before every sample.
    _ready: tuple[str, str] | None = None

    def setup(self, library: str, label: str) -> None:
        if self._ready != (library, label):
            shape, self._ready = _SHAPES[label], (library, label)
            self.signal = np.random.default_rng(0).standard_normal(shape).astype(np.complex128)
            self.transform = dense_transform(library, shape)
            self.transform(self.signal)

    def time_transform(self, library: str, label: str) -> None:
        self.transform(self.signal)
