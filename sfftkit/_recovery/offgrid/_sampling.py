"""Gaps, weights or uneven times, and the sidelobes that they give every tone."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.typing import NDArray

from ..._extras import require
from ..._limits import require_memory
from ..._types import Complexes, Floats, Ints
from ._samples import Block

OVERSAMPLING = 4
"""Points of a periodogram in a bin: a peak between them loses a few percent."""
# The periodogram, the spectral window, and the non-uniform FFT's workspace.
_BYTES_A_BIN = 500
# Samples that must share the weight, at least, for a periodogram to have peaks.
_FEWEST_WEIGHTY = 32
# The least share of a tone that counts as unlike a constant and its own image.
_DISTINCT = 0.1


class Sampling:
    """Times count typical steps from 0, and weights are positive.

    Attributes
    ----------
    n, size : int
        The span in steps, and the bins of a DFT that holds it.
    block : Block
        The times, with zero weights in the gaps of a grid that is mostly filled.
    cell : int
        Bins from one independent coefficient to the next.
    """

    def __init__(self, times: Floats, weights: Floats, is_for_search: bool = True) -> None:
        self.n = math.ceil(times.max()) + 1
        weights = _capped(weights) if is_for_search else weights / weights.max()
        self.size = scipy.fft.next_fast_len(self.n, real=True)
        require_memory(_BYTES_A_BIN * self.size, f"a spectrum of {self.size:,} bins")
        self.is_on_grid = bool(np.all(times == np.rint(times)))
        self.cell = _cell(np.unique(times), self.n)
        places, width = times.astype(np.int64), math.isqrt(self.n) + 1
        self._places: Ints | None = None
        if self.is_on_grid and 2 * len(times) >= self.n and np.all(np.diff(places) > 0):
            axes = [np.zeros(1), np.arange(0.0, self.n, width), np.arange(float(width))]
            self._places, self.block = places, Block(axes)
            self.block = Block(axes, self.arranged(weights), stride=1)
        else:
            self.block = Block([times, np.zeros(1)], weights)
        self._plans: dict[int, Any] = {}

    def arranged(self, values: NDArray[Any]) -> NDArray[Any]:
        """One value for each sample, in the shape of the block."""
        if self._places is None:
            return values[:, None]
        filled = np.zeros(self.block.shape, values.dtype)
        filled.reshape(-1)[self._places] = values
        return filled

    def transform(self, values: NDArray[Any], periods: int = 1) -> Complexes:
        """The weighted mean of values·exp(−2πift), oversampled, in the FFT's order, over so many
        cycles a step."""
        size, times = OVERSAMPLING * self.size, self.block.times.ravel()
        values = self.block.weighted(values).ravel() / self.block.weight
        if self._places is not None:
            return scipy.fft.fft(values[: self.n], size)
        if self.is_on_grid:
            filled = np.zeros(size, values.dtype)
            np.add.at(filled, times.astype(np.int64), values)
            return scipy.fft.fft(filled)
        if periods not in self._plans:
            finufft = require("finufft", "times")
            plan = finufft.Plan(1, (periods * size,), eps=1e-7, isign=-1, modeord=1, nthreads=1)
            plan.setpts(times * (math.tau / size))
            self._plans[periods] = plan
        return self._plans[periods].execute(values.astype(complex))

    def on_bins(self, values: NDArray[Any]) -> Complexes | None:
        """The same at the bins alone, and for real values only up to Nyquist, where that is
        quick."""
        if self._places is None:
            return None
        values = self.block.weighted(values).ravel()[: self.n]
        transform = scipy.fft.fft if values.dtype.kind == "c" else scipy.fft.rfft
        return transform(values, self.size) / self.block.weight

    @cached_property
    def _response(self) -> Complexes:
        return self.transform(np.ones(self.block.shape), periods=2)

    @cached_property
    def window(self) -> Floats:
        """What a tone of amplitude 1 shows at each distance, up to twice the band's top."""
        return np.abs(self._response)

    def fitted_sizes(self, coefficients: Complexes, is_real: bool) -> Floats:
        """For each point of a periodogram, the amplitude with the power that a tone there explains
        beside a constant (Zechmeister and Kürster, "The generalised Lomb-Scargle periodogram")."""
        count = len(coefficients)
        points = (np.arange(count) + count // 2) % count - count // 2
        once, twice = (self._response.take(points * each, mode="wrap") for each in (1, 2))
        own, image = 1 - np.abs(once) ** 2, (twice - once**2) * is_real
        powers = own * np.abs(coefficients) ** 2 - (image.conj() * coefficients**2).real
        return np.sqrt(np.abs(powers) / np.maximum(own**2 - np.abs(image) ** 2, _DISTINCT))

    @cached_property
    def lobes(self) -> Ints:
        """The window's peaks beside the main one, highest first."""
        half = self.window[: len(self.window) // 2 + 2]
        (tops,) = np.nonzero((half[1:-1] > half[:-2]) & (half[1:-1] >= half[2:]))
        return tops[np.argsort(-half[tops + 1])] + 1

    @property
    def highest_sidelobe(self) -> float:
        return float(self.window[self.lobes[:1]].max(initial=0))

    @cached_property
    def _envelope(self) -> Floats:
        return scipy.ndimage.maximum_filter1d(
            self.window, OVERSAMPLING * self.cell + 1, mode="wrap"
        )

    def sidelobes(self, distances: Floats) -> Floats:
        """The most that a tone of amplitude 1 shows so many bins away."""
        return self._envelope.take(np.rint(distances * OVERSAMPLING).astype(np.int64), mode="wrap")


def _capped(weights: Floats) -> Floats:
    """Up to 1. A few samples with nearly all of the weight would fit any frequency alike, so none
    gets more than its share among the fewest that can tell."""
    count = min(_FEWEST_WEIGHTY, max(len(weights) // 2, 1))
    heaviest = -np.sort(-weights)[:count]
    rest = weights.sum(where=weights < heaviest[-1]) + heaviest[-1] * (
        np.count_nonzero(weights >= heaviest[-1]) - count
    )
    # The cap that would do if just so many of the heaviest were capped.
    caps = (rest + np.cumsum(heaviest[::-1])[::-1]) / np.arange(count, 0, -1)
    capped = np.minimum(weights, caps[np.argmax(heaviest <= caps)])
    return capped / capped.max()


def _cell(times: Floats, n: int) -> int:
    """The span over the part of it that is sampled, where the samples come in a few long runs."""
    steps = np.diff(times)
    if not len(steps):
        return 1
    # Gaps that recur often make aliases far away, and leave adjacent bins independent.
    is_long = steps > max(n / _FEWEST_WEIGHTY, 2 * np.median(steps))
    return max(int(n / max(steps[~is_long].sum(), np.median(steps))), 1)
