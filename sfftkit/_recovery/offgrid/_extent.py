"""How far a tone reaches: to the valley before the next one, or to where it meets the floor."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from ..._numeric import abs2, empty, kernel, routine
from ..._types import Complexes, Floats, Ints
from ._floor import NEAR, level_of
from ._model import Envelope, Lines
from ._record import TAPER_GAIN, Record

WANDER = 0.05
"""The share of its frequency by which a tone may stray. Further out, a band takes in only what
still adds to its energy."""
# The share of the energy so far that a cell must hold out there; and the least reach, in bins.
_ADDS, _LEAST_REACH = 0.01, 8
# A valley is this far below the tone, in power, and the spectrum rises by this much beyond it.
_VALLEY_DEPTH, _VALLEY_RISE, _EASIER_AFAR = 30.0, 10.0, 3.0
_LOPSIDED = 4.0
# The share of a tone's power under which nothing is worth an envelope's coefficient.
_NOTHING = 1e-12
# The floor is met where so many cells in a row fall by less than half, this far below the tone.
_FLAT_CELLS, _FLOOR_DEPTH = 7, 8.0
# The band ends within this ratio of the lowest power that the walk met.
_AT_FLOOR = 2.0
# A tone of which the taper shows less than this share lives at an end of the record.
_HIDDEN = 0.35
# The share of the energy on each side of the core.
_OUTSIDE_CORE = 0.15
# Bins in a flank at least, and the most of them that are looked at.
_FLANK, _SAMPLED = 16, 64
# Frequency over the core's width. A broader hump is the colour of the noise.
_LEAST_QUALITY = 2.5
# The least power of a core over the louder flank, however well that is known.
_CONTRAST = 4.0
# What is read at first on each side: so many bins, and so many times a hump's half-width.
_FIRST_REACH, _SCALES_READ = 96, 5
# The walk's least cells in a hump's half-width, and the factor by which they and the reading grow.
_GRAINS_IN_SCALE, _COARSER = 16, 3


class Extent(NamedTuple):
    """A band and its surroundings. Every range is a first bin and one past the last."""

    low: int
    high: int
    core_low: int
    core_high: int
    """The core has the middle 70% of the energy."""
    core_level: float
    """Its mean power, with the line's."""
    loud_level: float
    quiet_level: float
    """Of the noise in the louder flank and in the quieter."""
    n_flank: float
    """How many independent powers the flanks have."""
    has_neighbour: bool
    """Whether a valley ended it."""
    is_tapered: bool
    """Whether it was measured under the taper, which would hide a tone at an end of the record."""
    first: int
    values: Complexes
    """What the line leaves in the band and its flanks, from the bin `first`."""

    def within(self, low: int, high: int) -> Complexes:
        return self.values[low - self.first : high - self.first]

    @property
    def core_width(self) -> int:
        return self.core_high - self.core_low

    @property
    def power(self) -> float:
        """Of the whole band, with the line's."""
        return self.core_level * self.core_width / (1 - 2 * _OUTSIDE_CORE)

    @property
    def contrast(self) -> float:
        return self.core_level / (self.loud_level + 1e-300)

    @property
    def is_narrow(self) -> bool:
        """Whether it is narrow enough to be a tone."""
        return abs(self.core_low + self.core_high) / 2 >= _LEAST_QUALITY * self.core_width

    def stands_clear(self, record: Record, false_alarm: float) -> bool:
        """Whether noise makes such a core, at any place and of any width, less often than this."""
        if false_alarm >= 1:
            return True
        n_core = max(self.core_width / (2 * record.cell), 1.0)
        rate = false_alarm * self.core_width / (record.n * math.log2(record.n + 1))
        ratio = fdtri(2 * n_core, 2 * max(self.n_flank / record.cell, 2.0), 1 - rate)
        return bool(self.core_level > max(ratio, _CONTRAST) * self.loud_level + record.rounding)


