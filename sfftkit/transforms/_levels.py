"""How much energy and noise a table of bins holds."""

import numpy as np

from .._jit import kernel
from .._modular import abs2
from .._types import Complexes
from ..hashers import Measurement
from ..signals import Signal
from ._dense import largest_of
from ._model import Outcome

_SAMPLED_BINS = 128


def survey(measurement: Measurement, quantile: float) -> tuple[float, float, float]:
    """The energy of the signal in the bins; the largest bin power, and one at a quantile."""
    mean, largest, typical = _survey(measurement.bins, quantile)
    return mean / measurement.hashing.noise_share, largest, typical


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
    # A golden-ratio walk samples the bins evenly, and in step with no comb.
    sample = np.empty(min(n_bins, _SAMPLED_BINS))
    for i in range(len(sample)):
        walk = i * 0.6180339887498949
        sample[i] = powers[i if n_bins == len(sample) else int((walk - np.floor(walk)) * n_bins)]
    rank = int(quantile * len(sample))
    typical = 0.0
    for candidate in sample:
        below = 0
        for i in range(len(sample)):
            below += sample[i] < candidate
        if below <= rank:
            typical = max(typical, candidate)
    return total / (n_rows * n_bins), largest / n_rows, typical / n_rows
