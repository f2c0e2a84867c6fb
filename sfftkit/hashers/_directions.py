"""The two ways to make bins along one direction of a grid."""

import math
from functools import cached_property

import numpy as np
import scipy.fft

from .._numeric import fast_size
from .._types import Complexes, Floats, Ints
from ..filters import KaiserFilter, Window
from ._base import Candidates

# Its taps are 1.5 times its bins: a window half as long as those bins is not folded onto itself.
_FINE_FILTER = KaiserFilter(leakage=1e-14, half_width=7.0)
# With this few bins, it is cheaper to give each spin its gain in all of them.
_FEW_BINS = 32


class Aliased:
    """Evenly spaced samples: spin g lands in bin g mod B, and nowhere else."""

    leakage = 0.0
    spread = 1.0
    width = 1

    def __init__(self, period: int, n_bins: int) -> None:
        self.n_bins = n_bins
        self.n_taps = n_bins
        self.noise_share = 1 / n_bins
        self.candidates = Candidates(period, 1.0, n_bins, period / 2)

    def taps(self) -> tuple[Ints, Floats, Ints]:
        """The time of each tap, its weight, and the column it is folded into."""
        columns = np.arange(self.n_bins)
        return columns * self.candidates.period, np.full(self.n_bins, 1 / self.n_bins), columns


class Windowed:
    """Consecutive samples under a window: bin j holds the spins near j·period/B."""

    def __init__(self, period: int, window: Window) -> None:
        self.period = period
        self.window = window
        self.n_bins = window.n_bins
        self.n_taps = len(window.taps)
        self.noise_share = window.noise_share
        self.leakage = window.leakage
        self.spread = 2 * window.reach
        self.width = min(math.ceil(self.spread), self.n_bins)
        pitch = period / self.n_bins
        self.candidates = Candidates(period, pitch, 1, window.reach * pitch)

    def taps(self) -> tuple[Ints, Floats, Ints]:
        times = np.arange(self.n_taps) - self.n_taps // 2
        return times % self.period, self.window.taps, times % self.n_bins

    @cached_property
    def leakless(self) -> "Windowed":
        """A direction whose footprints omit nothing, and whose bins `coarsen` turns into ours."""
        if self.n_bins <= _FEW_BINS:
            whole_response = Window(self.window.taps, self.n_bins, self.n_bins / 2 + 0.5, 0.0)
            return Windowed(self.period, whole_response)
        return Windowed(self.period, _FINE_FILTER.design(fast_size(2 * self.n_taps)))

    def coarsen(self, table: Complexes, axis: int) -> Complexes:
        """Go back to the samples, and swap the windows: the paper's semi-equispaced transform."""
        fine = self.leakless.window
        if fine.n_bins == self.n_bins:
            return table
        times = np.arange(self.n_taps) - self.n_taps // 2
        weights = self.window.taps / fine.taps[times + len(fine.taps) // 2]
        samples = scipy.fft.ifft(table.swapaxes(axis, -1))[..., times] * weights
        first = times[0] % self.n_bins
        n_folds = -(-(first + self.n_taps) // self.n_bins)
        padded = np.zeros((*samples.shape[:-1], n_folds * self.n_bins), np.complex128)
        padded[..., first : first + self.n_taps] = samples
        folded = padded.reshape(*samples.shape[:-1], n_folds, self.n_bins).sum(axis=-2)
        return scipy.fft.fft(folded, overwrite_x=True).swapaxes(axis, -1)