def extent_of(
    left: Record,
    line: Lines,
    bands: tuple[Envelope, ...],
    scale: int,
    kept: tuple[int, int] | None,
    walls: Sequence[int] = (),
) -> Extent:
    """The band around one line, from what is left without it.

    `bands` are those of other tones, which `left` lacks: they bound this one, and count as its
    flanks. The tone is thought to reach at least `scale` bins to each side. No valley inside the
    range `kept` ends it, and it passes none of the bins in `walls`.
    """
    place, power = float(line.frequencies[0]) * left.size, float(line.mean_squares(left.n)[0])
    half_width, centre = float(line.half_widths()[0]) * left.size, round(place)
    lowest, highest = left.side_of_zero(place)
    centre = min(max(centre, lowest), highest - 1)
    room = max(min(abs(centre), left.widest_band) // 2, NEAR * left.cell)
    low, high = max(lowest, centre - room), min(highest, centre + room + 1)
    for band in bands:
        low = max(low, band.high) if band.high <= centre else low
        high = min(high, band.low) if band.low > centre else high
    low = max([low, *(wall for wall in walls if wall < centre)])
    high = min([high, *(wall for wall in walls if wall > centre)])
    kept = (centre, centre + 1) if kept is None else kept
    scale = first_scale = max(scale, centre - kept[0], kept[1] - centre)
    stray = max(WANDER * abs(place), _LEAST_REACH * left.cell, scale)
    marks = np.array([centre, low, high, *kept, lowest, highest])
    grain, best, bins = max(left.cell, scale // _GRAINS_IN_SCALE), None, _Bins(left, bands, centre)
    # A dip that is no valley leaves the flanks as loud as the core. Wider cells pass over it.
    while best is None or _GRAINS_IN_SCALE // 2 * grain < room:
        reach, found = max(_FIRST_REACH * left.cell, _SCALES_READ * scale), np.zeros(0)
        while not len(found):
            reach = _COARSER * bins.read(reach)
            tone = power, half_width, int(scale), float(stray), grain, left.is_clean
            found = _measure(bins.shown, marks - bins.first, *tone)
        ranges, levels = (found[:4] + bins.first).astype(int).tolist(), found[4:8].tolist()
        flags = found[8:].astype(bool).tolist()
        extent = Extent._make([*ranges, *levels, *flags, bins.first, bins.values])
        best = extent if best is None or extent.contrast > best.contrast else best
        if best.contrast > _VALLEY_DEPTH or (extent.low, extent.high) == (low, high):
            break
        if _COARSER * grain > max(first_scale / 2, _LEAST_REACH * left.cell):
            break
        grain, scale = _COARSER * grain, max(scale, _COARSER * NEAR * grain)
        stray = max(stray, scale)
    return best._replace(has_neighbour=True) if {best.low, best.high} & set(walls) else best


class _Bins:
    """The coefficients around a bin, which are read only as far as they are needed.

    Attributes
    ----------
    first : int
    values : ndarray
        What is left, from the bin `first`.
    shown : ndarray
        The same with other tones' envelopes put back, and a spare coefficient at each end.
    """

    def __init__(self, left: Record, bands: tuple[Envelope, ...], centre: int) -> None:
        self._left, self._bands, self._centre, self._reach = left, bands, centre, 0

    def read(self, reach: int) -> int:
        """Have at least so many bins on each side; the result is how many there are."""
        if reach > self._reach:
            lowest, highest = self._left.side_of_zero(self._centre)
            first, stop = max(lowest, self._centre - reach), min(highest, self._centre + reach + 1)
            values = shown = self._left.spectrum(first - 1, stop + 1)
            for band in self._bands:
                if (start := max(band.low, first - 1)) < (end := min(band.high, stop + 1)):
                    shown = shown.copy() if shown is values else shown
                    own = band.coefficients[start - band.low : end - band.low]
                    shown[start - first + 1 : end - first + 1] += own
            self.first, self.values, self.shown, self._reach = first, values[1:-1], shown, reach
        return self._reach


@routine
def _walk(
    powers: Floats,
    centre: int,
    way: int,
    room: int,
    kept: int,
    top: float,
    energy: float,
    scale: int,
    stray: float,
    grain: int,
) -> tuple[int, bool]:
    """Go away from the centre in cells that grow. The result is the count of bins on this side
    that belong to the tone, or −1 if the powers end too soon; and whether a valley ended it."""
    starts, smooth = empty(128, np.int64), empty(128, np.float64)
    start, count, lowest, is_valley = NEAR * grain, 0, 0, False
    sums, widths, level = (0.0, 0.0), (0, 0), math.inf
    while start <= room:
        stop = min(start + max(2 * grain, start // 4), room + 1)
        if not 0 <= centre + way * (stop - 1) < len(powers):
            return -1, False
        total = 0.0
        for away in range(start, stop):
            total += powers[centre + way * away]
        level, energy = total / (stop - start), energy + total
        # Further off than a tone may stray, a peak is more readily another.
        ease = _EASIER_AFAR if stop > stray else 1.0
        if count > 1 and starts[lowest] > kept and smooth[lowest] * _VALLEY_DEPTH < top * ease:
            is_valley = level * ease > _VALLEY_RISE * smooth[lowest]
            # A tone that starts or stops has sidelobes, which are this low, and alike on both
            # sides.
            if is_valley and 4 * level * top * start**2 < energy**2:
                mirrored = 0.0
                for away in range(start, stop):
                    mirrored += powers[min(max(centre - way * away, 0), len(powers) - 1)]
                is_valley = total > _LOPSIDED * mirrored
            if is_valley:
                break
        # One cell may be low by chance, so the last three are taken together.
        starts[count] = start - widths[0] // 2
        smooth[count] = (total + sums[0] + sums[1]) / (stop - start + widths[0] + widths[1])
        sums, widths = (total, sums[0]), (stop - start, widths[0])
        if count < 2 or smooth[count] < smooth[lowest] or starts[lowest] <= kept:
            lowest = count
        top, start, count = max(top, level), stop, count + 1
        is_flat = count > _FLAT_CELLS and 2 * smooth[lowest] > smooth[count - _FLAT_CELLS]
        is_below = start > 2 * scale and smooth[count - 1] * _FLOOR_DEPTH < top
        if is_flat and (is_below or 0 < 3 * scale < start):
            break
        if (start > stray and total < _ADDS * energy) or (
            start > 2 * scale and level < _NOTHING * top
        ):
            break
    for i in range(count):
        # If the walk was cut short, its last cell is well below the others.
        if starts[i] >= kept and smooth[i] <= _AT_FLOOR * min(smooth[lowest], _AT_FLOOR * level):
            return min(max(starts[i], NEAR * grain), room), is_valley
    return min(start - 1, room), is_valley


@kernel
def _measure(
    values: Complexes,
    marks: Ints,
    power: float,
    half_width: float,
    scale: int,
    stray: float,
    grain: int,
    may_taper: bool,
) -> Floats:
    """The first ten fields of an `Extent`; or none, if more coefficients are needed.

    `values` has a spare coefficient at each end. `marks` counts from the second: the line's bin,
    the range that the band may take, the one that it must, and the one that flanks may lie in.
    """
    centre, length = marks[0], len(values) - 2
    plain, powers = empty(length, np.float64), empty(length, np.float64)
    whole = shown = 0.0
    for j in range(length):
        plain[j] = abs2(values[j + 1])
        powers[j] = abs2(values[j + 1] - 0.5 * (values[j] + values[j + 2])) / TAPER_GAIN
        if abs(j - centre) <= max(scale, _LEAST_REACH):
            whole, shown = whole + plain[j], shown + powers[j]
    is_plain = not may_taper or shown + power / (1 + half_width) ** 2 < _HIDDEN * (whole + power)
    powers = plain if is_plain else powers
    energy = power
    for j in range(max(centre - NEAR * grain, 0), min(centre + NEAR * grain + 1, length)):
        energy += powers[j]
    top = energy / (NEAR * grain + math.pi * half_width)
    found = empty(10, np.float64)
    found[8], found[9] = 0, not is_plain
    for side in range(2):
        way = 2 * side - 1
        room, kept = way * (marks[1 + side] - side - centre), way * (marks[3 + side] - centre)
        reach, is_valley = _walk(powers, centre, way, room, kept, top, energy, scale, stray, grain)
        if reach < 0:
            return found[:0]
        found[side], found[8] = centre + way * reach + side, max(found[8], is_valley)

    low, high, energy = int(found[0]), int(found[1]), power
    for j in range(low, high):
        energy += powers[j]
    # The line's own power lies in its bin, or about its half-width to each side.
    below, core_low, core_high, reach = 0.0, low, low + 1, round(2 * half_width)
    for j in range(low, high):
        core_low = j if below <= _OUTSIDE_CORE * energy else core_low
        core_high = j + 1 if below < (1 - _OUTSIDE_CORE) * energy else core_high
        below += powers[j] + power / 2 * ((j == max(centre - reach, low)) + 0.0)
        below += power / 2 * (j == min(centre + reach, high - 1))
    found[2], found[3] = core_low, core_high
    found[4] = (1 - 2 * _OUTSIDE_CORE) * energy / (core_high - core_low)

    flank, spare = (
        max(min(_FLANK * grain, _SAMPLED), core_high - core_low),
        empty(2 * _SAMPLED, np.float64),
    )
    found[5], found[6], found[7] = 0.0, np.inf, 0.0
    for side in range(2):
        first, stop = (high, high + flank) if side else (low - flank, low)
        first, stop, count = max(first, marks[5]), min(stop, marks[6]), 0
        if first < 0 or stop > length:
            return found[:0]
        stride = max((stop - first) // _SAMPLED, 1)
        for j in range(first, stop, stride):
            spare[count], count = powers[j], count + 1
        if count:
            level = level_of(spare, count)
            found[5], found[6] = max(found[5], level), min(found[6], level)
            found[7] += count / (1 if is_plain or stride > 1 else 2)
        else:
            # With one flank, a floor that rises to the end of the spectrum looks like a band.
            found[7] = -np.inf
    found[6] = min(found[5], found[6])
    return found
