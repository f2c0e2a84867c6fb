"""The noise beside fitted lines, and the test of a tone against it.

A tone is tested after it is fitted, against what is left: never against its own skirts.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._numeric import abs2, empty, kernel, routine, shared
from ..._types import Complexes, Floats, Ints
from ._model import OFFSET, Lines, Mask
from ._patches import PATCH, straighten
from ._record import LOBE, TAPER_GAIN, Record

PLAIN, TAPERED = 0, 1
SIDE = 34
"""Bins on each side of a line that tell its floor: 32, as in cell-averaging radar detectors."""
NEAR = 3
"""What is left within so many bins of a line is that line's own misfit."""
SLOW = 6
"""A tone of fewer cycles has no floor below it, and a trend for a rival."""

# Powers count up to this many medians: another peak hardly moves the mean, nor does this bias it.
_CLIP = 6.0
# Where other tones fill most of a side, its lowest quarter tells the floor, with this margin.
_QUARTILE_MARGIN = 2.5
# Sides within this ratio are one flat floor. Otherwise the louder counts.
_FLAT = 2.0
# The powers from which a floor is extrapolated towards 0, and the fewest that make a side.
_NEAREST, _FEWEST = 8, 4
# Between a slow line and a ramp.
_FEWEST_BELOW = 2
# Added to the slope of that power law, as it is measured from few powers; and its most.
_SLOPE_MARGIN, _STEEPEST = 0.75, 6.0
# Times all the power that is left around a slow line: the most that its floor is taken to be.
_ABOVE_LEFT = 4.0
# Beside a curved trend the slope is at least a random walk's.
_RED_SLOPE = 2.0
# Independent powers in a bin, without the taper and under it, after clipping.
_INDEPENDENT = np.array([[0.85], [0.5]])
# The bins on each side of a line that its fit has emptied of noise.
_EMPTIED = 0.75
# The mean misfit over the floor that noise has beside one line in 10,000.
_DISTURBED = 5.0
# Skirts pull a fit, and so leave this share of their own level under the taper.
_PULL = 0.25
# A decay of any rate has so many more chances to fit noise than a steady line.
_DECAY_TRIALS = 7
_LEVEL, _COUNT, _MISFIT, _CENTRE, _CLOSE = 0, 2, 4, 6, 8


def critical_ratio(n_powers: Any, n_trials: Any, false_alarm: float) -> Any:
    """The power, over a level that is the mean of so many independent powers, that noise reaches in
    none of so many trials but at the false-alarm rate: a quantile of Fisher's F(2, 2·n_powers)."""
    if false_alarm >= 1:
        return 0.0 * n_powers
    n_powers = np.maximum(n_powers, 0.5)
    return n_powers * np.expm1(np.log(n_trials / false_alarm) / n_powers)


class Floors(NamedTuple):
    """What is left around each of m lines. Axis 0 is `PLAIN` or `TAPERED`, and all powers are
    scaled so that white noise has the same level in both."""

    levels: Floats
    """Of shape (2, m): the power of the noise at each line."""
    n_powers: Floats
    """Of shape (2, m): how many independent powers each level is known from."""
    misfits: Floats
    """Of shape (2, m): the mean power within `NEAR` bins."""
    tapered_powers: Floats
    """Each line's power under the taper, with what it leaves in its own bin."""
    noise: Floats
    """The level for standard errors. It takes in whatever was left unfitted close by."""
    least: Floats | float
    """The power that rounding, or other frequencies, may put into the line's bins."""
    n_trials: Floats
    """The number of places of its kind at which noise could have made a line."""

    def needed(self, false_alarm: float) -> Floats:
        """Of shape (2, m): the power that passes the test in each view."""
        ratios = critical_ratio(self.n_powers, self.n_trials, false_alarm)
        return np.maximum(ratios * self.levels, self.least)

    def passes(self, powers: Floats, false_alarm: float) -> Mask:
        """Whether each line stands clear of the noise, given what it explains in the fit."""
        plain, taper = self.needed(false_alarm)
        return (powers > plain) | (np.minimum(self.tapered_powers, 4 * powers) > taper)

    def disturbances(self) -> Floats:
        """Each line's misfit over the most that noise would leave, in the view that shows more."""
        levels = np.maximum(self.levels, _PULL * self.levels[PLAIN]) + self.least
        return (self.misfits / levels).max(axis=0) / _DISTURBED


