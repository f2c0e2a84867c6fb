"""The check. It is given tones and samples, and takes no judgement from the search.

It looks at the spectrum of what the tones leave. The highest peak there is the detection limit. If
one is obvious, and stronger than a result that it should have displaced, the check fails.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..._stage import stage
from ..._types import Floats, Ints
from . import _thresholds as limits
from ._model import Mask, Wish
from ._thresholds import LOBE, SIDE

_SIDES = np.outer([-1, 1], np.arange(LOBE + 1, SIDE + 1))
# Bins in each point of a picture's floor, at least; and the most points in it.
_BLOCK, _MOST_DRAWN = 32, 2048


class Claim(NamedTuple):
    """An answer, as far as the check needs it. Frequencies are in cycles a sample."""

    wish: Wish
    is_real: bool
    frequencies: Floats
    amplitudes: Floats
    widths: Floats
    weakest: float
    """The amplitude below which a tone may be left out: the k-th, or that of rounding."""
    has_trend: bool


class Verdict(NamedTuple):
    passed: bool
    limit: float
    backdrop: Floats
    """Rows of frequency, of the highest amplitude near it, and of the noise's."""


def _cover(is_covered: Mask, centres: Floats, reaches: Floats, size: int, is_half: bool) -> None:
    """Mark the bins within reach of some places, in a spectrum of this size or its first half."""
    for centre, reach in zip(centres.tolist(), reaches.tolist(), strict=True):
        bins = np.arange(math.ceil(centre - min(reach, size)), math.floor(centre + min(reach, size)) + 1) % size
        is_covered[np.minimum(bins, size - bins) if is_half else bins] = True


def _excused(claim: Claim, widths: Floats, margin: float, length: int, size: int, stride: int = 1) -> Mask:
    """The bins around the unsteady tones and the trend, where rows of this stride show them."""
    is_covered, is_unsteady = np.zeros(length, bool), claim.widths > 0
    centres = claim.frequencies[is_unsteady] * stride % 1 * size
    _cover(is_covered, centres, margin + widths[is_unsteady] * stride * size, size, length < size)
    if claim.has_trend:
        _cover(is_covered, np.zeros(1), np.array([max(limits.TREND_BINS - 0.5, margin)]), size, length < size)
    return is_covered


def _credited(claim: Claim) -> Floats:
    """A width excuses what is left only as far as a tone may wander."""
    return np.minimum(claim.widths, limits.WANDER * np.abs(claim.frequencies))


