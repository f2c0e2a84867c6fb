"""Tones in samples with gaps, or at uneven times.

Such sampling gives every tone false peaks, so the strong ones are first fitted to the samples and
taken out. Their ideal coefficients and the spectrum of what is left then stand for the DFT of a
record without gaps, which is searched as any other.
"""

import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..._extras import require
from ..._limits import require_memory
from ..._numeric import padded_length
from ..._types import Complexes, Floats, Ints
from ._dense import rounding_power
from ._lines import NO_LINES, Lines, Record, ascending, at_edge, heights, new_lines
from ._samples import hann
from ._time_fit import fit_samples
from ._whole import Analysis, analyse, apart_from, without_lines

# Points of the periodogram in a bin: a peak between them loses at most 2%.
_OVERSAMPLING = 4
# The spectrum, its oversampled form, and the non-uniform FFT's workspace.
_BYTES_A_BIN = 400


class _Sampling:
    """Times in steps from 0, and spectra of values at them."""

    def __init__(self, times: Floats, record: Record) -> None:
        self.times, self.record = times, record
        require_memory(_BYTES_A_BIN * record.n_bins, f"a spectrum of {record.n_bins:,} bins")
        self._places, self._plan = np.rint(times).astype(np.int64), None
        if np.any(self._places != times):
            finufft = require("finufft", "times")
            size = _OVERSAMPLING * record.n_bins
            self._plan = finufft.Plan(1, (size,), eps=1e-7, isign=-1, modeord=1, nthreads=1)
            self._plan.setpts(times * (math.tau / size))

    def spectrum(self, values: NDArray[Any], oversampling: int) -> Complexes:
        """The mean of values·exp(−2πift), from f = 0; only to Nyquist for a real signal."""
        size, is_real = oversampling * self.record.n_bins, self.record.is_real
        values = values / len(values)
        if self._plan is not None:
            spectrum = self._plan.execute(values.astype(np.complex128))
            spectrum = spectrum[:: _OVERSAMPLING // oversampling]
            return np.ascontiguousarray(spectrum[: size // 2 + 1] if is_real else spectrum)
        filled = np.zeros(size, np.float64 if is_real else np.complex128)
        np.add.at(filled, self._places, values)
        return scipy.fft.rfft(filled) if is_real else scipy.fft.fft(filled)


def analyse_uneven(
    samples: NDArray[Any], times: Floats, k: int, damped: bool, precision: float
) -> Analysis:
    """The lines in samples whose times count typical steps from the earliest."""
    n, energy = math.ceil(times.max()) + 1, float(np.vdot(samples, samples).real) / len(samples)
    rounding = rounding_power(n, precision, energy) + 1e-200
    record = Record(n, padded_length(n), samples.dtype.kind != "c", rounding, damped)
    sampling = _Sampling(times, record)
    lines, left = _take_out_strong(samples, sampling, 2 * k + 8)
    for _ in range(3):
        negated = lines.copy()
        negated["amplitude"] *= -1
        values = without_lines(sampling.spectrum(left, 1), negated, record)
        found = analyse(values, record, k, energy or 1.0)
        is_same = len(found.lines) == len(lines)
        # Each takes three of the samples' degrees of freedom, and some must be left.
        order = np.argsort(-np.abs(heights(found.lines, record)))[: max(len(samples) // 4, 1)]
        lines, left = fit_samples(found.lines.take(np.sort(order)), times, samples, record)
        if is_same:
            break
    # Clustered times leave few independent coefficients near a line, so trust the wide band more.
    is_usual = (lines["noise"] < 2.5 * lines["floor"]) & (lines["noise"] > 0.2 * lines["floor"])
    # The taper that the floor is seen through has weighed the samples, by where they lie.
    weight = float(np.mean(hann(times, record.n_bins) ** 2)) / 1.5
    noise = np.where(is_usual, lines["floor"] / max(weight, 0.3), lines["noise"])
    n_free = max(len(samples) - (3 if record.is_real else 1.5) * len(lines), 1)
    for name in ("frequency_error", "amplitude_error"):
        lines[name] *= np.sqrt(noise * len(samples) ** 2 / n_free)
    return found._replace(lines=lines)


def _take_out_strong(
    samples: NDArray[Any], sampling: _Sampling, most: int
) -> tuple[Lines, NDArray[Any]]:
    """The lines whose false peaks would stand above the noise, strongest first; the residual."""
    record, times = sampling.record, sampling.times
    constant = new_lines(np.zeros(1), 0.5 if record.is_real else 1.0, 0.0)
    window = without_lines(sampling.spectrum(np.ones(len(times)), 1), constant, record)
    false_share = float(np.abs(window).max())
    mean = new_lines(np.zeros(1), samples.mean() / (2 if record.is_real else 1), 0.0)
    # The offset is always fitted: if it is not there, the search drops it.
    lines, left = (mean, samples - samples.mean()) if record.is_real else (NO_LINES, samples)
    while len(lines) < min(most, len(samples) // 4 + 1):
        spectrum = sampling.spectrum(left, _OVERSAMPLING)
        powers = np.abs(spectrum) ** 2
        peaks = _significant_peaks(powers, record, len(samples), false_share)
        guesses = new_lines(peaks / (_OVERSAMPLING * record.n_bins), spectrum[peaks], 0.0)
        if record.is_real:
            guesses["amplitude"] /= np.where(at_edge(guesses, True), 2, 1)
        guesses = apart_from(guesses, lines, record, 0.3)
        if not len(guesses):
            break
        sizes = np.abs(guesses["amplitude"])
        chosen = guesses[:1]
        for i in range(1, min(len(guesses), most - len(lines))):
            if sizes[i] > 2 * false_share * sizes[0]:
                # A peak has side lobes of its own, gaps or none, which fall with the distance.
                gap = 1 + sizes[0] / sizes[i]
                chosen = ascending(chosen, apart_from(guesses[i : i + 1], chosen, record, gap))
        trials = [chosen]
        if len(chosen) == 1 and not len(apart_from(chosen, lines, record, 6)):
            # Beside a fitted line, the highest peak is often a false one of the true neighbour.
            is_rival = np.abs(guesses["frequency"] - chosen["frequency"]) * record.n < 4
            trials = list(guesses[is_rival & (sizes > 0.5 * sizes[0])][:4, None])
        fits = [fit_samples(ascending(lines, each), times, samples, record, 4) for each in trials]
        lines, left = min(fits, key=lambda each: float(np.linalg.norm(each[1])))
    return fit_samples(lines, times, samples, record)


def _significant_peaks(powers: Floats, record: Record, n_samples: int, false_share: float) -> Ints:
    """The highest first."""
    width = min(128 * _OVERSAMPLING, len(powers))
    blocks = powers[: len(powers) // width * width].reshape(-1, width)[:, ::_OVERSAMPLING]
    # A tone's false peaks raise the level too, but never past the mean of all.
    levels = np.median(blocks, axis=1) / math.log(2)
    if false_share > 0.3:
        levels = np.minimum(levels, powers.mean())
    is_peak = (powers >= np.roll(powers, 1)) & (powers > np.roll(powers, -1))
    (peaks,) = (is_peak & (powers > record.rounding)).nonzero()
    floors = levels[np.minimum(peaks // width, len(levels) - 1)]
    # Few samples cannot lift a peak far: it is at most half their number times the mean.
    least = min(math.log(record.n) + 5, 0.15 * n_samples)
    peaks = peaks[powers[peaks] > max(least, 1 / (4 * false_share**2 + 1e-12)) * floors]
    return peaks[np.argsort(-powers[peaks])[:1024]]
