"""Where loops are started: the peaks of a frame. Whether one is a tone, its loop says."""

import math
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..._numeric import helper, kernel
from ..._types import Floats
from ..offgrid import LOBE, powers_of, tapered
from ._loops import BLOCKS_A_FRAME, FAINT

# The floor beside a peak is the lower quartile of so many bins, since a comb fills the others.
# Towards 0 they are fewer, as the floor may be steep there.
_FEWEST_BINS, _MOST_BINS = 8, 64
_MARGIN = LOBE + _MOST_BINS
# Over that floor: what noise reaches in one bin of 10**7, and a loop needs in order to lock; and
# what must not go unfollowed without a warning.
_CONTRAST, _OBVIOUS = 80.0, 500.0
# Of a single-precision FFT, in power.
_ROUNDING = 1e-13
_MOST_PEAKS, _STRIDE = 1024, 32
_AROUND = np.arange(-1, 2)
_Powers: TypeAlias = NDArray[np.float32]


class Sighted(NamedTuple):
    """Strongest first, in cycles a sample. A real signal's offset is no peak."""

    frequencies: Floats
    chirps: Floats
    amplitudes: Floats
    is_obvious: NDArray[np.bool_]
    offset: float
    energy: float


def sight(samples: NDArray[Any], is_real: bool) -> Sighted:
    """It leaves out a few at each end to reach a fast length.

    A faint peak that a block cannot tell from a strong one is that tone's modulation.
    """
    size = _fast_length_within(len(samples))
    samples = samples[(len(samples) - size) // 2 :][:size]
    some = samples[:: size // (_MOST_BINS * _MOST_BINS) + 1]
    offset = float(some.real.mean()) * is_real
    scale = float(np.abs(some - offset).max()) or 1.0
    single = np.empty(size, np.float32 if is_real else np.complex64)
    _narrow(samples.real if is_real else samples, offset, 1 / scale, single)
    spectrum = scipy.fft.rfft(single) if is_real else scipy.fft.fft(single)
    energy = float(np.vdot(single, single).real) / size
    powers = powers_of(spectrum, size, (1 + is_real) / size)
    beyond = np.arange(-_MARGIN, _MARGIN) + len(powers) * (np.arange(2 * _MARGIN) >= _MARGIN)
    beyond %= size
    beyond = powers[np.where(beyond < len(powers), beyond, size - beyond)]
    powers = np.concatenate([beyond[:_MARGIN], powers, beyond[_MARGIN:]])
    found = np.empty((len(powers) // 2, 4))
    found = found[: _peaks(powers, size, is_real, _ROUNDING * energy, found)]
    found = found[np.argsort(-found[:, 1])[:_MOST_PEAKS]]
    is_near = np.abs(found[:, :1] - found[:, 0]) < 2 * BLOCKS_A_FRAME
    is_sideband = np.any(is_near & (found[:, 1:2] < FAINT * found[:, 1]), axis=1)
    places, sizes, is_obvious, widths = found[~is_sideband].T
    chirps = np.zeros(len(places))
    if (is_wide := widths >= 2 * LOBE).any():
        chirps[is_wide] = _chirps(spectrum, places[is_wide], widths[is_wide]) / size**2
    energy *= scale**2
    return Sighted(places / size, chirps, sizes * scale, is_obvious > 0, offset, energy)


def _chirps(spectrum: NDArray[Any], places: Floats, widths: Floats) -> Floats:
    """In bins over the stretch: a sweep at the rate c bends its spectrum's logarithm by −2πi/c."""
    steps = np.rint(np.sqrt(widths / 2))
    bins = np.rint(places[:, None] + steps[:, None] * _AROUND).astype(np.int64)
    below, middle, above = tapered(spectrum.take(bins[..., None] + _AROUND, mode="wrap"))[..., 0].T
    with np.errstate(all="ignore"):
        return np.nan_to_num(
            math.tau * steps**2 / np.log(below / middle * above / middle), posinf=0, neginf=0
        ).imag


@lru_cache
def _fast_length_within(length: int) -> int:
    return next(
        size for size in range(length, 0, -1) if scipy.fft.next_fast_len(size, True) == size
    )


@kernel
def _narrow(samples: NDArray[Any], offset: float, weight: float, single: NDArray[Any]) -> None:
    for j in range(len(single)):
        single[j] = (samples[j] - offset) * weight


@kernel
def _peaks(powers: _Powers, size: int, is_real: bool, least: float, found: Floats) -> int:
    """Fill rows of place, amplitude, whether it is obvious and width, and count them."""
    count, stop = 0, len(powers) - 2 * _MARGIN - LOBE * is_real
    for first in range(LOBE * is_real, stop, _STRIDE):
        if _MOST_BINS <= first < stop - _MOST_BINS - _STRIDE and _is_flat(powers, first + _MARGIN):
            continue
        for j in range(first, min(first + _STRIDE, stop)):
            at, side = j + _MARGIN, min(max(min(j, size - j), _FEWEST_BINS), _MOST_BINS, size // 2)
            width = _width_of(powers, at) if powers[at] > least else 0
            if width and _stands_out(powers, at, side, _CONTRAST):
                below, top, above = powers[at - 1] ** 0.5, powers[at] ** 0.5, powers[at + 1] ** 0.5
                shift = 2 * (above - below) / (below + 2 * top + above)
                found[count, 0] = j + shift - size * (not is_real and 2 * (j + shift) >= size)
                found[count, 1] = top * (1 - shift * shift) / np.sinc(shift)
                found[count, 2], found[count, 3] = _stands_out(powers, at, side, _OBVIOUS), width
                count += 1
    return count


@helper
def _is_flat(powers: _Powers, first: int) -> bool:
    """A quick proof that none of the next bins stands out: few beyond are far under the highest."""
    top, n_low = np.float32(0), np.int32(0)
    for step in range(np.uint64(_STRIDE)):
        top = max(top, powers[np.uint64(first) + step])
    floor = top * np.float32(1 / _CONTRAST)
    for step in range(np.uint64(_STRIDE + _MOST_BINS)):
        n_low = np.int32(n_low + np.int32(powers[np.uint64(first + LOBE) + step] < floor))
    return bool(4 * n_low < _MOST_BINS)


@helper
def _stands_out(powers: _Powers, at: int, width: int, contrast: float) -> bool:
    # The quartile of fewer bins is less sure.
    floor = powers[at] * np.float32(math.sqrt(width / _MOST_BINS) / contrast)
    for first in (at + LOBE, at + 1 - LOBE - width):
        n_low = np.int32(0)
        for step in range(np.uint64(width)):
            n_low = np.int32(n_low + np.int32(powers[np.uint64(first) + step] < floor))
        if 4 * n_low < width:
            return False
    return True


@helper
def _width_of(powers: _Powers, at: int) -> int:
    """Between the bins at which the power has halved; 0 if it tops this one's before that."""
    total = 0
    for way in (-1, 1):
        for step in range(1, _MARGIN):
            power, total = powers[at + way * step], total + 1
            if power > powers[at] or (power == powers[at] and way < 0):
                return 0
            if 2 * power < powers[at]:
                break
    return total
