"""The dense route to tones: one FFT, in single precision where the signal allows."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._numeric import long_fft, padded_length
from ...signals import Signal, scale_for
from ._lines import Record
from ._peaks import BLOCK
from ._whole import Analysis, analyse

# Below this length single precision saves less than a second try would cost.
_SHORTEST_SINGLE = 2**16
_SINGLE = float(np.finfo(np.float32).eps)


def rounding_power(n: int, precision: float, energy: float) -> float:
    """Rounding need not be white: it may all go into a few lines.

    Samples that were computed in double precision have phases that are wrong by about n·1e-16.
    """
    return max(2 * precision, min(2e-15 * n, 1e-4), 1e-13) ** 2 * energy


def analyse_samples(
    samples: NDArray[Any], signal: Signal, k: int, damped: bool
) -> tuple[Analysis, float]:
    """The lines in all of a signal's samples, and their energy. It sets the signal's scale."""
    if signal.size >= _SHORTEST_SINGLE:
        found = _analyse(samples, signal, k, damped, np.float32)
        if found and (signal.precision >= _SINGLE or _is_above_rounding(found[0], k)):
            return found
    signal.reject_non_finite(samples)
    found = _analyse(samples, signal, k, damped, np.float64)
    assert found is not None
    return found


def _analyse(
    samples: NDArray[Any], signal: Signal, k: int, damped: bool, dtype: type
) -> tuple[Analysis, float] | None:
    """None if single precision overflows, or a sample is not finite."""
    n, n_bins = signal.size, padded_length(signal.size)
    looked_at = samples if dtype is np.float64 else samples[:: n // 257 | 1]
    largest = float(np.abs(looked_at.astype(np.result_type(samples, dtype), copy=False)).max())
    if not math.isfinite(largest) or (not largest and dtype is np.float32):
        return None
    signal.scale = scale_for(largest)
    size, kind = n_bins // 2 + 1 if signal.is_real else n_bins, np.result_type(dtype, 1j)
    # One block for the spectrum and its powers: freed apart, they would be faulted in each time.
    memory = np.empty(size + (size + BLOCK) * 8 // kind.itemsize + 1, kind)
    values, room = memory[:size], memory[size:]
    with np.errstate(all="ignore"):
        energy = long_fft(samples, n_bins, signal.scale, values) / n
    if not energy < 1e20:
        return None
    precision = max(signal.precision, float(np.finfo(dtype).eps))
    # Coefficients are n times the amplitudes until the analysis is done.
    rounding = rounding_power(n, precision, energy * n * n) + 1e-200
    record = Record(n, n_bins, signal.is_real, rounding, damped)
    found = analyse(values, record, k, energy * n * n or 1.0, room)
    for name, power in (("amplitude", 1), ("amplitude_error", 1), ("noise", 2), ("floor", 2)):
        found.lines[name] /= float(n) ** power
    found.backdrop[1:] /= n
    return found._replace(
        record=record._replace(rounding=rounding / n / n), left=found.left / n
    ), energy


def _is_above_rounding(found: Analysis, k: int) -> bool:
    """Whether double precision would change nothing that matters."""
    rounding, lines = found.record.rounding, found.lines
    is_full = len(lines) >= k or float(np.median(found.backdrop[2])) ** 2 > 0.3 * rounding
    return is_full and bool(np.all(lines["noise"] > 0.03 * rounding))
