"""Spots between the bins of a large image, beside its real FFT."""

from typing import Any

import numpy as np
import scipy.fft

import sfftkit

from .measures import race

SIDE = 2048
FREQUENCIES = np.array([[0.2133, -0.1317], [0.1317, 0.2133], [0.345, 0.0816], [-0.0816, 0.345]])
AMPLITUDES = np.array([1, 1, 0.5, 0.5])


def grating() -> Any:
    """Four spots on uneven lighting, in noise with as much power as they have together."""
    rng, (row, column) = np.random.default_rng(0), np.ogrid[:SIDE, :SIDE]
    image = rng.normal(5, np.sqrt(AMPLITUDES @ AMPLITUDES / 2), (SIDE, SIDE))
    image += 2 * np.cos(2.5 * (row / SIDE - 0.4)) * np.cos(2 * (column / SIDE - 0.6))
    for (down, across), amplitude in zip(FREQUENCIES, AMPLITUDES, strict=True):
        image += amplitude * np.cos(2 * np.pi * (down * row + across * column + rng.random()))
    return image.astype(np.float32)


def ours(image: Any) -> Any:
    return sfftkit.find_spots(image, len(AMPLITUDES), random_state=0)


class Spots:
    """`find_spots` with its default route."""

    timeout, rounds, repeat, warmup_time = 1200, 1, (5, 20, 1.0), 0

    def setup(self) -> None:
        self.image = grating()
        self.found = ours(self.image)

    def time_find_spots(self) -> None:
        ours(self.image)

    def track_share_of_rfft2(self) -> float:
        return 1 / race(ours, scipy.fft.rfft2, [self.image], 2.0).ratio

    def track_share_read(self) -> float:
        return self.found.n_reads / self.image.size

    def track_worst_miss_in_bins(self) -> float:
        gaps = np.abs(FREQUENCIES[:, None] - self.found.frequencies).max(axis=2)
        return float(SIDE * gaps.min(axis=1).max())
