"""The noise near a line, from what a fit leaves in its patch."""

import math

import numpy as np

from ..._numeric import helper, quantile_of, routine
from ..._types import Floats
from ._fit import Patch, covers_all, degrees_of_freedom
from ._lines import Lines, offset_of, threshold


@routine
def noise_and_threshold(patch: Patch, variance: float, floor: float, m: int) -> tuple[float, float]:
    """The variance of a coefficient near m lines, and the power that a line must have."""
    record, width = patch.record, len(patch.values)
    if covers_all(patch):
        if variance <= record.rounding:
            return record.rounding, record.rounding
        # The search for each line has also used up some of the noise.
        n_cells = max(degrees_of_freedom(patch) - 5 * m, 0.2) / 2
        return variance, 1.15 * variance * threshold(record, n_cells)
    powers = patch.scratch[2, :width]
    for j in range(width):
        powers[j] = left_at(patch, j)
    near = min(variance, 2.2 * _median(powers))
    least = threshold(record, 24.0) * near
    # The wide band's level is the surer one, unless it is plainly louder or quieter here.
    if near < 1.8 * floor:
        n_cells = min(130.0, record.n / (4 if record.is_real else 2))
        least = threshold(record, n_cells) * max(floor, 0.6 * floor + 0.4 * near)
    if near < 0.25 * floor:
        least = min(least, threshold(record, 12.0) * near)
    return max(near, record.rounding), max(least, record.rounding)


@routine
def quiet_level(patch: Patch, lines: Lines, floor: float) -> float:
    """The noise away from the lines, through a Hann taper so that their skirts do not count."""
    width, residual, count = len(patch.values), patch.residual, 0
    powers = patch.scratch[2, :width]
    for j in range(1, width - 1):
        distance = np.inf
        for line in lines:
            away = abs(offset_of(line.frequency, patch.first + j, patch.record))
            distance = min(distance, away - min(line.reach, 0.35 * width))
        if distance > 4 or j < 4 or j > width - 5:
            real = residual[j] - 0.5 * (residual[j - 1] + residual[j + 1])
            imag = residual[width + j] - 0.5 * (residual[width + j - 1] + residual[width + j + 1])
            powers[count] = (real * real + imag * imag) / 1.5
            count += 1
    level = _median(powers[:count]) / math.log(2)
    return max(floor if 0.2 * floor < level < 3 * floor else level, patch.record.rounding)


@routine
def highest_left(patch: Patch, low: int, high: int) -> tuple[int, float]:
    """The place and the power of the residual's highest coefficient."""
    place, highest = low, 0.0
    for j in range(low, high):
        if left_at(patch, j) > highest:
            place, highest = j, left_at(patch, j)
    return place, highest


@helper
def left_at(patch: Patch, j: int) -> float:
    return patch.residual[j] ** 2 + patch.residual[len(patch.values) + j] ** 2


@routine
def _median(powers: Floats) -> float:
    """Of at most about 64 of them, which it reorders."""
    step = (len(powers) + 63) // 64
    count = len(powers) // max(step, 1)
    for j in range(count):
        powers[j] = powers[j * step]
    return quantile_of(powers[:count], 0.5)
