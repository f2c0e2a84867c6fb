"""The default frame: the length at which a record's strongest tones are sharpest.

A tone's peak, as a power density, grows in proportion to the frame until the tone moves by about a
bin within it, and falls after that. The density of noise is the same at every length. A frame
is then lengthened if a strong steady tone needs that.
"""

import math

import numpy as np
import scipy.fft

from ..._types import Floats
from ...signals import Signal
from ..offgrid import Wish
from ._framing import Spectra, spectra_of, tapered_powers
from ._peaks import find_peaks
from ._survey import needed_frame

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
# A band of noise has peaks of a few times its lasting density. What peaks have over so many times
# that is evidence of a tone, and a length needs `_CONTRAST` of it.
_TOLL = 4.0
# The lasting density is a mean over so many bins of the longest frame on each side, or more.
_FEWEST_BINS = 8


def default_frame(signal: Signal, wish: Wish, shortest: int) -> int:
    """In samples: `shortest` at least, if the record has so many. With no tone in sight, 4·√n."""
    return needed_frame(signal, wish, _sharpest(signal, wish, shortest))


def _sharpest(signal: Signal, wish: Wish, shortest: int) -> int:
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
    sharpness, has_peaks = _sharpness(signal, wish, lengths)
    if not sharpness.any():
        # Any peaks were bands of noise, which are least like tones in the longest frame.
        return lengths[-1] if has_peaks else usual
    return lengths[int(np.argmax(sharpness >= _NEARLY * sharpness.max()))]


def _sharpness(signal: Signal, wish: Wish, lengths: list[int]) -> tuple[Floats, bool]:
    """For each of the ascending lengths, the sum of the k highest tones' amplitude densities.

    Amplitudes, since powers would leave the choice to the strongest tone alone. It also says
    whether there was any peak, of a tone or of noise.
    """
    span, totals, has_peaks = lengths[-1], np.zeros(len(lengths)), False
    count = min(_PLACES, signal.size // span)
    starts = ((np.arange(count) + 0.5) / count * signal.size - span / 2).astype(np.int64)
    samples = signal.read_strided(starts, 1, span)

    def spectra_at(length: int) -> Spectra:
        middles = np.ascontiguousarray(samples[:, (span - length) // 2 :][:, :length])
        return spectra_of(middles.ravel(), np.arange(count) * length, length, signal.is_real)

    longest = spectra_at(span)
    logs = np.log(tapered_powers(longest) / span + np.finfo(np.float32).tiny).mean(axis=0)
    for i, length in enumerate(lengths):
        spectra = longest if length == span else spectra_at(length)
        peaks = find_peaks(spectra, wish.k, _CONTRAST, wish.band)
        peaks = peaks[peaks["power"] > _CONTRAST * peaks["ground"]]
        has_peaks |= len(peaks) > 0
        heights = spectra.unit / longest.unit * np.sqrt(peaks["power"] / length)
        lasting = _lasting_density(logs, peaks["place"], span / length, signal.is_real)
        evidence = np.maximum(heights**2 / lasting - _TOLL, 0)
        if evidence.sum() > _CONTRAST:
            totals[i] = heights[evidence > 0].sum()
    return totals, has_peaks


def _lasting_density(logs: Floats, places: Floats, ratio: float, is_real: bool) -> Floats:
    """The density of the noise that lies under each place at all times.

    `logs` is the mean log density in each bin of the longest frame, which is `ratio` times as long
    as that of `places`. A tone hardly raises it: a steady one fills few bins, and a moving one
    fills them seldom.
    """
    reach = max(round(ratio), _FEWEST_BINS)
    bins = np.rint(places * ratio).astype(np.int64)[:, None] + np.arange(-reach, reach + 1)
    return np.exp(logs.take(bins, mode="clip" if is_real else "wrap").mean(axis=1) + np.euler_gamma)
