"""One pass over every sample of a signal that can be loaded, through a filter."""

from typing import Any

import numpy as np

from .._compiler import compiled_form_of
from .._numeric import decimate
from .._stage import stage
from .._types import Complexes
from ._array import COMPILED_DTYPES
from ._base import Signal
from ._compiled import CompiledSignal


@stage("reads")
def sweep(signal: Signal, taps: Complexes, first: int, step: int, out: Complexes) -> float:
    """`decimate` the samples, scaled as reads are. If one is not finite, neither is the result."""
    samples: Any = signal.load()
    if samples.dtype not in COMPILED_DTYPES or not samples.flags.aligned or signal.scale != 1:
        samples = samples.astype(np.float64 if signal.is_real else np.complex128)
        samples *= signal.scale
    return decimate(samples, taps, first, step, out)


@compiled_form_of(sweep)
def _sweep_in_place(
    signal: CompiledSignal, taps: Complexes, first: int, step: int, out: Complexes
) -> float:
    signal.n_reads += signal.size
    return signal._with_samples(decimate, (taps, first, step, out))
