"""The folded spectrum of what a fit leaves over: its noise floor, and the summits above it.

A tone that drifts or decays is a hill of many peaks. Only its highest is a summit: one that a deep
valley parts from anything higher.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.special import gammainccinv

from ..._numeric import kernel
from ..._types import Complexes, Floats, Ints
from ._comb import Comb
from ._sinusoids import is_edge, phasors, wrapped

FALSE_ALARMS = 1e-4
_HANN_NOISE_BANDWIDTH = 1.5
# In points of the spectrum, of which a bin has two or a little more.
_SMOOTHING = 17
_FLOOR_BLOCK = 512
# Powers, relative to the summit or to the floor.
_VALLEY = 1 / 200
_DEEP_VALLEY = 1 / 3000
_NEAR_FLOOR = 1.5
# A hill that reaches further to one side, as a share of the band, is coloured noise.
_WIDEST_HILL = 1 / 40


class Summits(NamedTuple):
    """Points of the spectrum, highest first, and how far their hills reach on either side."""

    points: Ints
    below: Ints
    above: Ints


class Survey:
    """Powers are those of a row: a complex tone of amplitude c has a peak of |c|².

    `rounding` is the power below which a peak is not believed, however quiet the rest.
    """

    def __init__(self, comb: Comb, residual: NDArray[Any], rounding: float) -> None:
        self.comb = comb
        self.residual = residual
        self.rounding = rounding
        self.n_rows, self.length = residual.shape
        self.size = scipy.fft.next_fast_len(2 * self.length, real=True)
        hann = np.sin((np.arange(self.length) + 0.5) * (np.pi / self.length)) ** 2
        self.tapered = scipy.fft.fft(residual * (hann / hann.sum()), self.size)
        self.power = _mean_power(self.tapered)
        # Running sums would carry the rounding error of a high peak into the valleys.
        ring = np.pad(self.power, _SMOOTHING // 2, mode="wrap")
        self.smooth = np.convolve(ring, np.full(_SMOOTHING, 1 / _SMOOTHING), "valid")
        self.floor, self.floors, self.margin = self._measure_noise()

    def _measure_noise(self) -> tuple[float, Floats, float]:
        """The mean power of noise, overall and at each point, and how far its peaks rise."""
        chance = FALSE_ALARMS / self.size
        if self.n_rows == 1:
            # Nothing is folded, so the noise keeps its colour.
            n_blocks = max(self.size // _FLOOR_BLOCK, 1)
            width = self.size // n_blocks
            medians = np.median(self.power[: n_blocks * width].reshape(n_blocks, -1), axis=1)
            medians = np.maximum(medians, uniform_filter1d(medians, 3, mode="wrap")) / math.log(2)
            centres = (np.arange(n_blocks) + 0.5) * width
            floors = np.interp(np.arange(self.size), centres, medians, period=self.size)
            return float(np.median(medians)), floors, -1.25 * math.log(chance)
        quartile, median = np.quantile(self.power, [0.25, 0.5])
        # Coloured noise makes rows alike. The spread of the power (Wilson and Hilferty's cube
        # root) tells how many independent ones they are worth.
        spread = 1 - (quartile / median) ** (1 / 3) if median else 0.0
        worth = min(max(1.3 * (0.225 / max(spread, 1e-3)) ** 2, 1.0), self.n_rows)
        floor = float(median * worth / gammainccinv(worth, 0.5))
        return floor, np.full(self.size, floor), float(gammainccinv(worth, chance) / worth)

    @cached_property
    def plain(self) -> Complexes:
        """The rows' spectra with no taper."""
        return scipy.fft.fft(self.residual / self.length, self.size)

    @cached_property
    def thresholds(self) -> Floats:
        """At each point, the power that noise does not reach."""
        return np.maximum(self.margin * self.floors, self.rounding)

    def points_of(self, frequencies: Floats) -> Ints:
        return np.rint(frequencies * self.comb.stride % 1 * self.size).astype(np.int64) % self.size

    def variance(self, power: Any) -> Any:
        """Of an amplitude that is fitted where the spectrum has this power."""
        mirror = 4 if self.comb.is_real else 1
        return mirror * power / (_HANN_NOISE_BANDWIDTH * self.n_rows)

    def variances(self, frequencies: Floats) -> Floats:
        """Of the amplitudes at these frequencies, with whatever is folded onto them as noise."""
        nearby = self.smooth[self.points_of(frequencies)]
        return self.variance(np.maximum(nearby, max(self.floor, 1e-6 * self.rounding)))

    def tapered_amplitudes(self, frequencies: Floats) -> Complexes:
        """Of what is left at these frequencies, seen through the taper."""
        starts, stride, _, _ = self.comb
        points = self.points_of(frequencies)
        rows = np.mean(phasors(starts, -frequencies) * self.tapered[:, points], axis=0)
        # The taper is symmetric, so between points only the phase of its middle turns.
        misses = wrapped(frequencies * stride % 1 - points / self.size)
        turned = rows * np.exp(-1j * np.pi * misses * (self.length - 1))
        return turned * np.where(is_edge(frequencies) | (not self.comb.is_real), 1, 2)

    def summits(self) -> Summits:
        valleys = np.maximum(_NEAR_FLOOR * self.floors, self.rounding * _VALLEY)
        least = max(self.margin * min(self.floor, self.floors.min()), self.rounding)
        found = _find_summits(self.power, self.smooth, self.thresholds, valleys, least)
        if self.comb.is_real:
            found = found[2 * found[:, 0] <= self.size]
        return Summits(*found[np.argsort(-self.power[found[:, 0]])].T)

    def crest(self, point: int, below: int, above: int, frequency: float) -> tuple[float, float]:
        """Where a steady tone fits best on the hill of a summit at `frequency`, and its power."""
        steps = np.arange(-below - 1, above + 2)
        points = (point + steps) % self.size
        if self.comb.is_runs:
            heights = np.sqrt(_mean_power(np.ascontiguousarray(self.plain[:, points])))
        else:
            # Rows are summed in phase, which plays down other hills folded onto this one.
            steering = phasors(self.comb.starts, np.array([-frequency]))[:, 0] / self.n_rows
            heights = np.abs(steering @ self.plain[:, points])
        is_high = self.power[points] >= 0.1 * self.power[point]
        best = 1 + (heights * is_high)[1:-1].argmax()
        left, middle, right = heights[best - 1 : best + 2]
        bend = 2 * middle - left - right
        offset = min(max((right - left) / (2 * bend), -0.5), 0.5) if bend > 0 else 0.0
        return frequency + (steps[best] + offset) / (self.size * self.comb.stride), middle**2


