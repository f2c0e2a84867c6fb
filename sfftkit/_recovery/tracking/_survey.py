"""Strong steady tones that only a long frame shows: next to 0 or to fs/2, or next to each other."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..._types import Complexes, Floats
from ...signals import Signal
from ..offgrid import LOBE, Wish
from ._framing import Spectra, scattered, spectra_of, tapered_powers
from ._peaks import CLEAR, find_peaks, stands_out
from ._sight import fast_length_within

# A frame should put so many bins between a tone and 0, fs/2 or another tone.
_BINS_APART = 4
# A tone is strong if it has this share of the power in the band.
_STRONG = 0.05
# Scattered samples show tones of up to so many cycles. Each look is so many times shorter.
_MOST_CYCLES, _ZOOM = 128, 16
# The look at successive samples takes so many frames, and so many samples at most.
_FRAMES, _MOST_SAMPLES = 64, 2**18
# A pair has this share of the power around it. The sidebands of one moving tone have less.
_ALONE = 0.9
# A frame that parts a pair must leave so many in the record, or nothing is followed.
_FEWEST_FRAMES = 2


class _Lines(NamedTuple):
    places: Floats
    """In bins, ascending."""
    shares: Floats
    """Of the power in the band."""


def needed_frame(signal: Signal, wish: Wish, length: int) -> int:
    """`length`, or as many more samples as keep the strong tones apart and clear of the ends."""
    n = signal.size
    slow, _ = _slow_tones(signal, wish, length)
    size = fast_length_within(min(n, _FRAMES * length, _MOST_SAMPLES))
    samples = signal.read_strided(np.array([(n - size) // 2]), 1, size)[0]
    spectra = _spectrum(samples, signal.is_real)
    powers = tapered_powers(spectra)[0]
    places = _strong_lines(spectra, powers, wish.k, wish.band, wish.false_alarm).places
    gaps = _gaps_of_pairs(places, powers) / size
    gaps = gaps[gaps * n >= _BINS_APART * _FEWEST_FRAMES]
    if signal.is_real:
        gaps = np.concatenate([gaps, slow, 0.5 - places / size])
    needed = math.ceil(_BINS_APART / gaps.min(initial=1))
    return length if needed <= length else min(scipy.fft.next_fast_len(needed, real=True), n)


def hidden_tone(signal: Signal, wish: Wish, length: int) -> float | None:
    """The cycles a sample of a tone that has most of the power, if it is under two bins from 0."""
    frequencies, shares = _slow_tones(signal, wish, length)
    hidden = frequencies[(shares > 0.5) & (frequencies * length < LOBE)]
    return float(hidden[0]) if len(hidden) else None


def _slow_tones(signal: Signal, wish: Wish, length: int) -> tuple[Floats, Floats]:
    """Cycles a sample and shares of the power of strong tones, at least of all in the first bins.

    Scattered samples are read as if evenly spaced. A slow tone stays one, and a fast one becomes
    noise instead of an alias, so a few samples survey a record of any length.
    """
    frequencies, shares, span = [], [], signal.size
    while signal.is_real and wish.band[0] * length < _BINS_APART:
        places = scattered(span)
        spectra = _spectrum(signal.read((signal.size - span) // 2 + places), True)
        step = span / len(places)
        band = wish.band[0] * step, wish.band[1] * step
        lines = _strong_lines(spectra, tapered_powers(spectra)[0], wish.k, band, wish.false_alarm)
        is_slow = lines.places <= _MOST_CYCLES
        frequencies += list(lines.places[is_slow] / span)
        shares += list(lines.shares[is_slow])
        if _MOST_CYCLES * length >= _BINS_APART * span:
            break
        span //= _ZOOM
    return np.array(frequencies), np.array(shares)


def _spectrum(samples: Complexes, is_real: bool) -> Spectra:
    return spectra_of(samples, np.zeros(1, np.int64), len(samples), is_real)


def _strong_lines(
    spectra: Spectra, powers: Floats, most: int, band: tuple[float, float], false_alarm: float
) -> _Lines:
    """The highest peaks of one spectrum that are strong, and that noise would not make."""
    size = spectra.size
    peaks = find_peaks(spectra, most, CLEAR, band)
    bins = np.fft.rfftfreq(size) if spectra.is_real else np.fft.fftfreq(size)
    whole = powers[(band[0] - LOBE / size <= bins) & (bins <= band[1] + LOBE / size)].sum()
    shares = _lobes(powers, peaks["top"]) / (whole or 1)
    # Next to 0 few bins tell the floor, but a peak with nearly all the power needs none.
    is_tone = stands_out(peaks, "ground", size, false_alarm) | (shares > _ALONE)
    is_inside = (band[0] * size <= peaks["place"]) & (peaks["place"] <= band[1] * size)
    kept = np.flatnonzero(is_tone & is_inside & (shares > _STRONG))
    kept = kept[np.argsort(peaks["place"][kept])]
    return _Lines(peaks["place"][kept], shares[kept])


def _lobes(powers: Floats, tops: np.ndarray) -> Floats:
    """The power of a steady tone at each of these bins."""
    return powers.take(tops[:, None] + np.arange(-1, 2), mode="wrap").sum(axis=1)


def _gaps_of_pairs(places: Floats, powers: Floats) -> Floats:
    """The bins between neighbouring lines that have little else within that distance of them."""
    tops, gaps = np.rint(places).astype(np.int64), []
    for i, gap in enumerate(np.diff(places)):
        reach = math.ceil(gap) + LOBE
        around = powers.take(np.arange(tops[i] - reach, tops[i + 1] + reach + 1), mode="wrap")
        if _lobes(powers, tops[i : i + 2]).sum() > _ALONE * around.sum():
            gaps.append(gap)
    return np.array(gaps)
