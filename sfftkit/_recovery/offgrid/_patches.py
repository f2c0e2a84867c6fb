"""Lines fitted to the bins around them, in closed form.

Lines whose patches of bins overlap make a group. A group ignores a straight line through its
coefficients: that takes up the skirts of whatever else the record holds, as a taper would, but at
no loss of resolution. So groups hardly affect each other, and are fitted in turn. The group around
bin 0 has the trend in the place of that straight line.
"""

import math

import numpy as np

from ..._numeric import empty, kernel, routine, shared, zeros
from ..._types import Complexes, Floats, Ints
from ._dft import (
    Source,
    Terms,
    geometric_mean,
    pole_of,
    polynomial_mean,
    read,
    spaced_bins,
    subtract,
    turns_of_bins,
)
from ._model import OFFSET, Lines
from ._newton import Limits, dot, step

PATCH = 14
"""Bins on each side of a line that it is fitted to. They hold 96% of what fixes its frequency."""
# And so many half-widths of a decaying line, which hold 90% of its energy.
_PATCH_WIDTHS = 6
# The offset's patch holds those of all slow lines, so that rival models are fitted to the same
# bins.
_OFFSET_PATCH = 24.0
# A longer chain of lines is cut at its widest gap, as a step costs the cube of a group's size.
_MOST_IN_GROUP = 24
_MOST_SWEEPS = 5
# The bins for each line that a rough fit looks at.
_ROUGH_BINS = 48