@kernel
def _mean_power(table: Complexes) -> Floats:
    power = np.zeros(table.shape[1])
    for row in table:
        for j in range(len(row)):
            power[j] += (row[j].real ** 2 + row[j].imag ** 2) * (1 / len(table))
    return power


@kernel
def _find_summits(
    power: Floats, smooth: Floats, thresholds: Floats, valleys: Floats, least: float
) -> Ints:
    size = len(power)
    found = np.empty((size // 2 + 1, 3), np.int64)
    count = 0
    for point in range(size):
        height = power[point]
        if height <= least or height <= power[point - 1] or height < power[(point + 1) % size]:
            continue
        # A wide hill raises the floor around it, and has to show itself by its depth alone.
        is_clear = height > thresholds[point]
        valley = max(height * _VALLEY, valleys[point]) if is_clear else height * _DEEP_VALLEY
        is_summit = True
        for side in range(2):
            distance, j = 0, point
            while is_summit and distance < size // 2 and smooth[j] > valley:
                distance += 1
                j = (point + (2 * side - 1) * distance + size) % size
                # The mirror image of a real signal's peak is as high, but for rounding.
                is_summit = power[j] <= height * (1 + 1e-9)
            is_summit &= is_clear or distance < size * _WIDEST_HILL
            found[count, 1 + side] = distance
        found[count, 0] = point
        count += is_summit
    return found[:count]