def floors_at(left: Record, lines: Lines, emptied: Floats, degree: int = 0) -> Floors:
    """Measure what a model leaves around these of its lines, each in cells as wide as itself.

    `emptied` has a row of two places, in bins, for each stretch that the model has taken the noise
    out of. Those do not count. `degree` is that of the model's trend.
    """
    places = lines.frequencies * left.size
    cells = np.maximum(lines.half_widths() * left.size, left.cell).astype(np.int64)
    centres = np.rint(places).astype(np.int64)
    rows = left.spectra(centres - (SIDE + 1) * cells, cells, 2 * SIDE + 3)
    top = left.size // 2 if left.is_real else left.size
    slope = _RED_SLOPE if degree > 1 else 0.0
    figures = _measure(
        rows, places, cells, np.abs(lines.amplitudes[:, 0]), emptied, top, left.is_real, slope
    ).T
    levels, counts = figures[_LEVEL:_COUNT], figures[_COUNT:_MISFIT]
    is_slow = np.abs(places) < 2 * SLOW * cells
    n_trials = np.where(is_slow, 4.0 * SLOW, 4.0 * left.n / left.gain)
    n_trials *= 1 + _DECAY_TRIALS * lines.has_decay
    n_trials[lines.ids == OFFSET] = 1.0
    return Floors(
        levels,
        counts * _INDEPENDENT,
        figures[_MISFIT:_CENTRE],
        figures[_CENTRE] * (~lines.has_decay & left.is_clean),
        np.maximum(figures[_CLOSE], left.rounding),
        left.crosstalk(places) + left.rounding,
        n_trials,
    )


def emptied_by(lines: Lines, degree: int, size: int) -> Floats:
    """The stretches for `floors_at`, of some lines and of a trend."""
    stretches = np.empty((lines.size + 1, 2))
    stretches[:-1] = (lines.frequencies * size)[:, None] + (-_EMPTIED, _EMPTIED)
    stretches[-1] = -degree / 2 - _EMPTIED, degree / 2 + _EMPTIED
    return stretches


