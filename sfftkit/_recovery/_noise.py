"""Every estimate of the noise. Each reads it where the coefficients are not, which differs.

A table of 4k bins or more is mostly noise, so its median serves. The grid and the cube hash into
fewer bins to save reads, and need a low quantile. The exact loop fills every bin.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from .._compiler import interpreted
from .._numeric import (
    abs2,
    empty,
    helper,
    kernel,
    kth_largest,
    maximum_of,
    quantile_of,
    sum_of,
    zeros,
)
from .._stage import stage
from .._types import Complexes, Floats
from ..hashers import Measurement, bin_powers
from ..locators import quiet_power
from ..signals import Signal
from ._model import Outcome, energy_of

# Enough for a quantile to within about a tenth.
_SAMPLED_BINS = 128
# At one coefficient a bin a third of the bins are empty; at two, two in five hold at most one.
_EMPTY_QUANTILE, _LONE_QUANTILE = 0.15, 0.2


class Survey(NamedTuple):
    energy: float
    """Of the signal in the bins."""
    largest: float
    """The power of the largest bin."""
    noise: float
    """The power of noise in one entry."""


def energy_in(table: Measurement) -> float:
    """The mean square of the samples that a table was made from."""
    return energy_of(table.bins.ravel()) / (table.bins.size * table.hashing.noise_share)


@stage("bookkeeping")
def survey(table: Measurement) -> Survey:
    """For a table in which most bins hold only noise."""
    mean, largest, median = _survey(table.bins, 0.5)
    # The median of a mean of r exponentials is short of their mean by about 1/(3r).
    noise = median / (1 - 1 / (3 * len(table.offsets)))
    return Survey(mean / table.hashing.noise_share, largest, noise)


@stage("bookkeeping")
def survey_crowded(table: Measurement) -> Survey:
    """For a table in which up to two bins in three hold a coefficient."""
    mean, largest, quiet = _survey(table.bins, 0.3)
    # Wilson and Hilferty's quantile of a mean of r exponentials; −0.524 is the normal one.
    ninth = 1 / (9 * len(table.offsets))
    root = 1 - ninth - 0.524 * math.sqrt(ninth)
    noise = quiet / (root * root * root)
    return Survey(mean / table.hashing.noise_share, largest, noise)


@stage("bookkeeping")
def survey_exact(table: Measurement) -> Survey:
    """For a table with a coefficient a bin, where only the noise's order of magnitude matters."""
    # Two rows of a table too large for the cache tell as much as all of them.
    rows = table.bins[:2] if table.hashing.n_bins > 2**13 else table.bins
    mean, largest, quiet = _survey(rows, _EMPTY_QUANTILE)
    return Survey(mean / table.hashing.noise_share, largest, quiet)


def noise_from_ripple(table: Measurement) -> float:
    """For a table with no empty bins: how much lone coefficients vary in magnitude."""
    return 3 * _magnitude_ripple(table.bins, _EMPTY_QUANTILE)


def scatter_on_cube(table: Measurement, n_sampled: int) -> float:
    """What the quieter bins have left once a lone coefficient is fitted to each."""
    return quiet_power(table.bins, n_sampled, _LONE_QUANTILE)


def noise_on_cube(table: Measurement) -> float:
    """That of the median bin, unless most hold a coefficient. It is real: χ² with r degrees."""
    n_rows = len(table.bins)
    median = _median(table.powers()) * n_rows / _chi_squared(n_rows, 0.5)
    quiet = scatter_on_cube(table, 64) * n_rows / _chi_squared(n_rows, 1 - _LONE_QUANTILE)
    return median if median < 2 * quiet else quiet


@interpreted
def _chi_squared(n_degrees: int, share_above: float) -> float:
    return float(chdtri(n_degrees, share_above))


def noise_in_values(outcome: Outcome, signal: Signal, asked: int, is_real: bool) -> float:
    """The variance that noise gives one coefficient of an answer, whose tables are gone."""
    powers = outcome.model.powers()
    if asked == signal.size:
        median = float(np.median(np.pad(powers, (0, asked - len(powers)))))
        # The median of a power is this share of its mean. A lone coefficient is no sample.
        return (asked > 1) * median / (0.455 if is_real else math.log(2))
    noise = powers.sum() * outcome.residual**2 / max(1 - outcome.residual**2, 1e-16)
    # A sparse estimate gets about half the worth of its reads.
    return noise / (signal.size if signal.n_reads >= signal.size else signal.n_reads / 2)


@kernel
def _survey(table: Complexes, quantile: float) -> tuple[float, float, float]:
    powers = bin_powers(table)
    sample = empty(min(len(powers), _SAMPLED_BINS), np.float64)
    for i in range(len(sample)):
        sample[i] = powers[np.uint64(_sampled_bin(i, len(powers)))]
    return sum_of(powers) / len(powers), maximum_of(powers), quantile_of(sample, quantile)


@kernel
def _median(powers: Floats) -> float:
    """It reorders them."""
    upper = kth_largest(powers, len(powers), (len(powers) + 1) // 2)
    return (upper + kth_largest(powers, len(powers), len(powers) // 2 + 1)) / 2


@kernel
def _magnitude_ripple(table: Complexes, quantile: float) -> float:
    n_rows, n_bins = table.shape
    sample = zeros(min(n_bins, _SAMPLED_BINS), np.float64)
    for i in range(len(sample)):
        j = _sampled_bin(i, n_bins)
        for row in range(1, n_rows):
            sample[i] += (np.sqrt(abs2(table[row, j])) - np.sqrt(abs2(table[0, j]))) ** 2
    return quantile_of(sample, quantile) / max(n_rows - 1, 1)


@helper
def _sampled_bin(i: int, n_bins: int) -> int:
    """A golden-ratio walk, which samples the bins evenly and in step with no regular support."""
    walk = i * 0.6180339887498949
    return i if n_bins <= _SAMPLED_BINS else int((walk - np.floor(walk)) * n_bins)
