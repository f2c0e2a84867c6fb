"""The first try on a chunked store: a few runs of adjacent samples, which touch few chunks.

A run's spectrum is coarse, and the gaps between the runs give the fine frequency. That serves for
steady tones that are well apart; anything else is left to the rounds, which touch most chunks.
"""

import math
from typing import Any

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.typing import NDArray

from ..._types import Complexes, Floats, Ints
from ...filters import KaiserFilter
from ...hashers import Candidates
from ...locators import LadderLocator
from ...signals import Signal
from ._dense import rounding_power
from ._lines import NO_LINES, Lines, Record, ascending, at_edge, heights, new_lines
from ._plan import TonePlan
from ._samples import phasors, sum_at
from ._steps import Wish
from ._time_fit import fit_samples
from ._whole import Analysis, apart_from

SHORTEST_FOR_RUNS = 2**21
# Runs in a fit, beside the locator's, and in its check.
_FREE_RUNS, _CHECK_RUNS = 10, 20
# Frequencies are located to this share of a bin, which is near enough for the fit.
_FINENESS = 16
# The joint fit grows with the square of their number.
_MOST_LINES = 64


def search_runs(signal: Signal, plan: TonePlan, wish: Wish) -> Analysis | None:
    """The tones that fresh runs confirm, or None unless that settles the matter."""
    n, rng = signal.size, np.random.default_rng([plan.seed, 3])
    length = min(max(n >> 12, 1024), 8192)
    taper = KaiserFilter(half_width=4.0).taps(length, 1e-5)
    taper = np.interp(np.linspace(0, 1, length), np.linspace(0, 1, len(taper)), taper)
    taper /= taper.sum()
    n_rungs = math.ceil(math.log(8 * n / length, 2.5))
    offsets = np.append(0, np.geomspace(length / 10, 0.8 * n, n_rungs + 1)).astype(np.int64)
    starts = np.append(offsets + rng.integers(n // 8), _spread(n - length, _FREE_RUNS, rng))
    times, samples = _read(signal, starts, length)
    energy = float(np.mean(np.abs(samples) ** 2))
    rounding = rounding_power(n, signal.precision, energy) + 1e-200
    record = Record(n, n, signal.is_real, rounding, wish.damped)

    lines, left = NO_LINES, samples
    for _ in range(3):
        guesses = _locate(scipy.fft.fft(left * taper)[: len(offsets)], offsets, record)
        guesses = apart_from(guesses, lines, record, 4 * n / length)
        if not len(guesses) or len(lines) + len(guesses) > _MOST_LINES:
            break
        turned = phasors(times.ravel(), guesses).conj() @ (left * taper).ravel() / len(starts)
        guesses["amplitude"] = turned / np.where(at_edge(guesses, record.is_real), 2, 1)
        lines, flat = fit_samples(ascending(lines, guesses), times.ravel(), samples.ravel(), record)
        left = flat.reshape(samples.shape)
    if not len(lines):
        return None

    times, samples = _read(signal, _spread(n - length, _CHECK_RUNS, rng), length)
    table = scipy.fft.fft((samples - sum_at(lines, times, record.is_real)) * taper)
    powers = np.mean(np.abs(table) ** 2, axis=0)
    floor = scipy.ndimage.median_filter(powers, 65, mode="wrap")
    excess = np.where(powers > 3.2 * floor + rounding, powers, 0)
    places = np.rint(lines["frequency"] * length).astype(np.int64) % length
    sizes = np.abs(heights(lines, record)) / (2 if record.is_real else 1)
    weakest = np.sort(sizes)[-wish.k] if len(lines) >= wish.k else 0.0
    if excess.max() > (0.3 * weakest) ** 2 or np.any(excess[places] > (0.01 * sizes) ** 2):
        return None
    variances = floor[places] / (taper @ taper)
    lines["frequency_error"] *= np.sqrt(variances)
    lines["amplitude_error"] *= np.sqrt(variances)
    band = slice(length // 2 + 1 if record.is_real else length)
    amplitudes = np.sqrt([powers[band], floor[band]]) * (2 if record.is_real else 1)
    backdrop = np.vstack([np.arange(length)[band] / length, amplitudes])
    return Analysis(lines, record, math.sqrt(powers.max()) / 0.9, backdrop)


def _spread(limit: int, count: int, rng: np.random.Generator) -> Ints:
    return (np.arange(count) * limit + rng.integers(limit, size=count)) // count


def _read(signal: Signal, starts: Ints, length: int) -> tuple[Floats, NDArray[Any]]:
    samples = signal.read_strided(starts, 1, length)
    times = (starts[:, None] + np.arange(length)).astype(np.float64)
    return times, samples.real if signal.is_real else samples


def _locate(table: Complexes, offsets: Ints, record: Record) -> Lines:
    """The frequency of each peak of the runs' spectra, from its phase in each."""
    length, size = table.shape[1], _FINENESS * record.n
    powers = np.mean(np.abs(table) ** 2, axis=0)
    level = max(float(np.median(powers)), 1e-9 * float(powers.max()), 0.1 * record.rounding)
    is_peak = (powers >= scipy.ndimage.maximum_filter1d(powers, 7, mode="wrap")) & (
        powers > 10 * level
    )
    if record.is_real:
        is_peak[length // 2 + 1 :] = False
    candidates = Candidates(size, size / length, 1, size / length)
    _, spins, _, _ = LadderLocator().decode(table * is_peak, offsets, candidates, level)
    frequencies = spins / size
    if record.is_real:
        frequencies = np.minimum(frequencies, 1 - frequencies)
        edges = np.rint(2 * frequencies) / 2
        frequencies = np.where(np.abs(frequencies - edges) * record.n < 0.2, edges, frequencies)
    return new_lines(frequencies, 0.0, 0.0)
