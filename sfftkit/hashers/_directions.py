"""The two ways to make bins along one direction of a grid."""

import math
from functools import cached_property

import numpy as np

from .._types import Floats, Ints
from ..filters import Window
from ._base import Candidates


class Aliased:
    """Evenly spaced samples: tone g lands in bin g mod B, and nowhere else."""

    leakage = 0.0
    spread = 1.0

    def __init__(self, period: int, n_bins: int) -> None:
        self.n_bins = n_bins
        self.n_taps = n_bins
        self.noise_share = 1 / n_bins
        self.candidates = Candidates(period, 1.0, n_bins, period / 2)

    def taps(self) -> tuple[Ints, Floats, Ints]:
        """The time of each tap, its weight, and the column it is folded into."""
        columns = np.arange(self.n_bins)
        return columns * self.candidates.period, np.full(self.n_bins, 1 / self.n_bins), columns

    def place(self, tones: Ints, side_lobes: bool) -> tuple[Ints, Floats]:
        """The bins that each tone touches, and its gains there."""
        return tones[:, None] % self.n_bins, np.ones((len(tones), 1))


class Windowed:
    """Consecutive samples under a window: bin j holds the tones near j·period/B."""

    def __init__(self, period: int, window: Window) -> None:
        self.period = period
        self.window = window
        self.n_bins = window.n_bins
        self.n_taps = len(window.taps)
        self.noise_share = window.noise_share
        self.leakage = window.leakage
        self.spread = 2 * window.reach
        pitch = period / self.n_bins
        self.candidates = Candidates(period, pitch, 1, window.reach * pitch)

    def taps(self) -> tuple[Ints, Floats, Ints]:
        times = np.arange(self.n_taps) - self.n_taps // 2
        return times % self.period, self.window.taps, times % self.n_bins

    def place(self, tones: Ints, side_lobes: bool) -> tuple[Ints, Floats]:
        window = self._whole_response if side_lobes else self.window
        width = self.n_bins if side_lobes else math.ceil(self.spread)
        # In integers, or the gain of a high tone would lose its last digits.
        below, remainder = np.divmod(tones[:, None] * self.n_bins, self.period)
        fraction = remainder / self.period
        touched = np.floor(fraction - width / 2).astype(np.int64) + np.arange(1, width + 1)
        return (below + touched) % self.n_bins, window.gain(fraction - touched)

    def gain(self, tones: Ints, bins: Ints) -> Floats:
        """The gain of each tone in the bin beside it."""
        turn = self.period * self.n_bins
        distance = (tones * self.n_bins - bins * self.period + turn // 2) % turn - turn // 2
        return self.window.gain(distance / self.period)

    @cached_property
    def _whole_response(self) -> Window:
        return Window(self.window.taps, self.n_bins, self.n_bins / 2 + 0.5, 0.0)
