"""The dense route: a whole FFT, and the k largest of it."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .._numeric import walsh_rows
from ..hashers import Measurement
from ..signals import Signal, scale_for
from ._model import EMPTY, Model, Outcome, conclude
from ._plan import Plan

# Squares of samples in this range, and their sums, are far from overflow.
_SAFE_RANGE = (1e-60, 1e60)


@lru_cache(maxsize=256)
def dense_cost(size: int, is_real: bool) -> float:
    """The time of the dense route, in units of a sparse read and its share of the work: 40 ns."""
    # Lengths with a large prime factor go through Bluestein's algorithm.
    awkward = 4.0 if scipy.fft.next_fast_len(size) != size else 1.0
    past_cache = 1.3 if size > 2**19 else 1.0
    return (
        2_500 + past_cache * (0.6 if is_real else 1.0) * awkward * size * math.log2(size + 1) / 28
    )


def recover_densely(signal: Signal, k: int, is_cube: bool) -> Outcome:
    """The exact answer. It sets the signal's scale to the one it used."""
    samples = load_checked(signal)
    if is_cube:
        return read_cube(np.array(samples), signal, k)
    if signal.is_real and samples.ndim == 1:
        return _largest_of_real(scipy.fft.rfft(samples, norm="forward"), signal, k)
    return largest_of(scipy.fft.fftn(samples, norm="forward").ravel(), signal, k)


def read_cube(samples: NDArray[Any], signal: Signal, k: int) -> Outcome:
    """The result from every sample of the Boolean cube. It overwrites them."""
    spectrum = walsh_rows(samples, 1 / signal.size)
    outcome = largest_of(spectrum, signal, k)
    variance = float(np.vdot(spectrum[1:], spectrum[1:]).real)
    error = outcome.residual**2 * (variance + abs(spectrum[0]) ** 2)
    outcome.r2 = explained_share(error, variance, abs(spectrum[0]) ** 2, signal)
    return outcome


def explained_share(error: float, variance: float, mean_power: float, signal: Signal) -> float:
    """R². As in scikit-learn, that of a constant is 1 if it is matched and else 0."""
    if error <= max(signal.precision, 1e-14) ** 2 * (variance + mean_power):
        return 1.0
    return float(1 - error / variance) if variance else 0.0


def read_complete(measurement: Measurement, signal: Signal, k: int) -> Outcome:
    """The result from a hashing in which every frequency has a bin of its own."""
    frequencies = np.arange(measurement.hashing.n_bins)
    return largest_of(measurement.read_off(frequencies)[0], signal, k)


def unless_vacuous(outcome: Outcome | None, plan: Plan, hand_over_at: float) -> Outcome | None:
    """Hand over to the dense route, if there is one, where even no answer keeps the promise."""
    if outcome is None or hand_over_at == math.inf:
        return outcome
    is_vacuous = outcome.model.size < plan.k and outcome.residual * (1 + plan.eps) >= 1
    # Nothing found may also mean that every sample read fell between the signal's spikes.
    return None if is_vacuous or not outcome.model.size else outcome


def load_checked(signal: Signal) -> NDArray[Any]:
    """Every sample in double precision, finite, and scaled as reads are. Do not write to it."""
    loaded = signal.load()
    samples = np.ascontiguousarray(loaded, np.float64 if signal.is_real else np.complex128)
    parts = samples.reshape(-1).view(np.float64)
    largest = max(float(parts.max()), -float(parts.min()))
    if not math.isfinite(largest):
        signal.reject_non_finite(samples)
    signal.scale = 1.0
    if largest and not _SAFE_RANGE[0] < largest < _SAFE_RANGE[1]:
        signal.scale = scale_for(largest)
        samples = samples * signal.scale
    return samples


def largest_of(spectrum: NDArray[Any], signal: Signal, k: int) -> Outcome:
    """The k largest of a whole flat spectrum, less those that are only rounding."""
    spectrum = spectrum.astype(np.complex128, copy=False)
    powers = Model(EMPTY.frequencies, spectrum).powers()
    indices = _indices_of_largest(powers, k)
    return _conclude(Model(indices, spectrum[indices]), powers, indices, signal, k)


def _largest_of_real(half: NDArray[Any], signal: Signal, k: int) -> Outcome:
    n = signal.size
    powers = Model(EMPTY.frequencies, half).powers()
    indices = _indices_of_largest(powers, k // 2 + 2)
    paired = indices[(indices > 0) & (2 * indices < n)]
    model = Model(indices, half[indices]).plus(n - paired, half[paired].conj())
    powers[1 : (n + 1) // 2] *= 2
    return _conclude(model, powers, indices, signal, k)


def _indices_of_largest(powers: NDArray[Any], k: int) -> NDArray[Any]:
    if k >= len(powers):
        return np.arange(len(powers))
    n_groups = max(8 * k, 256)
    if len(powers) < 8 * n_groups:
        return np.sort(np.argpartition(powers, len(powers) - k)[-k:])
    # The k-th largest of the groups' maxima lets few through. Partitioning them all costs as much
    # as the FFT, and far more among ties.
    maxima = powers[: len(powers) // n_groups * n_groups].reshape(-1, n_groups).max(axis=0)
    bar = np.partition(maxima, -k)[-k]
    passed = np.flatnonzero(powers > bar)
    if len(passed) < k:
        passed = np.append(passed, np.flatnonzero(powers == bar)[: k - len(passed)])
    return np.sort(passed[np.argpartition(powers[passed], len(passed) - k)[-k:]])


def _conclude(
    model: Model, powers: NDArray[Any], taken: NDArray[Any], signal: Signal, k: int
) -> Outcome:
    powers[taken] = 0
    return conclude(without_rounding(model, signal, k), k, float(powers.sum()), True)


def without_rounding(model: Model, signal: Signal, k: int) -> Model:
    """Drop coefficients that are only rounding, unless k asks for the whole spectrum."""
    if k >= signal.size:
        return model
    return model.above(max(signal.precision / 2, 1e-15) ** 2 * float(model.powers().sum()))
