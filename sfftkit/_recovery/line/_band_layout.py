"""From channels of the spectrum to the bands that cover them, and the cheapest way to read each."""

import math
from typing import NamedTuple

import numpy as np

from ..._numeric import empty, kernel, slowdown, suits_four_steps
from ..._types import Floats, Ints, IntTable
from .._plan import remembered
from ._plan import LinePlan

# The decimated signal's rate over the band's width. What is to spare lets the filter be short.
OVERSAMPLING = 1.5
# The ways to read a band. Where the step divides the length, one FFT transforms the decimated
# signal. If that is real, as for the low end of a real signal's spectrum, its samples go in pairs,
# which halves the filter's work. Any other step takes Bluestein's algorithm.
BY_FFT, IN_PAIRS, BY_CHIRP = range(3)
# A longer step saves little, and its taps would crowd the samples out of the cache.
_LONGEST_STEP = 64
# In the units of `dense_cost`, for each: a sample of the pass, a point of an FFT, a coefficient.
_SAMPLE_COST, _POINT_COST, _COEFFICIENT_COST = 0.04, 0.3, 0.2
# Bluestein's algorithm takes three FFTs, and chirps that cost about as much as a fourth.
_FFTS_A_CHIRP = 4


class Band(NamedTuple):
    """The frequencies from `low` up to ``low + width``, modulo the signal's length."""

    low: int
    width: int
    step: int
    """The signal is decimated to one complex number for so many samples."""
    way: int
    cost: float
    """In the units of `dense_cost`; infinite for a band too wide to decimate."""


def pass_cost(plan: LinePlan) -> float:
    """The least that a band costs."""
    return _SAMPLE_COST / 2 * plan.size


def bands_above(plan: LinePlan, powers: Floats, bar: float, is_real: bool) -> list[Band]:
    """Bands that cover every channel of at least this power. They do not overlap.

    Those of a real signal lie in the first half of its spectrum.
    """
    # A gap is read along with its neighbours if that costs less than another pass.
    n_ffts = 1 if _longest_divisors(plan, 1)[-1] > 1 else 2 * _FFTS_A_CHIRP
    a_coefficient = n_ffts * OVERSAMPLING * _POINT_COST + _COEFFICIENT_COST
    runs = _runs_above(powers, bar, plan.size, is_real, _SAMPLE_COST * plan.size / a_coefficient)
    return [_cheapest(plan, runs[i, 0], runs[i, 1], is_real and i == 0) for i in range(len(runs))]


def cost_of(bands: list[Band]) -> float:
    cost = 0.0
    for band in bands:
        cost += band.cost
    return cost


def _cheapest(plan: LinePlan, low: int, high: int, may_pair: bool) -> Band:
    n, width = plan.size, high - low
    step = _longest_step(n, width)
    best = _priced(plan, low, width, step, BY_CHIRP)
    other = _priced(plan, low, width, _longest_divisors(plan, 1)[step], BY_FFT)
    best = other if other.cost < best.cost else best
    other = _priced(plan, 0, high, _longest_divisors(plan, 2)[_longest_step(n, high)], IN_PAIRS)
    return other if may_pair and other.cost < best.cost else best


def _longest_step(n: int, width: int) -> int:
    return min(int(n / (OVERSAMPLING * width)), _LONGEST_STEP)


def _priced(plan: LinePlan, low: int, width: int, step: int, way: int) -> Band:
    if step < 2:
        return Band(low, width, step, way, math.inf)
    n = plan.size
    n_points = _FFTS_A_CHIRP * (n / step + width) if way == BY_CHIRP else _points(plan, step)
    n_samples = n / 2 if way == IN_PAIRS else n
    cost = _SAMPLE_COST * n_samples + _POINT_COST * n_points + _COEFFICIENT_COST * width
    return Band(low, width, step, way, cost)


@remembered
def _points(plan: LinePlan, step: int) -> float:
    """Those of the decimated signal, weighed by how slow their number is to transform."""
    return plan.size // step * slowdown(plan.size // step)


@remembered
def _longest_divisors(plan: LinePlan, factor: int) -> Ints:
    """For each step, the longest multiple of `factor` up to it that decimates the signal to a
    length that one FFT suits; 0 if there is none."""
    fitting = np.zeros(_LONGEST_STEP + 1, np.int64)
    for step in range(factor, len(fitting), factor):
        if plan.size % step == 0 and suits_four_steps(plan.size // step):
            fitting[step:] = step
    return fitting


@kernel
def _runs_above(powers: Floats, bar: float, n: int, is_real: bool, least_gap: float) -> IntTable:
    """Each row has a run's first frequency, and the one past its last, which may exceed n."""
    n_channels, count, pitch = len(powers), 0, n / len(powers)
    runs, end = empty((n_channels, 2), np.int64), n // 2 + 1 if is_real else n
    # Channel 0 lies at both ends of the spectrum.
    for channel in range(n_channels // 2 + 1 if is_real else n_channels + 1):
        if powers[channel % n_channels] >= bar:
            low = max(math.ceil((channel - 0.5) * pitch), 0)
            if not count or low - runs[count - 1, 1] >= least_gap:
                runs[count, 0] = low
                count += 1
            runs[count - 1, 1] = min(math.ceil((channel + 0.5) * pitch), end)
    if not is_real and count > 1 and n + runs[0, 0] - runs[count - 1, 1] < least_gap:
        runs[count - 1, 1] = n + runs[0, 1]
        return runs[1:count]
    return runs[:count]
