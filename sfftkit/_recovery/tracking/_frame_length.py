"""The default frame: the length at which a record's strongest tones are sharpest.

A tone's peak, as a power density, grows in proportion to the frame until the tone moves by about a
bin within it, and falls after that. The density of noise is the same at every length.
"""

import math

import numpy as np
import scipy.fft

from ..._types import Floats
from ...signals import Signal
from ..offgrid import Wish
from ._framing import spectra_of
from ._peaks import find_peaks

# Lengths are tried at so many places, from 4·√n down and up by so many octaves, in halves.
_PLACES, _OCTAVES_DOWN, _OCTAVES_UP = 8, 4, 3
# A longer frame than 4·√n must leave so many in the record, and be no longer than this.
_FEWEST_FRAMES, _LONGEST = 16, 2**18
# In a shorter frame, a broad band of noise is a peak.
_SHORTEST = 128
# Noise seldom makes a peak of so many times the floor at any of those places.
_CONTRAST = 14.0
# A shorter frame follows changes better, so it wins if it has this share of the best sharpness.
_NEARLY = 0.7


def default_frame(signal: Signal, wish: Wish, shortest: int) -> int:
    """In samples: `shortest` at least, if the record has so many. With no tone in sight, 4·√n."""
    n = signal.size
    usual = min(max(scipy.fft.next_fast_len(4 * math.isqrt(n), real=True), shortest), n)
    longest = min(n // _FEWEST_FRAMES, _LONGEST)
    lengths = [
        scipy.fft.next_fast_len(int(usual * 2 ** (step / 2)), real=True)
        for step in range(-2 * _OCTAVES_DOWN, 2 * _OCTAVES_UP + 1)
        if step
    ]
    lengths = [each for each in lengths if max(shortest, _SHORTEST) <= each <= max(longest, usual)]
    lengths = sorted({usual, *lengths})
    if len(lengths) == 1:
        return usual
    sharpness = _sharpness(signal, wish, lengths)
    if not sharpness.any():
        return usual
    return lengths[int(np.argmax(sharpness >= _NEARLY * sharpness.max()))]


def _sharpness(signal: Signal, wish: Wish, lengths: list[int]) -> Floats:
    """For each of the ascending lengths, the sum of the k highest peaks' amplitude densities.

    Amplitudes, since powers would leave the choice to the strongest tone alone.
    """
    span, totals = lengths[-1], np.zeros(len(lengths))
    count = min(_PLACES, signal.size // span)
    starts = ((np.arange(count) + 0.5) / count * signal.size - span / 2).astype(np.int64)
    samples = signal.read_strided(starts, 1, span)
    for i, length in enumerate(lengths):
        middles = np.ascontiguousarray(samples[:, (span - length) // 2 :][:, :length])
        spectra = spectra_of(middles.ravel(), np.arange(count) * length, length, signal.is_real)
        peaks = find_peaks(spectra, wish.k, _CONTRAST, wish.band)
        peaks = peaks[peaks["power"] > _CONTRAST * peaks["ground"]]
        totals[i] = spectra.unit * np.sqrt(peaks["power"] / length).sum()
    return totals
