"""From all the samples of a signal to a record. This sets the signal's scale."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats
from ...signals import Signal, scale_for
from ._dense import DenseRecord
from ._wish import EVERYWHERE

# Samples in this range need no scaling: the powers of a survey are in single precision.
_SAFE_RANGE = (1e-3, 1e9)
_LOOKED_AT = 256


def scaled_dense_record(
    signal: Signal, samples: NDArray[Any], band: tuple[float, float] = EVERYWHERE
) -> DenseRecord:
    # The scale comes from a few samples, if those prove typical.
    for looked_at in samples[:: len(samples) // _LOOKED_AT | 1], samples:
        largest = float(np.abs(looked_at.astype(np.result_type(samples, float), copy=False)).max())
        _set_scale(signal, samples, largest)
        record = dense_record(signal, samples, band)
        if largest and record.energy < _SAFE_RANGE[1] ** 2:
            break
    return record


def dense_record(signal: Signal, samples: NDArray[Any], band: tuple[float, float]) -> DenseRecord:
    """At the scale that the signal has already."""
    with np.errstate(all="ignore"):
        mean = samples.mean(dtype=np.result_type(samples, float)).item()
    mean = mean if np.isfinite(mean) else 0.0
    return DenseRecord(samples, mean, signal.scale, signal.precision, band)


def scaled_samples(signal: Signal, samples: NDArray[Any]) -> NDArray[Any]:
    """In double precision. They may be the caller's own: do not write."""
    samples = samples.astype(float if signal.is_real else complex, copy=False)
    _set_scale(signal, samples, float(np.abs(samples).max()))
    return samples if signal.scale == 1 else samples * signal.scale


def _set_scale(signal: Signal, samples: NDArray[Any], largest: float) -> None:
    """Scale the signal for this magnitude; if that is not finite, name the sample at fault."""
    if not math.isfinite(largest):
        signal.reject_non_finite(samples)
    signal.scale = 1.0 if _SAFE_RANGE[0] < largest < _SAFE_RANGE[1] else scale_for(largest)


def present_samples(
    signal: Signal, samples: NDArray[Any], times: Floats, weights: Floats
) -> tuple[NDArray[Any], Floats, Floats]:
    """The scaled samples that are no gaps, in order of time, with their times and weights."""
    samples = samples.astype(float if signal.is_real else complex)
    is_kept = (weights > 0) & ~(np.isnan(samples) & signal.has_gaps)
    signal.reject_non_finite(np.where(is_kept, samples, 0))
    if not is_kept.any():
        raise ValueError(f"the signal is all gaps: each of its {len(samples):,} samples is missing")
    order = np.flatnonzero(is_kept)[np.argsort(times[is_kept], kind="stable")]
    signal.scale = scale_for(float(np.abs(samples[order]).max()))
    return samples[order] * signal.scale, times[order], weights[order]
