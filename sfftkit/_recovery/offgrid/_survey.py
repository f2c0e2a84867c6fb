"""One pass over a whole spectrum, for the places that are worth a fit."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._numeric import empty, helper, kernel, routine, zeros
from ..._types import Floats
from ._dft import SLAB, Source, read, spaced_bins
from ._floor import PLAIN, SIDE, TAPERED
from ._record import LOBE, NO_PEAKS, SCALLOP, TAPER_GAIN, Humps, Peaks, Prospects

BLOCK = 4
# Blocks on each side of a peak, and cells on each side of a hump, whose lowest is the ground.
_PEAK_GROUND, _HUMP_GROUND = 8, 5
# A stretch whose half has this share of its energy is a hump at a finer scale, or a line.
_CONCENTRATED = 0.85
# The least power of a hump over the ground, however well both are known.
_HUMP_CONTRAST = 3.0
# And how much more it needs over the lowest cells, if those around it are high on the whole.
_CROWDED = 2.0
# A hump's frequency over its width, at least.
_NARROW = 1.5
# Blocks that are sampled for the quiet level, and the share of them that lie below it.
_SAMPLED, _QUIET_SHARE = 256, 0.125
# Times the quiet level, which the highest peak of white noise does not reach.
_ABOVE_QUIET = 60.0
# Bins from 0 in which a peak may be the trend's.
_NEAR_ZERO = 2


class Survey:
    """The powers of a whole band, whose first bin is `low`. Axis 0 is `PLAIN` or `TAPERED`.

    Attributes
    ----------
    powers : ndarray of shape (2, n_bins)
        A steady tone shows its squared amplitude in both. Zeros fill the last block.
    means, tops : ndarray of shape (2, n_bins / BLOCK)
    ground : ndarray of shape (2, n_bins / BLOCK)
        The means, but where an envelope has emptied a band, those from before.
    quiet_level : float
        The power of the noise where the spectrum is at its lowest.
    """

    def __init__(
        self, low: int, length: int, powers: NDArray[Any], means: NDArray[Any], tops: NDArray[Any]
    ) -> None:
        self.low, self.length, self.powers, self.means, self.tops = low, length, powers, means, tops
        self.ground = means
        some = np.sort(means[TAPERED, : max(length // BLOCK, 1) : length // BLOCK // _SAMPLED + 1])
        self.quiet_level = float(some[int(_QUIET_SHARE * len(some))])

    def peaks(self, contrast: float, least: float) -> Peaks:
        """The tops that are `contrast` times the floor on both sides, and above an amplitude."""
        found = _peaks(
            self.powers, self.tops, self.ground, self.length, float(contrast), float(least) ** 2
        )
        places, heights = found[np.argsort(-found[:, 1])].T
        return Peaks(places + self.low, heights)

    def humps(self, least: float) -> Humps:
        found = _humps(self.powers, self.means, self.ground, -self.low, float(least) ** 2)
        lows, highs, tops = found[:, :3].T.astype(np.int64) + self.low
        return Humps(lows, highs, tops, found[:, 3])

    def emptied(self) -> "Survey":
        """The same, where the bands that envelopes have taken count as low ground."""
        other = copy.copy(self)
        other.ground = self.means
        return other

    def highest_in(self, view: int, low: int, high: int) -> Peaks:
        """The highest of a range of bins, as a peak; or none, if the range is empty."""
        powers = self.powers[view, max(low - self.low, 0) : max(high - self.low, 0)]
        if not len(powers):
            return NO_PEAKS
        at = int(powers.argmax())
        return Peaks(np.array([at + max(low, self.low)], float), np.sqrt([float(powers[at])]))

    def prospects(self, contrast: float, least: float) -> Prospects:
        ranges = (self.low, 1 - _NEAR_ZERO), (_NEAR_ZERO, self.low + self.length)
        sides = (self.highest_in(PLAIN, *each) for each in ranges)
        highest = max(sides, key=lambda side: side.heights.sum())
        if highest.heights.sum() ** 2 <= max(least**2, _ABOVE_QUIET * self.quiet_level):
            highest = NO_PEAKS
        return Prospects(self.peaks(contrast, least), self.humps(least), highest)


def survey_source(
    source: Source, tolerance: float, before: Survey | None = None, first_bin: int | None = None
) -> Survey:
    """What a stored DFT has left. `before` is the survey of the same with nothing taken out. A
    complex record's band is centred on 0, unless its first bin is given."""
    size = int(source.size)
    low, length = (0, size // 2 + 1) if source.gain > 1 else (-(size // 2), size)
    low = low if first_bin is None else first_bin
    powers = np.empty((2, -(-length // BLOCK) * BLOCK), np.float32)
    means, tops = np.empty((2, 2, powers.shape[1] // BLOCK), np.float32)
    _measure(source, low, length, tolerance, powers, means, tops)
    survey = Survey(low, length, powers, means, tops)
    if before is not None and len(source.bands):
        survey.ground = means.copy()
        for start, stop in source.bands.tolist():
            blocks = slice(max(start - low, 0) // BLOCK, (stop - low - 1) // BLOCK + 1)
            survey.ground[:, blocks] = before.means[:, blocks]
    return survey


@kernel
def _measure(
    source: Source,
    low: int,
    length: int,
    tolerance: float,
    powers: NDArray[Any],
    means: NDArray[Any],
    tops: NDArray[Any],
) -> None:
    for start in range(0, length, SLAB):
        count = min(SLAB, length - start)
        values = read(source, spaced_bins(low + start - 1, 1, count + 2), tolerance)
        real, imag = values[0], values[1]
        plain, taper = powers[PLAIN, start:], powers[TAPERED, start:]
        for j in range(count):
            plain[j] = real[j + 1] ** 2 + imag[j + 1] ** 2
            taper[j] = (real[j + 1] - 0.5 * (real[j] + real[j + 2])) ** 2 + (
                imag[j + 1] - 0.5 * (imag[j] + imag[j + 2])
            ) ** 2
        for j in range(count, -(-count // BLOCK) * BLOCK):
            plain[j] = taper[j] = 0
        for view in range(2):
            own, first = powers[view, start:], start // BLOCK
            mean, top = means[view, first:], tops[view, first:]
            for j in range(-(-count // BLOCK)):
                a, b, c, d = own[4 * j], own[4 * j + 1], own[4 * j + 2], own[4 * j + 3]
                mean[j], top[j] = (a + b + c + d) * np.float32(0.25), max(max(a, b), max(c, d))


@helper
def _is_above(
    ground: NDArray[Any], first: int, stop: int, reach: int, power: float, count: int
) -> bool:
    """Whether on each side of some cells, so many within reach are under a power. A side of which
    the band's edge leaves next to nothing does not count."""
    least = 2 * (stop - first == 1)
    n_low = count * (first <= least)
    # With a fixed count the loops are unrolled, and most cells are far from the edges.
    if reach <= first and stop + reach < len(ground):
        n_high = 0
        for j in range(reach):
            n_low += ground[np.uint64(first - 1 - j)] < power
            n_high += ground[np.uint64(stop + j)] < power
        return min(n_low, n_high) >= count
    for j in range(max(first - reach, 0), first):
        n_low += ground[np.uint64(j)] < power
    if n_low < min(count, first):
        return False
    n_low = count * (stop >= len(ground) - 1 - least)
    for j in range(stop, min(stop + reach, len(ground) - 1)):
        n_low += ground[np.uint64(j)] < power
    return n_low >= count


@routine
def _grown(rows: Floats, count: int) -> Floats:
    """The same rows, with room for one after the first `count`."""
    if count < len(rows):
        return rows
    larger = empty((2 * count, rows.shape[1]), np.float64)
    for i in range(count):
        for j in range(rows.shape[1]):
            larger[i, j] = rows[i, j]
    return larger


@kernel
def _peaks(
    powers: NDArray[Any],
    tops: NDArray[Any],
    ground: NDArray[Any],
    length: int,
    contrast: float,
    least: float,
) -> Floats:
    """Rows of place and height. A peak that shows in both views is listed for the tapered one."""
    found, count = empty((64, 2), np.float64), 0
    is_listed, share = zeros(length + 2 * LOBE, np.bool_), 1 / (2 * contrast + 1e-9)
    for view in range(TAPERED, -1, -1):
        own, highest, around = powers[view], tops[view], ground[view]
        for block in range(len(highest)):
            top = float(highest[block])
            # The lowest of several blocks is about half the floor.
            if top <= least or not _is_above(
                around, block, block + 1, _PEAK_GROUND, top * share, 1
            ):
                continue
            at = block * BLOCK
            while own[at] < top:
                at += 1
            below, above = own[abs(at - 1)], own[min(at + 1, length - 1)]
            if max(below, above) > top or is_listed[at + 1]:
                continue
            low, middle, high = math.sqrt(below), math.sqrt(top), math.sqrt(above)
            if view == TAPERED:
                shift = min(max(2 * (high - low) / (low + 2 * middle + high), -0.5), 0.5)
                height = middle / SCALLOP ** (4 * shift * shift)
            else:
                shift = math.copysign(max(low, high) / (middle + max(low, high)), high - low)
                height = math.sqrt(top + max(below, above))
            if _tops_sides(own, at, length, height**2 * math.log(2) / (contrast + 1e-9)):
                found = _grown(found, count)
                found[count, 0], found[count, 1] = at + shift, height
                is_listed[at] = is_listed[at + 1] = is_listed[at + 2] = True
                count += 1
    return found[:count]


@helper
def _tops_sides(powers: NDArray[Any], at: int, length: int, power: float) -> bool:
    """Whether the median on each side of a bin is under a power, but for a side of a few bins."""
    for first, stop in (max(at - SIDE, 0), at - LOBE), (at + LOBE + 1, min(at + SIDE + 1, length)):
        n_low = 0
        for j in range(first, stop):
            n_low += powers[np.uint64(j)] < power
        if stop - first > max(2 * n_low, 2 * LOBE):
            return False
    return True


@kernel
def _humps(
    powers: NDArray[Any], means: NDArray[Any], ground: NDArray[Any], zero: int, least: float
) -> Floats:
    """Rows of a first bin, one past the last, the highest, and a power. Each is two cells of any
    width, far enough from the bin `zero` to be a tone."""
    found, count, n_blocks = empty((64, 4), np.float64), 0, means.shape[1]
    for view in range(2):
        cells, around, finer, width = means[view], ground[view], means[view], 1
        gain = TAPER_GAIN if view == TAPERED else 1.0
        while len(cells) > 2:
            # About what the mean of so many independent powers of noise reaches once in the band.
            n_powers, odds = 2 * BLOCK * width / gain**2, math.log(BLOCK * n_blocks / width) + 2
            tail = 1 + math.sqrt(2 * odds / n_powers) + 2 * odds / (3 * n_powers)
            contrast = max(_HUMP_CONTRAST, tail * (1 + 2 / math.sqrt(n_powers)))
            weight, share = BLOCK * width / gain, 1 / (2 * contrast)
            for j in range(1, len(cells) - 1):
                pair = float(cells[j] + cells[j + 1])
                if pair * weight <= least or not _is_above(
                    around, j, j + 2, _HUMP_GROUND, pair * share, 1
                ):
                    continue
                if cells[j - 1] > cells[j + 1]:
                    continue
                if j + 2 < len(cells) and cells[j + 2] > cells[j]:
                    continue
                low, high = j * width * BLOCK, (j + 2) * width * BLOCK
                if abs(low + high - 2 * zero) < 2 * _NARROW * (high - low):
                    continue
                # One low cell is no ground in noise, but among other tones it is all there is.
                beside = max(_mean(around, j - 1, -1), _mean(around, j + 2, 1))
                if pair < 2 * max(_HUMP_CONTRAST, tail) * beside and not _is_above(
                    around, j, j + 2, _HUMP_GROUND, pair * share / _CROWDED, 2
                ):
                    continue
                half = 0.0
                for i in range(2 * j, 2 * j + 3 if width > 1 else 0):
                    half = max(half, float(finer[i] + finer[i + 1]) / 2)
                if half < _CONCENTRATED * pair:
                    found, top, plain = _grown(found, count), low, powers[PLAIN]
                    for i in range(low, high):
                        top = i if plain[i] > plain[top] else top
                    row = found[count]
                    row[0], row[1], row[2], row[3] = low, high, top, pair * weight
                    count += 1
            finer, cells, around, width = cells, _halved(cells), _halved(around), 2 * width
    return found[:count]


@helper
def _mean(cells: NDArray[Any], adjacent: int, way: int) -> float:
    """Of the few cells beyond one, as far as there are any."""
    total, count = 0.0, 0
    for j in range(adjacent + way, adjacent + way * _HUMP_GROUND, way):
        if 0 <= j < len(cells):
            total, count = total + cells[j], count + 1
    return total / max(count, 1)


@routine
def _halved(cells: NDArray[Any]) -> NDArray[Any]:
    means = zeros(len(cells) // 2, np.float32)
    for j in range(len(means)):
        means[j] = (cells[2 * j] + cells[2 * j + 1]) * np.float32(0.5)
    return means
