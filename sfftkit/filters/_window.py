"""A designed filter: its taps and their frequency response."""

import math

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .._numeric import WIDTH, Lanes, helper, kernel, load, store, where
from .._types import Floats

# Terms of the gain's series beyond those that its oscillation calls for.
_SPARE_TERMS = 24


class Window:
    """Taps for one number of bins, with a series for their gain. Immutable.

    Attributes
    ----------
    taps : ndarray of shape (2m + 1,)
        For times −m to m. They sum to 1, so the gain at a bin's centre is 1.
    n_bins : int
    reach : float
        In bins. Beyond it the gain is at most `leakage`, and is treated as zero.
    leakage : float
    noise_share : float
        The share of white noise's energy that one bin receives.
    """

    def __init__(self, taps: ArrayLike, n_bins: int, reach: float, leakage: float) -> None:
        taps = np.asarray(taps, dtype=np.float64)
        if taps.ndim != 1 or len(taps) % 2 == 0 or not np.isfinite(taps).all() or not taps.sum():
            raise ValueError("a filter needs an odd number of finite taps whose sum is not zero")
        if np.abs(taps - taps[::-1]).max() > 1e-9 * np.abs(taps).max():
            raise ValueError("a filter's taps must be symmetric")
        if not 0.5 <= reach < math.inf:
            raise ValueError(f"a filter must reach at least half a bin, got {reach}")
        # Kernels get the array that is not read-only, as numba would compile for both kinds.
        self._taps = (taps + taps[::-1]) / (2 * taps.sum())
        self.taps = self._taps.view()
        self.taps.setflags(write=False)
        self.n_bins = n_bins
        self.reach = float(reach)
        self.leakage = leakage
        self.noise_share = float(np.square(self.taps).sum())
        self._series = self._fit_series()

    def response(self, offsets: ArrayLike) -> Floats:
        """The exact gain at offsets in bins, side lobes included, summed from the taps."""
        offsets = np.asarray(offsets, dtype=np.float64)
        half = self.taps[len(self.taps) // 2 :]
        # Time is split as coarse + fine: two small tables of phasors, not one for every tap.
        side = math.isqrt(len(half)) + 1
        blocks = np.pad(half, (0, side * side - len(half))).reshape(side, side)
        fine = np.outer(np.arange(side), offsets.ravel() * (2 * np.pi / self.n_bins))
        coarse = fine * side
        sums = np.cos(coarse) * (blocks @ np.cos(fine)) - np.sin(coarse) * (blocks @ np.sin(fine))
        return (2 * sums.sum(axis=0) - half[0]).reshape(offsets.shape)

    def gain(self, offsets: ArrayLike) -> Floats:
        """The gain at offsets in bins, from the series: fast, and zero beyond the reach."""
        offsets = np.asarray(offsets, dtype=np.float64)
        return _look_up(self._series, self.reach, offsets.flatten()).reshape(offsets.shape)

    def _fit_series(self) -> Floats:
        """The gain as a Chebyshev series in 2·(offset / reach)² − 1."""
        radians = np.pi * len(self.taps) * self.reach / self.n_bins
        n_terms = math.ceil(0.6 * radians) + _SPARE_TERMS
        offsets = self.reach * np.cos(np.pi / 2 * (np.arange(n_terms) + 0.5) / n_terms)
        series = scipy.fft.dct(self.response(offsets)) / n_terms
        series[0] /= 2
        return series[: np.flatnonzero(np.abs(series) > 1e-15)[-1] + 1]


@helper
def gain_at(series: Floats, reach: float, offset: Lanes) -> Lanes:
    """A window's gain at an offset in bins."""
    return gains_at(series, reach, offset, offset)[0]


@helper
def gains_at(series: Floats, reach: float, first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    """Clenshaw's recurrence, for two offsets in the time of one: it mostly waits on itself."""
    one, two = first * (2.0 / reach), second * (2.0 / reach)
    one, two = one * one - 2.0, two * two - 2.0
    last = before = complex(0.0 * one, 0.0)
    for term in range(len(series) - 1, 0, -1):
        addend = complex(series[term], series[term]) - before
        last, before = complex(one * last.real, two * last.imag) + addend, last
    return (
        where(one < 2.0, 0.5 * one * last.real + (series[0] - before.real), 0.0),
        where(two < 2.0, 0.5 * two * last.imag + (series[0] - before.imag), 0.0),
    )


@kernel
def _look_up(series: Floats, reach: float, offsets: Floats) -> Floats:
    gains = np.empty(len(offsets))
    for start in range(0, len(offsets), WIDTH):
        store(gains, start, gain_at(series, reach, load(offsets, start)))
    return gains