@routine
def _median(values: Floats, count: int) -> float:
    """Of the first few values, which it sorts."""
    for i in range(1, count):
        value, j = values[i], i
        while j and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value
    return (values[(count - 1) // 2] + values[count // 2]) / 2


@shared
def level_of(powers: Floats, count: int) -> float:
    """The mean of the noise in the first few powers, some of which may be tones. It sorts them."""
    if not count:
        return 0.0
    most, total = _CLIP * _median(powers, count), 0.0
    for j in range(count):
        total += min(powers[j], most)
    if count < 2 * _NEAREST:
        return total / count
    return min(total / count, _QUARTILE_MARGIN * powers[count // 4] / -math.log(0.75))


@kernel
def _measure(
    rows: Complexes,
    places: Floats,
    cells: Ints,
    sizes: Floats,
    emptied: Floats,
    top: int,
    is_real: bool,
    least_slope: float,
) -> Floats:
    """A row of figures for each line, from a row of the coefficients around it."""
    figures, width = empty((len(rows), _CLOSE + 1), np.float64), 2 * SIDE + 1
    powers, parts = empty((2, width), np.float64), empty((2, width), np.float64)
    is_open, spare = empty(width, np.bool_), empty(width, np.float64)
    for i in range(len(rows)):
        row, cell, centre = rows[i, 1:], cells[i], round(places[i])
        # Noise may be loudest at 0, so a side ends there.
        first = max(SIDE - (centre - 1) // cell, 0) if centre > 0 or is_real else 0
        stop = min(SIDE + 1 + (-centre - 1) // cell, width) if centre < 0 else width
        stop = min(stop, SIDE + 1 + (top - centre) // cell)
        for j in range(width):
            is_open[j] = first <= j < stop
            taper = row[j] - 0.5 * (rows[i, j] + row[j + 1]) if cell == 1 else row[j]
            powers[TAPERED, j] = abs2(taper) / (TAPER_GAIN if cell == 1 else 1.0)
        for stretch in range(len(emptied)):
            low = math.ceil((emptied[stretch, 0] - centre) / cell) + SIDE
            high = math.floor((emptied[stretch, 1] - centre) / cell) + SIDE
            for j in range(max(low, 0), min(high + 1, width)):
                is_open[j] = False

        # As in the fit, a straight line through the coefficients is taken for skirts.
        _straight_powers(row, max(SIDE - PATCH, first), min(SIDE + PATCH + 1, stop), parts, spare)
        close = misfit = taper_misfit = 0.0
        for j in range(max(SIDE - PATCH, first), min(SIDE + PATCH + 1, stop)):
            close += spare[j] / (min(SIDE + PATCH + 1, stop) - max(SIDE - PATCH, first))
            if abs(j - SIDE) <= NEAR:
                misfit += spare[j] / (2 * NEAR + 1)
                taper_misfit += powers[TAPERED, j] / (2 * NEAR + 1)
        for j in range(SIDE - LOBE, SIDE + LOBE + 1):
            powers[PLAIN, j] = abs2(row[j])
        _straight_powers(row, first, min(SIDE - LOBE, stop), parts, powers[PLAIN])
        _straight_powers(row, max(SIDE + LOBE + 1, first), stop, parts, powers[PLAIN])

        own, sides = figures[i], 0.0
        for view in range(2):
            level, count, sides = _floor(
                powers[view], is_open, abs(places[i]) / cell, centre, least_slope, spare
            )
            own[_LEVEL + view], own[_COUNT + view] = (level, count) if count else (close, 1.0)
        own[_MISFIT + PLAIN], own[_MISFIT + TAPERED] = misfit, taper_misfit
        left = math.sqrt(powers[TAPERED, SIDE])
        own[_CENTRE] = (sizes[i] / math.sqrt(TAPER_GAIN) - left) ** 2 * (cell == 1)
        own[_CLOSE] = close if close > math.sqrt(_FLAT) * sides else sides
    return figures


@routine
def _straight_powers(row: Complexes, first: int, stop: int, parts: Floats, powers: Floats) -> None:
    """The powers of a range of coefficients, less a straight line if there are enough of them."""
    count = stop - first
    for j in range(first, stop):
        parts[0, j], parts[1, j] = row[j].real, row[j].imag
    for part in range(2 if count >= 2 * _NEAREST else 0):
        straighten(parts[part, first:stop])
    scale = count / (count - 2) if count >= 2 * _NEAREST else 1.0
    for j in range(first, stop):
        powers[j] = (parts[0, j] ** 2 + parts[1, j] ** 2) * scale


@routine
def _side(
    powers: Floats, is_open: Mask, way: int, skipped: int, most: int, spare: Floats
) -> tuple[float, int, float]:
    """Of some open powers on one side, from the line outwards: their level, their count, and their
    mean distance from it."""
    count, distance = -skipped, 0.0
    for away in range(LOBE + 1, SIDE + 1):
        if is_open[SIDE + way * away] and count < most:
            if count >= 0:
                spare[count] = powers[SIDE + way * away]
                distance += away
            count += 1
    count = max(count, 0)
    return level_of(spare, count), count, distance / max(count, 1)


@routine
def _floor(
    powers: Floats, is_open: Mask, from_zero: float, centre: int, least_slope: float, spare: Floats
) -> tuple[float, float, float]:
    """The level at the middle of some powers, the count that it is known from, and the geometric
    mean of the two sides. The middle is so many cells from 0."""
    outwards = -1 if centre < 0 else 1
    inner, n_inner, _ = _side(powers, is_open, -outwards, 0, SIDE, spare)
    outer, n_outer, _ = _side(powers, is_open, outwards, 0, SIDE, spare)
    total = n_inner + n_outer
    pooled = (inner * n_inner + outer * n_outer) / max(total, 1)
    way = outwards if n_outer > n_inner else -outwards
    fewer, near, near_away = min(n_inner, n_outer), 0.0, 0.0
    if fewer < 2 * _NEAREST:
        near, _, near_away = _side(powers, is_open, way, 0, _NEAREST, spare)
    if fewer >= _FEWEST:
        level = pooled if max(inner, outer) < _FLAT * min(inner, outer) else max(inner, outer)
        # A long side says little of a floor that may change towards the short one.
        return max(level, near), float(min(total, 3 * fewer)), math.sqrt(inner * outer)
    if not from_zero:
        return pooled, float(total), pooled
    if from_zero > 2 * SLOW or n_outer < _NEAREST + _FEWEST:
        # With one side alone, the floor may be rising towards the line.
        return max(near, pooled), float(min(total, 2 * _NEAREST)), pooled
    below, n_below = 0.0, 0
    for away in range(LOBE, 2 * SLOW):
        if is_open[SIDE - outwards * away]:
            below, n_below = below + powers[SIDE - outwards * away], n_below + 1
    if n_below >= _FEWEST_BELOW and not least_slope:
        # Red noise is louder below the line than at it, so even a few powers there bound it.
        return max(below / n_below, near, pooled), 3.0 * n_below, max(near, pooled)
    # There is no floor below a slow line, so a power law through the one above stands in.
    far, _, far_away = _side(powers, is_open, outwards, _NEAREST, SIDE, spare)
    near_at, far_at = from_zero + near_away, from_zero + far_away
    slope = math.log((near + 1e-300) / (far + 1e-300)) / math.log(far_at / near_at)
    rise = (near_at / max(from_zero, 1.0)) ** min(
        max(slope + _SLOPE_MARGIN, least_slope), _STEEPEST
    )
    # The noise there cannot be far above all that the fit has left around the line.
    left = 0.0
    for j in range(SIDE - SLOW, SIDE + SLOW + 1):
        left += powers[j] if is_open[j] else 0.0
    level = max(min(near * rise, left * _ABOVE_LEFT * (1 + (NEAR / from_zero) ** 3)), near, pooled)
    return (
        level,
        float(_NEAREST if slope > _SLOPE_MARGIN else 2 * _NEAREST),
        level if near > _FLAT * far else pooled,
    )
