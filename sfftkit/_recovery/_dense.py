"""The dense route: a whole FFT, and the k largest of it."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .._compiler import compiled_form_of
from .._limits import MAX_POINTS, require_memory
from .._numeric import SHORTEST_LONG, empty, kernel, slowdown, walsh_rows
from .._types import Floats, Shape
from ..hashers import Measurement
from ..signals import CompiledSignal, Signal, left_to_python, scale_for
from ._largest import ENERGY, SMALLEST_KEPT, Picked, pick_largest
from ._long import is_on_lanes, pick_of_long
from ._model import Model, Outcome, energy_of
from ._plan import Plan
from ._rounding import rounding_floor, rounding_share

# The sparse route may spend this share of the dense one's time with nothing to show for it.
SPARSE_SHARE = 0.35
# Squares of samples in this range, and their sums, are far from overflow.
_SAFE_RANGE = (1e-60, 1e60)
# The least and most energy of a spectrum that needs no scaling, and the least share of it in a
# coefficient: a single-precision FFT is off by up to 1e-7 of the whole, which must not show.
_SOUND_DOUBLE, _SOUND_SINGLE = (1e-120, 1e120, 0.0), (1e-50, 1e50, 1e-4**2)
# The most that a large prime factor multiplies the cost by: Bluestein's algorithm then takes over.
_BY_BLUESTEIN = 4.0
_SINGLE_PRECISION = float(np.finfo(np.float32).eps)


def dense_cost(signal: Signal) -> float:
    """The time of the dense route, in units of a sparse read and its share of the work."""
    return _dense_cost(signal.shape, signal.is_real, signal.precision > _SINGLE_PRECISION / 2)


@compiled_form_of(dense_cost)
def _known_cost(signal: CompiledSignal) -> float:
    return signal.dense_cost


@lru_cache(maxsize=256)
def _dense_cost(shape: Shape, is_real: bool, is_single: bool) -> float:
    size = math.prod(shape)
    awkward = slowdown(size) if size <= MAX_POINTS else 1.0
    # The FFT on lanes, and scipy's in single precision, take half the time of scipy's in double.
    is_quick = is_single or is_on_lanes(shape)
    a_point = min(awkward * (0.5 if is_quick else 1.0), _BY_BLUESTEIN) * math.log2(size + 1) / 28
    past_cache = 1.3 if size > 2**19 else 1.0
    return 2_500 + past_cache * (0.6 if is_real else 1.0) * a_point * size


def reads_allowed(cost: float, cost_of_dense: float) -> float:
    """To a sparse route of this typical cost, before it gives way."""
    return max(SPARSE_SHARE * cost_of_dense, 1.5 * cost)


def is_too_dear(cost: float, signal: Signal, hand_over_at: float) -> bool:
    """Whether failed rounds of this typical cost would cost more than an FFT behind them."""
    return hand_over_at < math.inf and reads_allowed(cost, 0.0) > dense_cost(signal)


def recover_densely(signal: Signal, k: int, is_cube: bool) -> Outcome:
    """The exact answer. It sets the signal's scale to the one it used."""
    samples, signal.scale = read_all(signal), 1.0
    if not is_cube:
        picked = largest_in_rows(samples[None], k, is_cube, signal.precision)
        if is_sound(picked, samples[None], is_cube)[0]:
            return picked.outcome()
    samples = _checked(samples, signal)
    if is_cube:
        return read_cube(np.array(samples), signal, k)
    return largest_in_rows(samples[None], k, is_cube, signal.precision).outcome()


def largest_in_rows(rows: NDArray[Any], k: int, is_cube: bool, precision: float) -> Picked:
    """The dense route for a block of signals, unchecked. Short ones keep to their precision."""
    is_complex, size = rows.dtype.kind == "c", rows.size // len(rows)
    if is_cube:
        spectra = walsh_rows(np.array(rows, complex if is_complex else float, order="C"), 1 / size)
        return pick_largest(spectra, size, k, precision)
    if rows.dtype.char not in "dDfF" or not rows.dtype.isnative:
        # The FFT on lanes widens its input, so narrow integers need no more than single precision.
        is_narrow = rows.dtype.itemsize <= 2 and is_on_lanes(rows.shape[1:])
        rows = rows.astype(complex if is_complex else np.float32 if is_narrow else float, order="C")
    if size >= SHORTEST_LONG:
        each = [pick_of_long(row, k, precision) for row in rows]
        return Picked(*map(np.concatenate, zip(*each, strict=True)))
    if rows.ndim > 2:
        spectra = scipy.fft.fftn(rows, axes=range(1, rows.ndim), norm="forward").reshape(-1, size)
    else:
        spectra = (scipy.fft.fft if is_complex else scipy.fft.rfft)(rows, norm="forward")
    return pick_largest(np.ascontiguousarray(spectra), size, k, precision)