def _band_bins(claim: Claim, length: int, size: int) -> list[slice]:
    low, high = (int(each) for each in np.clip([np.ceil(claim.wish.band[0] * size), claim.wish.band[1] * size // 1 + 1 if math.isfinite(claim.wish.band[1]) else size], -size, size))
    parts = [slice(max(low, 0), max(min(high, size // 2 + 1), 0))]
    if length == size:
        parts.append(slice(size + max(low, -(size // 2)), size + min(high, 0)))
    return parts


def _at(powers: NDArray[Any], bins: Ints, size: int) -> NDArray[Any]:
    """Of a whole spectrum, or of the half that a real signal mirrors."""
    bins = bins % size
    return powers[np.minimum(bins, size - bins) if len(powers) < size else bins]


def _floors(powers: NDArray[Any], bins: Ints, size: int, cell: int = 1) -> Floats:
    """The larger of the median powers on the two sides of each bin."""
    return np.sort(_at(powers, bins[:, None, None] + cell * _SIDES, size))[..., _SIDES.shape[1] // 2].max(axis=-1, initial=0)


def _obvious(powers: NDArray[Any], is_open: Mask, ratio: float, size: int, cell: int = 1) -> Ints:
    """The open bins that top their neighbours, and stand so far above the floor on both sides."""
    (bins,) = is_open.nonzero()
    bins = bins[np.minimum(bins, size - bins) >= limits.SLOW]
    for step in (1, -1, LOBE, -LOBE):
        bins = bins[powers[bins] >= _at(powers, bins + step, size)]
    # Of four powers on the louder side, one at least is under eight medians.
    rough = _at(powers, bins[:, None, None] + cell * _SIDES[:, ::8], size).min(axis=-1)
    bins = bins[powers[bins] > ratio / 8 * rough.max(axis=-1, initial=0)]
    return bins[powers[bins] > ratio * _floors(powers, bins, size, cell)]


@stage("check")
def check_spectrum(claim: Claim, plain: NDArray[Any], taper: NDArray[Any], size: int, cell: int = 1, sidelobe: float = 0.0, scallop: float = limits.SCALLOP, lobe: float = LOBE) -> Verdict:
    """From the residual's power in every bin, without the Hann taper and with it."""
    length = len(taper)
    is_open = np.zeros(length, bool)
    for part in _band_bins(claim, length, size):
        is_open[part] = True
    is_excused = _excused(claim, _credited(claim), lobe / 2, length, size)
    # The skirts of an unsteady tone reach further without the taper.
    is_skirt = _excused(claim, claim.widths * limits.PATCH_WIDTHS, SIDE * cell, length, size)
    left = np.where(is_open & ~is_excused, taper, 0)
    top = left.argmax()
    # Noise may have lowered a tone that was left out.
    limit = math.sqrt(left[top]) / scallop + math.sqrt(min(_floors(taper, np.array([top]), size, cell)[0], left[top]))
    limit = max(limit, math.sqrt(np.max(plain, where=is_open & ~is_skirt, initial=0)))

    least = (limits.CHECK_MARGIN * claim.weakest) ** 2
    if sidelobe:
        # Any peak but the highest may be its sidelobe.
        shown = (limits.CHECK_MARGIN * sidelobe) ** 2
        slow = max(taper[: cell * limits.SLOW].max(), np.max(taper, where=is_excused, initial=0))
        least = max(least, min(shown, 0.99) * float(taper.max()), shown * slow)
    passed = True
    if left[top] > least:
        is_high = (left > least) & (plain > least) & ~_excused(claim, claim.widths, lobe, length, size)
        bins = _obvious(taper, is_high, limits.CHECK_RATIO, size, cell)
        # Under another tone's skirt, a peak may be only what that has pulled a fit by.
        passed = not np.any(taper[bins] > _floors(plain, bins, size, cell))
    return Verdict(passed, limit, _backdrop(taper, size))


def _backdrop(powers: NDArray[Any], size: int) -> Floats:
    """Few enough points to keep with a result: every bin, or stretches that widen away from 0."""
    length = len(powers)
    edges = np.linspace(0, 1, _MOST_DRAWN // 2, endpoint=False) ** 2
    edges = edges if length < size else np.append(edges / 2, 1 - edges[:0:-1] / 2)
    starts = np.arange(length) if length <= _MOST_DRAWN else np.unique((edges * length).astype(np.int64))
    centres = (starts + np.append(starts[1:], length) - 1) // 2
    few = centres[:: max(len(centres) // (2 * _BLOCK), 1)]
    medians = np.sort(powers.take(few[:, None] + np.arange(-_BLOCK // 2, _BLOCK // 2), mode="clip"))[:, _BLOCK // 2]
    floors = np.interp(centres, few, medians) / math.log(2)
    return np.array([centres / size, np.sqrt(np.maximum.reduceat(powers, starts)), np.sqrt(floors)])


def _row_powers(rows: NDArray[Any], is_real: bool) -> Floats:
    """The mean over rows of the power under a Hann taper, in which a tone has its amplitude."""
    count = rows.shape[1]
    values = scipy.fft.fft(rows * (1 - np.cos(np.arange(count) * (math.tau / count))), norm="forward")
    return np.mean(values.real**2 + values.imag**2, axis=0) * (4 if is_real else 1)


@stage("check")
def check_rows(claim: Claim, rows: NDArray[Any], stride: int) -> Verdict:
    """From what is left on fresh, evenly spaced rows, each of which folds the band into its bins."""
    n_rows, size = rows.shape
    powers = _row_powers(rows, claim.is_real)
    length = size // 2 + 1 if claim.is_real else size
    is_open = ~_excused(claim, _credited(claim), LOBE / 2, length, size, stride)
    left = powers[:length] * is_open
    rarity = math.log(size / limits.FALSE_ALARM) / n_rows
    # What a mean of so many powers reaches by chance, with room for the floor's own error.
    ratio = 1 + 2 * math.sqrt(rarity) + 2 * rarity
    is_open &= ~_excused(claim, claim.widths, limits.NEAR, length, size, stride)
    # A floor that falls steeply from 0 would pass so low a ratio.
    is_high = is_open & (left > claim.weakest**2) & ~_excused(claim, claim.widths, SIDE / 2 * claim.has_trend, length, size, stride)
    passed = not len(_obvious(powers[:length], is_high, ratio, size))

    own = np.rint(claim.frequencies * stride % 1 * size).astype(np.int64) % size
    allowed = np.maximum(ratio * _floors(powers, own, size), (limits.OWN_ERROR * claim.amplitudes) ** 2)
    is_steady = (claim.widths == 0) & (claim.frequencies != 0)
    passed &= bool(np.all(powers[own] <= allowed, where=is_steady & is_open[np.minimum(own, size - own) if claim.is_real else own]))
    passed &= is_open.mean() > 1 - limits.MOST_MASKED
    noise = math.sqrt(np.median(powers) / n_rows)
    band = [0.0, 0.5] if claim.is_real else [0.0, 0.5 - 1 / size, 0.5, 1 - 1 / size]
    backdrop = np.array([band, [0.0] * len(band), [noise] * len(band)])
    return Verdict(passed, math.sqrt(left.max()) / limits.SCALLOP, backdrop)


@stage("check")
def check_runs(claim: Claim, verdict: Verdict, runs: Iterable[NDArray[Any]], n: int) -> Verdict:
    """Take in what is left on runs of adjacent samples, out of n.

    A short decay, or a tone that drifts across many bins, shows here and not in a whole spectrum.
    """
    passed, limit = verdict.passed, verdict.limit
    for run in runs:
        size = len(run)
        length = size // 2 + 1 if claim.is_real else size
        powers, frequencies = _row_powers(run[None], claim.is_real)[:length], scipy.fft.fftfreq(size)[:length]
        is_open = claim.wish.covers(np.abs(frequencies) if claim.is_real else frequencies)
        is_open &= ~_excused(claim, claim.widths, limits.NEAR, length, size) & (np.abs(frequencies) * size >= limits.SLOW)
        bins = _obvious(powers, is_open & (powers > verdict.limit**2), limits.CHECK_RATIO, size)
        is_own = np.abs(bins[:, None] - claim.frequencies % 1 * size) <= LOBE
        bins = bins[powers[bins] > np.sum(is_own * limits.OWN_ERROR * claim.amplitudes, axis=1) ** 2]
        # Without damping a tone's amplitude is its mean over the record.
        strongest = math.sqrt(powers[bins].max(initial=0)) * (1 if claim.wish.damped else size / n)
        passed &= strongest <= limits.CHECK_MARGIN * claim.weakest
        if claim.wish.damped:
            # A mode that lasts as long as the run has fallen to under half by its middle.
            limit = max(limit, math.sqrt(math.e * np.max(powers, where=is_open, initial=0)) / limits.SCALLOP)
    return verdict._replace(passed=passed, limit=limit)