@shared
def group_from(lines: Lines, first: int, source: Source) -> tuple[int, int, int]:
    """The group that starts at a line: one past its last line, its first bin, its count of bins."""
    size, stop, low, high = source.size, first, np.inf, -np.inf
    cut, widest = (first, low, high), -np.inf
    while stop < len(lines.ids):
        place = lines.frequencies[stop] * size
        reach = PATCH + _PATCH_WIDTHS * size * abs(lines.decays[stop]) / math.tau
        if lines.ids[stop] == OFFSET:
            reach = _OFFSET_PATCH
        if stop > first and place - reach > high:
            break
        if 2 * (stop - first) >= _MOST_IN_GROUP and place - high > widest:
            cut, widest = (stop, low, high), place - high
        if stop - first == _MOST_IN_GROUP:
            stop, low, high = cut
            break
        stop, low, high = stop + 1, min(low, place - reach), max(high, place + reach)
    if source.gain > 1:
        low, high = max(low, 0.0), min(high, size // 2)
    excess = max(round(high) - round(low) + 1 - int(size), 0)
    return stop, round(low) + excess // 2, round(high) - round(low) + 1 - excess


@shared
def patch_equations(
    left: Floats, bins: Ints, lines: Lines, trend_ends: Complexes, source: Source
) -> Floats:
    """`Equations.gram` for lines and the terms of a trend, on evenly spaced bins. `left` has
    rows of the real and imaginary parts of what the model leaves there."""
    n, m, width = source.n, len(lines.ids), left.shape[1]
    n_linear = 2 * (m + len(trend_ends))
    design = zeros((n_linear + 2 * m + 1, 2 * width), np.float64)
    turns = turns_of_bins(bins, n, source.size)
    for j in range(width):
        design[-1, j], design[-1, width + j] = left[0, j], left[1, j]
        own, whole = complex(turns[0, j], turns[1, j]), complex(turns[2, j], turns[3, j])
        for term in range(len(trend_ends)):
            value = polynomial_mean(trend_ends[term], own, whole, n)
            for image in range(int(source.gain)):
                _add(design, 2 * (m + term), j, value, 1.0 - 2 * image)
    for i in range(m * int(source.gain)):
        sign, line = 1.0 if i < m else -1.0, i - m * (i >= m)
        ratio, first, last = pole_of(sign * lines.frequencies[line], lines.decays[line], n)
        for j in range(width):
            own, whole = complex(turns[0, j], turns[1, j]), complex(turns[2, j], turns[3, j])
            value, slope = geometric_mean(ratio * own, first, last * whole, n)
            _add(design, 2 * line, j, value, sign)
            _add(design, n_linear + 2 * line, j, slope, sign)
    gram = zeros((len(design), len(design)), np.float64)
    # Padding adds coefficients, but no information. A bin stands for those that were skipped.
    weight = n / source.size * (bins[1] - bins[0] if width > 1 else 1)
    for row in range(len(design)):
        _weigh(design[row], bins, source)
        for other in range(row + 1):
            gram[row, other] = dot(design[row], design[other], 2 * width) * weight
    return gram


@routine
def _add(design: Floats, row: int, j: int, value: complex, sign: float) -> None:
    """To the columns of a coefficient's real and imaginary parts; a sign of −1 conjugates it."""
    width = design.shape[1] // 2
    design[row, j] += value.real
    design[row, width + j] += value.imag
    design[row + 1, j] -= sign * value.imag
    design[row + 1, width + j] += sign * value.real


@routine
def straighten(values: Floats) -> None:
    """Take the best straight line out of evenly spaced values, in place."""
    count, mean, slope = len(values), 0.0, 0.0
    middle = (count - 1) / 2
    for j in range(count):
        mean += values[j]
        slope += values[j] * (j - middle)
    mean, slope = mean / count, slope * 12 / (count * (count * count - 1.0))
    for j in range(count):
        values[j] -= mean + slope * (j - middle)


@routine
def _weigh(column: Floats, bins: Ints, source: Source) -> None:
    width = len(column) // 2
    if not bins[0] <= 0 <= bins[-1]:
        straighten(column[:width])
        straighten(column[width:])
    # The bins at 0 and Nyquist of a real record have all their noise in the real part.
    if source.gain > 1 and bins[0] == 0:
        column[0] *= math.sqrt(0.5)
    if source.gain > 1 and 2 * bins[-1] == source.size:
        column[width - 1] *= math.sqrt(0.5)


@shared
def patch_left(
    values: Floats,
    bins: Ints,
    lines: Lines,
    trend: Complexes,
    trend_ends: Complexes,
    source: Source,
) -> Floats:
    """A copy of the rows of `read`, less the lines and the trend of one channel."""
    left = empty(values.shape, np.float64)
    ends = zeros((2, trend_ends.shape[2] if len(trend) else 0), np.complex128)
    for part in range(2):
        for j in range(values.shape[1]):
            left[part, j] = values[part, j]
        for term in range(len(trend)):
            for order in range(ends.shape[1]):
                ends[part, order] += trend[term, 0] * trend_ends[term, part, order]
    amplitudes = empty(len(lines.ids), np.complex128)
    for i in range(len(amplitudes)):
        amplitudes[i] = lines.amplitudes[i, 0]
    terms = Terms(lines.frequencies, lines.decays, amplitudes, ends)
    subtract(left, bins, terms, source, 0.0)
    return left


@kernel
def descend(
    source: Source,
    lines: Lines,
    trend: Complexes,
    trend_ends: Complexes,
    figures: Floats,
    max_steps: int,
    is_rough: bool,
    limits: Limits,
) -> None:
    """Fit lines of one channel that share no driver, and the trend, in place, group by group."""
    m = len(lines.ids)
    for _ in range(_MOST_SWEEPS):
        first, is_done = 0, True
        while first < m:
            stop, low, width = group_from(lines, first, source)
            group = Lines(
                lines.ids[first:stop],
                lines.frequencies[first:stop],
                lines.decays[first:stop],
                lines.amplitudes[first:stop],
                lines.drivers[first:stop],
                lines.orders[first:stop],
                lines.has_decay[first:stop],
            )
            n_terms = len(trend) if low <= 0 < low + width else 0
            stride = max(width // (_ROUGH_BINS * (stop - first)), 1) if is_rough else 1
            bins = spaced_bins(low, stride, (width - 1) // stride + 1)
            values = read(source, bins, 0.0)
            moves = zeros(stop - first, np.complex128)
            own = zeros((stop - first + n_terms, figures.shape[1]), np.float64)
            count = outcome = 0
            while not outcome:
                left = patch_left(values, bins, lines, trend, trend_ends, source)
                gram = patch_equations(left, bins, group, trend_ends[:n_terms], source)
                terms, is_last = trend[:n_terms], count == max_steps
                outcome = step(
                    gram, float(len(bins)), group, terms, moves, own, count, is_last, limits
                )
                count += 1
            for i in range(len(own)):
                row = first + i if first + i < stop else m + first + i - stop
                for column in range(own.shape[1]):
                    figures[row, column] = own[i, column]
            # A decay that has grown or shrunk needs another patch.
            is_alone = stop - first == m and 2 * group_from(lines, first, source)[2] < 3 * width
            is_done &= outcome == 2 or is_alone or count > max_steps or is_rough
            first = stop
        if is_done:
            break