def is_sound(picked: Picked, rows: NDArray[Any], is_cube: bool) -> NDArray[np.bool_]:
    """For each row: whether its samples were finite, in range, and transformed finely enough."""
    is_single = rows.dtype.char in "fF" and not is_cube and not is_on_lanes(rows.shape[1:])
    return _is_sound(picked.powers, *(_SOUND_SINGLE if is_single else _SOUND_DOUBLE))


@kernel
def _is_sound(powers: Floats, least: float, most: float, faintest: float) -> NDArray[np.bool_]:
    sound = empty(len(powers), np.bool_)
    for row in range(len(powers)):
        energy = powers[row, ENERGY]
        sound[row] = least < energy < most and powers[row, SMALLEST_KEPT] >= faintest * energy
    return sound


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
    if error <= rounding_share(signal.precision, 1e-14) * (variance + mean_power):
        return 1.0
    return float(1 - error / variance) if variance else 0.0


@left_to_python
def read_complete(signal: Signal, measurement: Measurement, k: int) -> Outcome:
    """The result from a hashing in which every frequency has a bin of its own."""
    frequencies = np.arange(measurement.hashing.n_bins)
    return largest_of(measurement.read_off(frequencies)[0], signal, k)


def explains_little(residual: float, plan: Plan) -> bool:
    """Whether an empty answer would be as good, by the promise, as one that leaves this."""
    return residual * (1 + plan.eps) >= 1


def unless_vacuous(outcome: Outcome | None, plan: Plan, hand_over_at: float) -> Outcome | None:
    """Hand over to the dense route, if there is one, where even no answer keeps the promise."""
    if outcome is None or hand_over_at == math.inf:
        return outcome
    is_vacuous = outcome.model.size < plan.k and explains_little(outcome.residual, plan)
    # Nothing found may also mean that every sample read fell between the signal's spikes.
    return None if is_vacuous or not outcome.model.size else outcome


def read_all(signal: Signal) -> NDArray[Any]:
    """Every sample, unscaled, even of an oracle. The array may be the caller's: do not write."""
    if signal.is_loadable:
        return signal.load()
    require_memory(96 * signal.size, f"reading all {signal.size:,} samples")
    samples = signal.read(np.arange(signal.size)).reshape(signal.shape) * (1 / signal.scale)
    return samples.real if signal.is_real else samples


def _checked(loaded: NDArray[Any], signal: Signal) -> NDArray[Any]:
    """In double precision, finite, and scaled as reads are."""
    samples = np.ascontiguousarray(loaded, np.float64 if signal.is_real else np.complex128)
    parts = samples.reshape(-1).view(np.float64)
    largest = max(float(parts.max()), -float(parts.min()))
    if not math.isfinite(largest):
        signal.reject_non_finite(samples)
    if largest and not _SAFE_RANGE[0] < largest < _SAFE_RANGE[1]:
        signal.scale = scale_for(largest)
        samples = samples * signal.scale
    return samples


def largest_of(spectrum: NDArray[Any], signal: Signal, k: int) -> Outcome:
    """The k largest of a whole flat spectrum, less those that are only rounding."""
    spectra = np.ascontiguousarray(spectrum)[None]
    return pick_largest(spectra, signal.size, k, signal.precision).outcome()


def without_rounding(model: Model, signal: Signal, k: int) -> Model:
    """Drop coefficients that are only rounding, unless k asks for the whole spectrum."""
    if k >= signal.size:
        return model
    return model.above(rounding_floor(signal.precision) * energy_of(model.values))
