"""Where in the spectrum the k largest coefficients can lie, from a small part of the signal.

A *channel* is one of about √n equal parts of the spectrum. Its power is the sum of its
coefficients', so one with less than the k-th holds none of the k.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numeric import (
    WIDTH,
    FourSteps,
    abs2,
    divisors_of,
    empty,
    fast_size,
    four_step_fft,
    kernel,
    kth_largest,
    load,
    plan_four_steps,
    power_of_two,
    slowdown,
    sort_in_place,
    store,
    sum_of,
    zeros,
)
from ..._types import Complexes, Floats, Ints, Table
from ...hashers import BinFFT, bin_fft
from ...signals import Signal
from .._plan import remembered
from ._plan import LinePlan

# The frames take this share of the samples, within the limits on their number.
_SURVEYED_SHARE = 1 / 32
_FEWEST_FRAMES, _MOST_FRAMES = 12, 48
# Enough to tell the height of a floor to within a fifth.
_GLANCED_FRAMES, _GLANCED_CHANNELS = 4, 64
# The mean square of a Hann window, and the least share of a steady tone in its nearest channel.
_HANN_POWER, NEAREST_CHANNEL_SHARE = 0.375, 0.48
# So many folded bins leave the k-th coefficient of a broad hump above what is folded onto it.
_FEWEST_BINS, _BINS_A_COEFFICIENT = 4096, 8
# The k-th is taken from a sample of the bins that holds about so many of the k.
_RANKED = 128


class Frames(NamedTuple):
    starts: Ints
    weights: Floats
    """The share of the signal's length that each frame stands for."""
    taper: Floats
    """Scaled so that a frame's channels add up to its mean square."""
    fft: BinFFT


class Forecast(NamedTuple):
    """What is expected of the best answer, in powers."""

    kth_power: float
    error: float
    energy: float


def frames_of(plan: LinePlan) -> Frames:
    """Those of a survey."""
    length = power_of_two(math.sqrt(plan.size) / 2)
    count = min(max(int(_SURVEYED_SHARE * plan.size / length), _FEWEST_FRAMES), _MOST_FRAMES)
    return _frames(plan, count, length)


def white_energy(signal: Signal, plan: LinePlan) -> float:
    """That of a floor as high as the middle channel's, from a glance at the signal."""
    powers = channel_powers(signal, _frames(plan, _GLANCED_FRAMES, _GLANCED_CHANNELS))
    return len(powers) * kth_largest(powers, len(powers), len(powers) // 2)


@remembered
def _frames(plan: LinePlan, count: int, length: int) -> Frames:
    """One frame at a random place in each equal part of the signal, and one across its ends."""
    n = plan.size
    places = (np.arange(count) + np.random.default_rng([plan.seed, 5]).random(count)) / count
    # To a DFT the last sample adjoins the first, and the step between them gives a tone skirts.
    starts = np.append(places * (n - length), n - length // 2).astype(np.int64)
    weights = np.append(np.full(count, 1 / count), _HANN_POWER * length / n)
    taper = np.sin(np.pi * np.arange(length) / length) ** 2 / (length * math.sqrt(_HANN_POWER))
    return Frames(starts, weights, taper, bin_fft(length))


def channel_powers(signal: Signal, frames: Frames) -> Floats:
    """Welch's estimate of the power in each channel. Channel c is centred on c·n / len(result)."""
    table = signal.read_strided(frames.starts, 1, len(frames.taper))
    _taper_rows(table, frames.taper)
    return _weighted_powers(frames.fft.of_rows(table), frames.weights)


def forecast(signal: Signal, plan: LinePlan) -> Forecast:
    """From the spectrum folded into a few thousand bins, which keeps the heights of its peaks."""
    fft = _folding(plan)
    bins = np.empty(fft.length, np.complex128)
    row = signal.read_strided(np.zeros(1, np.int64), plan.size // fft.length, fft.length)
    four_step_fft(row[0], bins, fft)
    return Forecast(*_split_at(bins, plan.k))


@remembered
def _folding(plan: LinePlan) -> FourSteps:
    """Into a divisor of the length if one is near, as that leaves a steady tone in one bin."""
    wanted = max(_FEWEST_BINS, _BINS_A_COEFFICIENT * plan.k)
    near = [each for each in divisors_of(plan.size).tolist() if 0.8 < each / wanted < 1.5]
    return plan_four_steps(next((each for each in near if slowdown(each) < 2), fast_size(wanted)))


@kernel
def _split_at(bins: Complexes, k: int) -> tuple[float, float, float]:
    """For an unnormalised DFT: about the k-th power, the sum of those below it, and of all."""
    powers, unit = empty(len(bins), np.float64), 1 / len(bins)
    for start in range(0, len(bins), WIDTH):
        store(powers, start, abs2(load(bins, start) * unit))
    # An odd stride, as a comb of teeth would be seen whole or not at all.
    stride = k // _RANKED | 1
    sample = powers[::stride].copy()
    kth_power, energy = kth_largest(sample, len(sample), k // stride), sum_of(powers)
    for i in range(len(powers)):
        powers[i] = powers[i] if powers[i] < kth_power else 0.0
    return kth_power, sum_of(powers), energy


@kernel
def _taper_rows(table: Table, taper: Floats) -> None:
    for row in range(len(table)):
        for start in range(0, len(taper), WIDTH):
            store(table, (row, start), load(table, (row, start)) * load(taper, start))


@kernel
def _weighted_powers(table: Table, weights: Floats) -> Floats:
    powers = zeros(table.shape[1], np.float64)
    for row in range(len(table)):
        for start in range(0, len(powers), WIDTH):
            store(
                powers, start, load(powers, start) + abs2(load(table, (row, start))) * weights[row]
            )
    return powers


@kernel
def power_that_fits(powers: Floats, room: float) -> float:
    """The weakest channels have `room` between them, up to this power."""
    ascending = powers.copy()
    sort_in_place(ascending, len(ascending))
    for power in ascending:
        room -= power
        if room < 0:
            return power
    return np.inf
