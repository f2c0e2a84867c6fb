"""Where lines may be in a stretch of the spectrum, each judged against the noise near it.

Narrow peaks are sought through a Hann taper, which frees them from each other's skirts. Hills are
sought at every scale, and without the taper too, which would hide a tone at the record's start.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._numeric import allocating, empty, helper, kernel, routine, zeros
from ..._types import Complexes, Floats, Ints
from ._lines import BUMP, PEAK, SUMMIT, WIDE_SUMMIT, Lines, Record, new_lines, threshold

BLOCK = 16
# Bins on either side of a peak, of which a third must be well below it.
_SIDE = 24
# A hill that extends further is not fitted as a whole, unless it is smooth or decays are wanted.
_WIDEST_FITTED = 32
_LONGEST_REACH = 4096
# Without `damped`, a smooth hill is fitted up to this reach.
_WIDEST_SMOOTH = 256


class Relief(NamedTuple):
    """Powers, over `unit`, with the taper (row 0) and without (row 1); noise is alike in both."""

    powers: NDArray[np.float32]
    highest: Floats
    """Of each block of bins."""
    mean: Floats
    floor: Floats
    """The noise around each block."""
    unit: float


def survey_spectrum(values: NDArray[Any], record: Record, unit: float, room: Any = None) -> Relief:
    """`unit` is about the energy of the values. `room` is memory that may be overwritten."""
    n_blocks = -(-len(values) // BLOCK)
    shape = 2, n_blocks * BLOCK
    powers = np.ndarray(shape, np.float32, room)
    highest, mean, floor = np.empty((2, n_blocks)), np.empty((2, n_blocks)), np.empty(n_blocks)
    _fill_powers(values.view(values.real.dtype), 1 / math.sqrt(unit), powers)
    before, after = values[-1], values[0]
    if record.is_real:
        before, after = values[1].conjugate(), values[record.n_bins % 2 - 2].conjugate()
    ends = values[[0, -1]] - 0.5 * (values[[1, -2]] + (before, after))
    powers[0, [0, len(values) - 1]] = np.abs(ends / math.sqrt(1.5 * unit)) ** 2
    # The last block is filled up with its own mirror image.
    n_missing = shape[1] - len(values)
    powers[:, len(values) :] = powers[:, len(values) - 2 :: -1][:, :n_missing]
    _summarise(powers, highest, mean, floor)
    return Relief(powers, highest, mean, floor, unit)


def propose(
    values: NDArray[Any], relief: Relief, record: Record, first: int = 0, least: float = 0.0
) -> Lines:
    """Guesses, ascending, among coefficients from bin `first` whose power is above `least`."""
    is_circle = not record.is_real and len(values) == record.n_bins
    least = max(least, 0.3 * record.rounding) / relief.unit
    places, origins, reaches = _search(*relief[:4], len(values), record, least, is_circle)
    around = places[:, None] + np.arange(-2, 3)
    near = values.take(around, mode="wrap" if is_circle else "clip").astype(np.complex128)
    tapered = near[:, 1:4] - 0.5 * (near[:, :3] + near[:, 2:])
    lines = lines_from_peaks(places + first, tapered, record)
    lines["floor"] = relief.floor[places // BLOCK] * relief.unit
    lines["origin"], lines["reach"] = origins, np.abs(reaches)
    lines["summit"] = np.abs(near[:, 2]) ** 2 * (origins != PEAK)
    if (is_hill := lines["reach"] > 3).any():
        # A smooth hill is taken for a decay, which is at half power a quarter of the way out.
        decays = np.where(origins == WIDE_SUMMIT, 0, np.maximum(-reaches, 0) * (math.pi / 2))
        lines["decay"] = decays * is_hill / record.n_bins
        lines["amplitude"][is_hill] = (near[:, 2] * np.maximum(decays, 1))[is_hill]
        lines["frequency"][is_hill] = (places[is_hill] + first) / record.n_bins
    return lines


def lines_from_peaks(bins: Ints, tapered: Complexes, record: Record) -> Lines:
    """From three Hann-tapered coefficients around each bin."""
    below, top, above = np.abs(tapered).T
    offsets = np.clip(2 * (above - below) / (below + 2 * top + above + 1e-300), -0.6, 0.6)
    amplitudes = tapered[:, 1] * np.exp(-1j * np.pi * offsets) * (1 - offsets**2) / np.sinc(offsets)
    frequencies = (bins + offsets) / record.n_bins
    if record.is_real:
        is_edge = (bins == 0) | (2 * bins >= record.n_bins - 1)
        frequencies[is_edge] = 0.5 * (bins[is_edge] > 0)
        amplitudes[is_edge] = tapered[is_edge, 1].real / 2
    return new_lines(frequencies, amplitudes, 0.0)


@kernel
def _fill_powers(parts: NDArray[Any], scale: float, powers: NDArray[np.float32]) -> None:
    size, tapered, plain = len(parts) // 2, powers[0, 1:], powers[1]
    factor, half, share = np.float32(scale), np.float32(0.5), np.float32(1 / 1.5)
    for j in range(size):
        plain[j] = (factor * parts[2 * j]) ** 2 + (factor * parts[2 * j + 1]) ** 2
    for j in range(size - 2):
        real = factor * (parts[2 * j + 2] - half * (parts[2 * j] + parts[2 * j + 4]))
        imag = factor * (parts[2 * j + 3] - half * (parts[2 * j + 1] + parts[2 * j + 5]))
        tapered[j] = share * (real * real + imag * imag)


@helper
def _larger(first: Any, second: Any) -> Any:
    return first if first > second else second


@kernel
def _summarise(powers: NDArray[np.float32], highest: Floats, mean: Floats, floor: Floats) -> None:
    n_blocks = len(floor)
    # Four at a time, twice over: LLVM vectorises across groups of four, but not of sixteen.
    sums, tops = empty(1024, np.float32), empty(1024, np.float32)
    for row in range(2):
        for start in range(0, n_blocks, 256):
            some, count = powers[row, BLOCK * start :], min(256, n_blocks - start)
            for j in range(4 * count):
                a, b, c, d = some[4 * j], some[4 * j + 1], some[4 * j + 2], some[4 * j + 3]
                sums[j], tops[j] = (a + b) + (c + d), _larger(_larger(a, b), _larger(c, d))
            means, highs = mean[row, start:], highest[row, start:]
            for j in range(count):
                means[j] = (
                    (sums[4 * j] + sums[4 * j + 1]) + (sums[4 * j + 2] + sums[4 * j + 3])
                ) / BLOCK
            for j in range(count):
                highs[j] = _larger(
                    _larger(tops[4 * j], tops[4 * j + 1]), _larger(tops[4 * j + 2], tops[4 * j + 3])
                )
    # A first level that lines cannot raise; then the mean of the blocks that are near it.
    levels, span = mean[0], min(16, n_blocks)
    for b in range(0, n_blocks, 4):
        start = min(max(b - 6, 0), n_blocks - span)
        level = np.inf
        for j in range(start, start + span, 2):
            level = min(level, levels[j] + levels[min(j + 1, n_blocks - 1)])
        total, count = 0.0, 0
        for j in range(start, start + span):
            is_noise = levels[j] <= 2.5 * level
            total, count = total + levels[j] * is_noise, count + is_noise
        for j in range(b, min(b + 4, n_blocks)):
            floor[j] = total / count


@kernel
def _search(
    powers: NDArray[np.float32],
    highest: Floats,
    mean: Floats,
    floor: Floats,
    size: int,
    record: Record,
    least: float,
    is_circle: bool,
) -> tuple[Ints, Ints, Floats]:
    """The place, origin and reach of each guess; a reach is negative if its hill is smooth."""
    n_blocks = len(floor)
    # One slot for each four bins: the peaks of tapered lines are at least about that far apart.
    marks, spans = zeros(4 * n_blocks, np.int8), zeros(4 * n_blocks, np.int16)
    bar, tapered, plain = threshold(record, 150.0), powers[0], powers[1]
    for b in range(n_blocks):
        # In a short spectrum lines may be so crowded that they raise the floor.
        if highest[0, b] > max(0.25 * bar * floor[b] * (n_blocks > 1024), least):
            for j in range(b * BLOCK, min((b + 1) * BLOCK, size)):
                ratio = 14.0 if tapered[j] > 0.5 * bar * floor[b] else 100.0
                if tapered[j] > 0.25 * bar * floor[b] and mean[1, b] < 4 * floor[b]:
                    # The taper costs 2 dB. Clear of skirts, two plain bins tell a weak line better.
                    pair = plain[j] + max(plain[max(j - 1, 0)], plain[min(j + 1, size - 1)])
                    ratio = 5.0 if pair > 0.8 * bar * floor[b] else ratio
                is_high = ratio < 100 or n_blocks <= 1024
                if is_high and tapered[j] > least and _is_peak(tapered, j, size, ratio, is_circle):
                    marks[j // 4] = 1 + j % 4 + 8 * PEAK
    for row in range(1, -1, -1):
        _mark_hills(powers, highest, mean, floor, row, size, record, least, is_circle, marks, spans)
    count = 0
    for mark in marks:
        count += mark != 0
    places, origins, reaches = (
        empty(count, np.int64),
        empty(count, np.int64),
        empty(count, np.float64),
    )
    count = 0
    for slot in range(len(marks)):
        if marks[slot]:
            places[count], origins[count] = 4 * slot + marks[slot] % 8 - 1, marks[slot] // 8
            reaches[count] = spans[slot]
            count += 1
    return places, origins, reaches


@helper
def _at(powers: NDArray[np.float32], j: int, size: int, is_circle: bool) -> float:
    """Past an end the spectrum goes round, or is mirrored."""
    if not 0 <= j < size:
        j = j % size if is_circle else min(-j, size - 1) if j < 0 else max(2 * size - 2 - j, 0)
    return powers[j]


@routine
def _is_peak(powers: NDArray[np.float32], j: int, size: int, ratio: float, is_circle: bool) -> bool:
    power = powers[j]
    if power <= _at(powers, j - 1, size, is_circle) or power < _at(powers, j + 1, size, is_circle):
        return False
    for sign in (-1, 1):
        n_low = 0
        for away in range(2, 2 + _SIDE):
            n_low += ratio * _at(powers, j + sign * away, size, is_circle) < power
        if 3 * n_low < _SIDE:
            return False
    return True


@allocating
def _mark_hills(
    powers: NDArray[np.float32],
    highest: Floats,
    mean: Floats,
    floor: Floats,
    row: int,
    size: int,
    record: Record,
    least: float,
    is_circle: bool,
    marks: NDArray[np.int8],
    spans: NDArray[np.int16],
) -> None:
    """Mark the blocks that top their neighbours and stand above those beyond, at each scale."""
    count, scale = len(floor), 1
    tops, levels, blocks = highest[row].copy(), mean[row].copy(), np.arange(len(floor))
    is_tried = zeros(count, np.int8)
    while count >= 3 and BLOCK * scale <= max(record.n_bins // 40, 128):
        ratio = 1.3 * threshold(record, 12.0 * scale)
        for i in range(count):
            top, b = tops[i], blocks[i]
            if top <= least or top <= 20 * floor[b] or is_tried[b]:
                continue
            ground, is_top = 0.0, True
            for sign in (-1, 1):
                one, two, three = i + sign, i + 2 * sign, i + 3 * sign
                if is_circle:
                    one, two, three = one % count, two % count, three % count
                if not 0 <= one < count:
                    is_top = False
                    break
                two = two if 0 <= two < count else one
                three = three if 0 <= three < count else two
                is_top &= top > tops[one]
                ground = max(ground, _clipped_mean(levels[two], levels[three]))
            # What the taper hides is no noise, and so needs far less of a valley.
            is_smooth = row == 1 and highest[0, b] < 0.15 * top and top > 100 * floor[b]
            is_high = top > ratio * ground
            if is_top and (
                is_high or (is_smooth and top > 3 * ground and record.n == record.n_bins)
            ):
                j, is_tried[b] = b * BLOCK, is_high
                while powers[row, j] != top:
                    j += 1
                if j < size:
                    _mark(
                        powers,
                        j,
                        row,
                        size,
                        is_circle,
                        floor[b],
                        is_high,
                        is_smooth,
                        record,
                        marks,
                        spans,
                    )
        count, scale = count // 2, 2 * scale
        for i in range(count):
            higher = 2 * i + (tops[2 * i + 1] > tops[2 * i])
            tops[i], blocks[i] = tops[higher], blocks[higher]
            levels[i] = _clipped_mean(levels[2 * i], levels[2 * i + 1])


@helper
def _clipped_mean(first: float, second: float) -> float:
    """The mean of two levels, unless one of them holds a line."""
    return min(0.5 * (first + second), 2 * min(first, second))


@routine
def _mark(
    powers: NDArray[np.float32],
    j: int,
    row: int,
    size: int,
    is_circle: bool,
    floor: float,
    is_high: bool,
    is_smooth: bool,
    record: Record,
    marks: NDArray[np.int8],
    spans: NDArray[np.int16],
) -> None:
    """Mark a summit, unless no valley parts it from higher ground or from one that is marked."""
    top, own = powers[row, j], j // 4
    below = above = 0
    same_peak = own
    for sign in (-1, 1):
        away = _extent(powers[row], j, sign, size, is_circle, top / (3 if is_smooth else 12))
        for step in range(1, away + 1):
            if _at(powers[row], j + sign * step, size, is_circle) > top:
                return
            is_smooth &= _at(powers[0], j + sign * step, size, is_circle) < 0.3 * top
        if row == 0:
            # The taper narrows the hill of a tone that drifts, whose plain summit may lie beyond.
            plain = _extent(powers[1], j, sign, size, is_circle, top / 12)
            away = max(away, min(plain, 2 * away)) if away > 3 else away
        for step in range(max(away, 2) + 1):
            at = (j + sign * step) % size
            mark = marks[at // 4]
            if mark % 8 == 1 + at % 4 and mark // 8 == PEAK and step <= 2:
                same_peak = at // 4
            elif mark % 8 == 1 + at % 4 and mark // 8 != PEAK:
                marks[at // 4] += 8 * (SUMMIT - BUMP) * (mark // 8 == BUMP and is_high)
                return
        below, above = above, away
    if not (is_high or is_smooth):
        return
    shown = powers[1] if is_smooth else powers[0]
    bar = max(top / 17 if is_smooth else top / 300, 5 * floor)
    below = max(below, _extent(shown, j, -1, size, is_circle, bar))
    above = max(above, _extent(shown, j, 1, size, is_circle, bar))
    # A smooth hill's skirt may run on into its neighbour's.
    reach = min(below, above) if is_smooth else max(below, above)
    origin = SUMMIT if is_high else BUMP
    if reach > (_WIDEST_SMOOTH if is_smooth else _WIDEST_FITTED) and not (
        record.damped and is_high
    ):
        if not is_high:
            return
        origin = WIDE_SUMMIT
    marks[same_peak] = 0
    # The main lobe of a lone tone is no reach.
    marks[own], spans[own] = 1 + j % 4 + 8 * origin, -reach if is_smooth else max(reach - 3, 0)


@routine
def _extent(
    powers: NDArray[np.float32], j: int, sign: int, size: int, is_circle: bool, bar: float
) -> int:
    """How far from j the powers stay above a bar, but for dips of up to five bins."""
    away = last = 0
    while away - last < 6 and away < min(_LONGEST_REACH, size // 2):
        away += 1
        if _at(powers, j + sign * away, size, is_circle) > bar:
            last = away
    return last
