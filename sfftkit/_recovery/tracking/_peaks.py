"""The peaks of each frame's spectrum, and how far each stands over the noise beside it.

Both routes use this search: the spectrogram in every frame, and the loops now and then.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._numeric import abs2, empty, helper, kernel, routine
from ..._types import Ints
from ..offgrid import LOBE, critical_ratio
from ._framing import Spectra
from ._shape import ROOM, WIDEST, coefficient, measure

PEAK = np.dtype(
    [
        ("frame", "i8"),
        # Its highest bin; and its frequency in bins, and the change of that over the frame.
        ("top", "i8"),
        ("place", "f8"),
        ("sweep", "f8"),
        # At the middle of the frame.
        ("amplitude", "f8"),
        ("turns", "f8"),
        # The standard error of its place.
        ("error", "f8"),
        # The power in its highest bin, and the mean power of the noise, in a unit of their own.
        ("power", "f8"),
        ("floor", "f8"),
        # That floor, or more if the peak is the top of a broad hump.
        ("ground", "f8"),
        # How many independent powers the floor is known from.
        ("n_powers", "f8"),
    ]
)
Peaks: TypeAlias = NDArray[Any]
_Singles: TypeAlias = NDArray[np.float32]

CLEAR = 12.0
"""A peak of so many times the floor is seldom noise."""

# Bins on each side of a peak that tell its floor. Near 0 they are fewer, as it may be steep,
# and fewest on the inner side, where it is then louder.
_FEWEST_INNER, _FEWEST_OUTER, _MOST_BINS = 8, 24, 64
_MARGIN = max(_MOST_BINS, WIDEST) + 2 * LOBE
# The floor is a geometric mean, which other peaks hardly move. The bits of a positive float, read
# as an integer, are its logarithm to within a few percent, in so many steps for each factor of e.
_STEPS, _BITS_OF_ONE = 2**23 / math.log(2), (127 - 0.0573) * 2**23
# For noise, the logarithm of the mean power less the mean logarithm is Euler's constant.
_MEAN_OVER_TYPICAL = np.euler_gamma * _STEPS
# Where a comb fills a side, the lowest of every five bins tells the floor. In noise the mean power
# is six times those, and this has a margin of 2.5, so that noise alone seldom invokes it.
_MEAN_OVER_VALLEYS = math.log(15) * _STEPS
# A broad hump of noise stands over its far sides, but not over the few bins next to its top. Those
# tell a rough level, so the ground may be this far under it.
_CLOSE_BINS, _UNDER_CLOSE = 6, math.log(1.8) * _STEPS
# Independent powers in a bin, under the taper and for a geometric mean.
_INDEPENDENT = 0.45
# Beside a peak of so many times its power, the far bins show that one's skirt, and not the noise.
_OVERSHADOWING = 100.0
# A steady tone is so many times higher than the bin just outside its lobe, down such a skirt.
_SHARP = 10.0
# The floor is then told by two bins on each side, which are worth so many independent powers.
_POWERS_ON_SKIRT = 2.0
# Of a single-precision FFT, in power, over its highest bin.
_ROUNDING = 1e-13


def find_peaks(
    spectra: Spectra, most: int, least_contrast: float, band: tuple[float, float]
) -> Peaks:
    """The peaks of each frame in turn, highest first, as an array of `PEAK`.

    A frame gives its `most` highest clear peaks, and as many of the fainter ones that have
    `least_contrast` times the power of the floor. `band` is in cycles a sample.
    """
    rows, size, unit = spectra
    most = min(most, rows.shape[1] // 2)
    peaks = np.empty(len(rows) * 2 * most, PEAK)
    # A peak's top may be outside the band while its tone is inside.
    low, high = band[0] * size - LOBE, band[1] * size + LOBE
    powers = np.empty(rows.shape[1] + 2 * _MARGIN, np.float32)
    bits = powers.view(np.int32)
    peaks = peaks[: _search(rows, size, most, least_contrast, low, high, powers, bits, peaks)]
    peaks["amplitude"] *= unit * (1 + spectra.is_real) / size
    return peaks


def stands_out(peaks: Peaks, over: str, n_trials: float, false_alarm: float) -> NDArray[np.bool_]:
    """Which peaks pass the tone finder's test in their own frame, over "floor" or "ground"."""
    needed = critical_ratio(peaks["n_powers"], n_trials, false_alarm)
    return peaks["power"] > needed * peaks[over]


