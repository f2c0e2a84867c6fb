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
        gains = np.array(offsets, dtype=np.float64, order="C")
        to_gains(self._series, self.reach, gains.reshape(-1))
        return gains

    def _fit_series(self) -> Floats:
        """The gain as a Chebyshev series in 2·(offset / reach)² − 1."""
        radians = np.pi * len(self.taps) * self.reach / self.n_bins
        n_terms = math.ceil(0.6 * radians) + _SPARE_TERMS
        offsets = self.reach * np.cos(np.pi / 2 * (np.arange(n_terms) + 0.5) / n_terms)
        series = scipy.fft.dct(self.response(offsets)) / n_terms
        series[0] /= 2
        return series[: np.flatnonzero(np.abs(series) > 1e-15)[-1] + 1]


@kernel
def to_gains(series: Floats, reach: float, offsets: Floats) -> None:
    """Replace offsets in bins by a window's gains there.

    Clenshaw's recurrence mostly waits on itself, so four run at once, as the parts of two numbers.
    """
    for start in range(0, len(offsets), 4 * WIDTH):
        one, two = _arguments(offsets, start, reach), _arguments(offsets, start + 2 * WIDTH, reach)
        last = before = later = earlier = 0.0 * one
        for term in range(len(series) - 1, 0, -1):
            last, before = _recur(series[term], one, last, before), last
            later, earlier = _recur(series[term], two, later, earlier), later
        _store_gains(offsets, start, one, _recur(series[0], 0.5 * one, last, before))
        _store_gains(offsets, start + 2 * WIDTH, two, _recur(series[0], 0.5 * two, later, earlier))


@helper
def _arguments(offsets: Floats, start: int, reach: float) -> Lanes:
    first = load(offsets, min(start, len(offsets) - 1)) * (2.0 / reach)
    second = load(offsets, min(start + WIDTH, len(offsets) - 1)) * (2.0 / reach)
    return complex(first * first - 2.0, second * second - 2.0)


@helper
def _recur(term: float, argument: Lanes, last: Lanes, before: Lanes) -> Lanes:
    addend = complex(term, term) - before
    return complex(argument.real * last.real, argument.imag * last.imag) + addend


@helper
def _store_gains(gains: Floats, start: int, argument: Lanes, sums: Lanes) -> None:
    if start < len(gains):
        store(gains, start, where(argument.real < 2.0, sums.real, 0.0))
    if start + WIDTH < len(gains):
        store(gains, start + WIDTH, where(argument.imag < 2.0, sums.imag, 0.0))
