"""Where loops are started: the clear peaks of one frame. Whether one is a tone, its loop says."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..._types import Complexes, Floats
from ..offgrid import FALSE_ALARM, tapered
from ._framing import scattered, spectra_of
from ._peaks import CLEAR, find_peaks, stands_out

# Over the floor: a peak that must not go unfollowed without a warning.
_OBVIOUS = 150.0
_MOST_PEAKS = 1024
# About a third of so many bins tell a frame's typical floor.
_SOME_BINS = 384


class Sighted(NamedTuple):
    """The peaks of a frame, strongest first. A real signal's offset is none."""

    frequencies: Floats
    """In cycles a sample, at the middle of the frame."""
    chirps: Floats
    """Their change in a sample."""
    amplitudes: Floats
    is_obvious: NDArray[np.bool_]
    floors: Floats
    """The mean square of a white noise that is as loud as the noise beside each; inf if unknown."""
    typical_floor: float
    """The same for the median bin of the spectrum."""
    offset: float
    energy: float
    """The mean square about that offset."""


Search: TypeAlias = Callable[[int, int], Sighted]
"""The peaks in so many samples from a start."""


def sight(samples: Complexes, is_real: bool) -> Sighted:
    """Search one frame. A few samples are left out at each end to reach a fast length."""
    size = fast_length_within(len(samples))
    samples = samples[(len(samples) - size) // 2 :][:size]
    spectra = spectra_of(samples, np.zeros(1, np.int64), size, is_real)
    peaks = find_peaks(spectra, _MOST_PEAKS, CLEAR, (-1.0, 1.0))
    peaks = peaks[stands_out(peaks, "floor", size, FALSE_ALARM)]
    some = samples[scattered(size)]
    offset = float(some.real.mean()) * is_real
    some -= offset
    # The mean square of a Hann window is 3/8.
    white, row = spectra.unit**2 / (3 / 8 * size), spectra.rows[0]
    triples = row[: len(row) // 3 * 3].reshape(-1, 3)[:: len(row) // _SOME_BINS + 1]
    powers = np.abs(tapered(triples)[:, 0] / 2) ** 2
    return Sighted(
        frequencies=peaks["place"] / size,
        chirps=peaks["sweep"] / size**2,
        amplitudes=peaks["amplitude"],
        is_obvious=peaks["power"] > _OBVIOUS * peaks["floor"],
        floors=peaks["floor"] * white,
        typical_floor=float(np.sort(powers)[len(powers) // 2]) / math.log(2) * white,
        offset=offset,
        energy=float(np.vdot(some, some).real) / len(some),
    )


@lru_cache
def fast_length_within(length: int) -> int:
    return next(
        size for size in range(length, 0, -1) if scipy.fft.next_fast_len(size, True) == size
    )
