"""A sum of adjacent harmonics, at any times."""

import math

import numpy as np
import scipy.fft

from .._compiler import kernel
from .._types import Complexes, Floats
from ._addresses import empty
from ._modular import character

# With so many points a harmonic, six of them interpolate to 1e-5 at the band's edges.
_OVERSAMPLING = 8


def band_wave(coefficients: Complexes, low: int, period: float, times: Floats) -> Complexes:
    """Σ coefficients[j]·exp(2πi·(low + j)·t/period), for times of any shape.

    The band is moved to 0, taken to a fine grid by one FFT, and interpolated.
    """
    half, count = len(coefficients) // 2, scipy.fft.next_fast_len(_OVERSAMPLING * len(coefficients))
    centred = np.zeros(count, complex)
    centred[np.arange(-half, len(coefficients) - half)] = coefficients
    grid = scipy.fft.ifft(centred, norm="forward", overwrite_x=True)
    wrapped = np.concatenate([grid[-2:], grid, grid[:4]])
    flat = np.ascontiguousarray(times, float).reshape(-1)
    return _interpolate(wrapped, float(low + half), float(period), flat).reshape(np.shape(times))


@kernel
def _interpolate(wrapped: Complexes, carrier: float, period: float, times: Floats) -> Complexes:
    """`wrapped` has one period, with two points before it and four after."""
    values, count = empty(len(times), np.complex128), len(wrapped) - 6
    for i in range(len(times)):
        values[i] = character(carrier, times[i], period)
    for i in range(len(times)):
        turns = times[i] / period
        place = (turns - math.floor(turns)) * count
        at = int(place)
        # Lagrange's polynomial through the points from two before the place to three after.
        u = place - at
        inner, middle, outer = u * (u - 1), (u + 1) * (u - 2), (u + 2) * (u - 3)
        total = (wrapped[at + 3] * u - wrapped[at + 2] * (u - 1)) * (middle * outer / 12)
        total += (wrapped[at + 1] * (u - 2) - wrapped[at + 4] * (u + 1)) * (inner * outer / 24)
        total += (wrapped[at + 5] * (u + 2) - wrapped[at] * (u - 3)) * (inner * middle / 120)
        values[i] *= total
    return values