@kernel
def _search(
    rows: NDArray[np.complex64],
    size: int,
    most: int,
    least_contrast: float,
    low: float,
    high: float,
    powers: _Singles,
    bits: NDArray[np.int32],
    peaks: Peaks,
) -> int:
    """Fill `peaks`, and count them. `powers` and `bits` are two views of one scratch array."""
    n_bins, count = rows.shape[1], 0
    is_real = n_bins < size
    sums, tops = empty((2, len(powers) + 1), np.int64), empty(n_bins + 1, np.int64)
    chosen, plain = empty((2, most + 1), np.int64), empty(ROOM, np.complex128)
    least_steps, clear_steps = math.log(least_contrast) * _STEPS, math.log(CLEAR) * _STEPS
    for frame in range(len(rows)):
        row, n_clear, n_faint = rows[frame], 0, 0
        _fill_powers(row, size, powers, bits)
        _accumulate(bits, sums)
        for i in range(_list_maxima(bits, LOBE * is_real, n_bins - LOBE * is_real, tops)):
            j = tops[i]
            steps = bits[np.uint64(j + _MARGIN)] - _floor_at(sums, j, n_bins, size)[0]
            if steps <= clear_steps and _is_on_skirt(powers, j, n_bins, size):
                floor = _floor_under_skirt(row, size, j, bits[j + _MARGIN] - steps)
                steps = bits[j + _MARGIN] - floor
            if steps > least_steps and low <= _signed(j, size, is_real) <= high:
                if steps > clear_steps:
                    n_clear = _enter(powers, j, chosen[0], n_clear)
                else:
                    n_faint = _enter(powers, j, chosen[1], n_faint)
        next_clear = next_faint = 0
        for _ in range(n_clear + n_faint):
            clear = powers[chosen[0, next_clear] + _MARGIN] if next_clear < n_clear else 0.0
            faint = powers[chosen[1, next_faint] + _MARGIN] if next_faint < n_faint else 0.0
            if clear > faint:
                j, next_clear = chosen[0, next_clear], next_clear + 1
            else:
                j, next_faint = chosen[1, next_faint], next_faint + 1
            peak, top = peaks[count], _signed(j, size, is_real)
            below, above = _reach(powers, j, -1), _reach(powers, j, 1)
            floor, n_sides = _floor_at(sums, j, n_bins, size)
            ground = max(floor, _floor_close_by(sums, j, below + above) - _UNDER_CLOSE)
            peak.n_powers = _INDEPENDENT * n_sides
            if bits[j + _MARGIN] - ground <= clear_steps and _is_on_skirt(powers, j, n_bins, size):
                under = _floor_under_skirt(row, size, j, ground)
                if under < ground:
                    floor, ground, peak.n_powers = min(floor, under), under, _POWERS_ON_SKIRT
            peak.frame, peak.top, peak.power = frame, top, powers[j + _MARGIN]
            peak.floor = math.exp((floor - _BITS_OF_ONE) / _STEPS)
            peak.ground = math.exp((ground - _BITS_OF_ONE) / _STEPS)
            measure(row, size, top - below, top + above, peak, plain)
            count += 1
    return count


@helper
def _signed(j: int, size: int, is_real: bool) -> int:
    return j - size if not is_real and 2 * j >= size else j


@routine
def _fill_powers(
    row: NDArray[np.complex64], size: int, powers: _Singles, bits: NDArray[np.int32]
) -> None:
    """The powers under a Hann window, from `_MARGIN` bins before the first."""
    inner, half, quarter = powers[_MARGIN + 1 :], np.float32(0.5), np.float32(0.25)
    for j in range(len(row) - 2):
        real = half * row[j + 1].real - quarter * (row[j].real + row[j + 2].real)
        imag = half * row[j + 1].imag - quarter * (row[j].imag + row[j + 2].imag)
        inner[j] = real * real + imag * imag
    for j in (0, len(row) - 1):
        beside = coefficient(row, size, j - 1) + coefficient(row, size, j + 1)
        powers[j + _MARGIN] = abs2(0.5 * coefficient(row, size, j) - 0.25 * beside)
    for away in range(1, _MARGIN + 1):
        for j in (-away, len(row) - 1 + away):
            same = j + size if j < 0 else j - size if j >= size else j
            same = same if 0 <= same < size else j % size
            powers[j + _MARGIN] = powers[(same if same < len(row) else size - same) + _MARGIN]
    highest = np.int32(0)
    for j in range(len(bits)):
        highest = max(highest, bits[j])
    rounding = np.float32(_ROUNDING * math.exp((highest - _BITS_OF_ONE) / _STEPS) + 1e-30)
    for j in range(len(powers)):
        powers[j] += rounding


@routine
def _accumulate(bits: NDArray[np.int32], sums: Ints) -> None:
    """Running sums of the logarithms, and of the lowest of the five around each."""
    plain, valleys = sums[0, 2:], sums[1, 2:]
    for j in range(len(bits) - 4):
        valleys[j + 1] = min(bits[j], bits[j + 1], bits[j + 2], bits[j + 3], bits[j + 4])
    plain[0] = valleys[0] = total = valley_total = 0
    for j in range(len(bits) - 4):
        total, valley_total = total + bits[j + 2], valley_total + valleys[j + 1]
        plain[j + 1], valleys[j + 1] = total, valley_total


