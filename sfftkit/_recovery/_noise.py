"""How much energy and noise a table of bins holds."""

import numpy as np

from .._numeric import abs2, helper, kernel
from .._types import Complexes, Floats
from ..hashers import Measurement
from ..signals import Signal
from ._dense import largest_of
from ._model import Outcome

_SAMPLED_BINS = 128


def survey(
    measurement: Measurement, quantile: float, n_rows: int | None = None
) -> tuple[float, float, float]:
    """The energy of the signal in the bins; the largest bin power, and one at a quantile."""
    mean, largest, typical = _survey(measurement.bins[:n_rows], quantile)
    return mean / measurement.hashing.noise_share, largest, typical


def lone_tone_noise(measurement: Measurement, quantile: float) -> float:
    """The noise in a table with no empty bins, from how much lone tones vary in magnitude."""
    return 3 * _magnitude_ripple(measurement.bins, quantile)


def read_complete(measurement: Measurement, signal: Signal, k: int) -> Outcome:
    """The result from a hashing in which every frequency has a bin of its own."""
    frequencies = np.arange(measurement.hashing.n_bins)
    return largest_of(measurement.read_off(frequencies)[0], signal, k)


@kernel
def _survey(table: Complexes, quantile: float) -> tuple[float, float, float]:
    n_rows, n_bins = table.shape
    powers = np.zeros(n_bins)
    for row in range(n_rows):
        entries = table[row]
        for j in range(n_bins):
            powers[j] += abs2(entries[j])
    total = largest = 0.0
    for power in powers:
        total += power
        largest = max(largest, power)
    sample = np.empty(min(n_bins, _SAMPLED_BINS))
    for i in range(len(sample)):
        sample[i] = powers[_sampled_bin(i, n_bins)]
    return total / (n_rows * n_bins), largest / n_rows, _select(sample, quantile) / n_rows


@kernel
def _magnitude_ripple(table: Complexes, quantile: float) -> float:
    n_rows, n_bins = table.shape
    sample = np.zeros(min(n_bins, _SAMPLED_BINS))
    for i in range(len(sample)):
        j = _sampled_bin(i, n_bins)
        for row in range(1, n_rows):
            sample[i] += (np.sqrt(abs2(table[row, j])) - np.sqrt(abs2(table[0, j]))) ** 2
    return _select(sample, quantile) / max(n_rows - 1, 1)


@helper
def _sampled_bin(i: int, n_bins: int) -> int:
    """A golden-ratio walk, which samples the bins evenly and in step with no comb."""
    walk = i * 0.6180339887498949
    return i if n_bins <= _SAMPLED_BINS else int((walk - np.floor(walk)) * n_bins)


@helper
def _select(sample: Floats, quantile: float) -> float:
    """A quantile by counting: at this size faster than partitioning, and quick to compile."""
    rank = int(quantile * len(sample))
    selected = 0.0
    for candidate in sample:
        below = 0
        for i in range(len(sample)):
            below += sample[i] < candidate
        selected = max(selected, candidate if below <= rank else 0.0)
    return selected
