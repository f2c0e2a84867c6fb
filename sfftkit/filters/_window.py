"""A designed filter: its taps and their frequency response."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._jit import helper, kernel
from .._types import Floats

_N_TERMS = 8
_NODES = 0.5 * np.cos(np.pi * (np.arange(_N_TERMS) + 0.5) / _N_TERMS)
_PIECES_PER_RADIAN = 2


class Window:
    """Taps for one number of bins, with a table of their gain. Immutable.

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
        self.taps = (taps + taps[::-1]) / (2 * taps.sum())
        self.taps.setflags(write=False)
        self.n_bins = n_bins
        self.reach = float(reach)
        self.leakage = leakage
        self.noise_share = float(np.square(self.taps).sum())
        self._pieces = self._fit_pieces()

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
        """The gain at offsets in bins, from the table: fast, and zero beyond the reach."""
        offsets = np.asarray(offsets, dtype=np.float64)
        return _look_up(self._pieces, self.reach, offsets.flatten()).reshape(offsets.shape)

    def _fit_pieces(self) -> Floats:
        """Polynomials, highest power first, for equal pieces of [0, reach]."""
        radians = np.pi * len(self.taps) * self.reach / self.n_bins
        n_pieces = math.ceil(_PIECES_PER_RADIAN * radians)
        offsets = (np.arange(n_pieces) + 0.5 + _NODES[:, None]) * (self.reach / n_pieces)
        return np.linalg.solve(np.vander(_NODES), self.response(offsets)).T.astype(float, order="C")


@helper
def gain_at(pieces: Floats, reach: float, offset: float) -> float:
    position = abs(offset) * (len(pieces) / reach)
    if not position < len(pieces):
        return 0.0
    piece = np.uint64(position)
    within = position - np.floor(position) - 0.5
    gain = 0.0
    for term in range(_N_TERMS):
        gain = gain * within + pieces[piece, term]
    return gain


@kernel
def _look_up(pieces: Floats, reach: float, offsets: Floats) -> Floats:
    gains = np.empty(len(offsets))
    for i in range(len(offsets)):
        gains[i] = gain_at(pieces, reach, offsets[i])
    return gains