@helper
def _list_maxima(bits: NDArray[np.int32], first: int, stop: int, tops: Ints) -> int:
    count, around = 0, bits[first + _MARGIN - 1 :]
    for j in range(stop - first):
        # Without a branch, which noise would make unpredictable.
        tops[np.uint64(count)] = first + j
        count += (around[j + 1] > around[j]) & (around[j + 1] >= around[j + 2])
    return count


@helper
def _floor_at(sums: Ints, j: int, n_bins: int, size: int) -> tuple[float, int]:
    """The logarithm of the noise's mean power at bin j, and the number of bins that tell it.

    It is that of the louder side, or the edge of a band of noise would be a peak.
    """
    usual, most = min(j, size - j) >> 1, min(_MOST_BINS, size >> 2)
    inner, outer = min(max(usual, _FEWEST_INNER), most), min(max(usual, _FEWEST_OUTER), most)
    n_below, n_above = (inner, outer) if 2 * j <= size else (outer, inner)
    if n_bins < size:
        # Past either end of half a spectrum lies the peak's own mirror.
        n_below, n_above = min(n_below, j + 1 - LOBE), min(n_above, n_bins - j - LOBE)
    below = _level(sums, j + _MARGIN + 1 - LOBE - n_below, n_below)
    above = _level(sums, j + _MARGIN + LOBE, n_above)
    return max(below, above), min(n_below + n_above, 4 * min(n_below, n_above))


@helper
def _floor_close_by(sums: Ints, j: int, width: int) -> float:
    """The same just outside a peak that has so many more bins than its top over half power."""
    away = min(LOBE + 3 * width // 2, _MOST_BINS - _CLOSE_BINS)
    below = _level(sums, j + _MARGIN + 1 - away - _CLOSE_BINS, _CLOSE_BINS)
    return max(below, _level(sums, j + _MARGIN + away, _CLOSE_BINS))


@helper
def _is_on_skirt(powers: _Singles, j: int, n_bins: int, size: int) -> bool:
    """Whether bin j is a sharp peak, with a far higher one among the bins that tell its floor."""
    at = j + _MARGIN
    if _SHARP * min(powers[at - LOBE - 1], powers[at + LOBE + 1]) > powers[at]:
        return False
    if n_bins < size and min(j, n_bins - 1 - j) < LOBE + 2:
        return False
    for other in range(at - _FEWEST_OUTER, at + _FEWEST_OUTER + 1):
        if powers[other] > _OVERSHADOWING * powers[at]:
            return True
    return False


@routine
def _floor_under_skirt(row: NDArray[np.complex64], size: int, j: int, floor: float) -> float:
    """The logarithm of the noise's power just outside the lobe at bin j, on the louder side.

    It is taken under the square of a Hann window, whose skirts fall far faster. So few bins are a
    poor measure, so the usual `floor` is kept unless they are clearly lower.
    """
    louder = 0.0
    for way in (-1, 1):
        total = 0.0
        for away in (LOBE + 1, LOBE + 2):
            at = j + way * away
            near = coefficient(row, size, at - 1) + coefficient(row, size, at + 1)
            far = coefficient(row, size, at - 2) + coefficient(row, size, at + 2)
            total += abs2(6 * coefficient(row, size, at) - 4 * near + far)
        louder = max(louder, total / 2)
    # Those weights pass 70 times the noise's power, and a Hann window's 3/8.
    under = math.log(louder * (3 / 8 / 70) + 1e-30) * _STEPS + _BITS_OF_ONE
    return under if under + math.log(CLEAR) * _STEPS < floor else floor


@helper
def _level(sums: Ints, first: int, count: int) -> float:
    start, stop = np.uint64(first), np.uint64(first + count)
    typical = sums[0, stop] - sums[0, start] + count * _MEAN_OVER_TYPICAL
    valleys = sums[1, stop] - sums[1, start] + count * _MEAN_OVER_VALLEYS
    return min(typical, valleys) / count


@helper
def _enter(powers: _Singles, j: int, chosen: Ints, count: int) -> int:
    """Put bin j among the `count` chosen, highest first, if it is a peak; one place is spare."""
    power, most = powers[j + _MARGIN], len(chosen) - 1
    if count == most and power <= powers[chosen[count - 1] + _MARGIN]:
        return count
    if _reach(powers, j, -1) < 0 or _reach(powers, j, 1) < 0:
        return count
    at = count
    while at and powers[chosen[at - 1] + _MARGIN] < power:
        chosen[at], at = chosen[at - 1], at - 1
    chosen[at] = j
    return min(count + 1, most)


@helper
def _reach(powers: _Singles, j: int, way: int) -> int:
    """Bins on one side before the power has halved; −1 if bin j is a ripple on a higher peak."""
    top = powers[j + _MARGIN]
    for step in range(WIDEST):
        power = powers[j + _MARGIN + way * (step + 1)]
        if power > top:
            return -1
        if 2 * power < top:
            return step
    return WIDEST
