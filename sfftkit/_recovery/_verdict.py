"""Could another k-term answer be much better than this one? The ℓ2/ℓ2 test on residual bins.

The best answer gains on ours in two ways: by correcting our values, and by swapping our smallest
coefficients for larger ones still hidden in the residual. The residual's bins bound both.
"""

import math
from typing import NamedTuple

import numpy as np

from .._numeric import abs2, empty, kernel, maximum_of, routine, sort_in_place, squared
from .._stage import stage
from .._types import Complexes, Floats, Ints
from ..hashers import Measurement, bin_powers
from ._model import Model, places_of_largest

# The least that a coefficient puts in its two nearest bins, as a share of its power.
TWO_BIN_SHARE = 0.8
# A bin this far above the noise can be decoded, unless coefficients collide in it.
DECODABLE = 12.0
# In nats. Generous, as neighbouring bins share their noise and are added up.
_VISIBLE_MARGIN = 10.0
# In variances: a fresh reading past this corrects a value, and is not noise.
_REFUTING = 3.0


class Verdict(NamedTuple):
    """What one table says of a model."""

    table: Measurement
    """The table, less the model."""
    noise: float
    """The power of noise in one of its entries."""
    unexplained: float
    """The energy of the residual."""
    error: float
    """The squared error of the k largest coefficients: the residual and those dropped."""
    gain: float
    """How much smaller the best squared error could be; infinite if nothing bounds it."""
    is_fresh: bool = False
    """Whether the model was fitted without the table, as it is to a check."""
    n_visible: int = 0
    """Bins that clearly hold something much larger than a coefficient that was kept."""
    n_crowded: int = 0
    """Bins that add to the gain although they are strong enough to decode; 0 if they add little."""
    crowded_power: float = 0.0
    """The power that the next hashing is sized for, among those."""


def gain_share(eps: float) -> float:
    """The share of an answer's squared error that the best one may be without."""
    return max(1 - 1 / squared(1 + eps), 1e-16)


@stage("bookkeeping")
def largest_hidden(verdict: Verdict) -> float:
    """A bound on the amplitude of any one coefficient in a verdict's table.

    It takes the fullest bin for one coefficient that lies at the bin's edge, and that the noise
    opposes by three standard deviations.
    """
    table, n_edges = verdict.table, verdict.table.hashing._n_edges
    opposed = 3 * math.sqrt(verdict.noise / (2 * len(table.bins)))
    return (math.sqrt(_fullest_bin(table.bins)) + opposed) / (TWO_BIN_SHARE / 2) ** (n_edges / 2)


@stage("bookkeeping")
def judge(residual: Measurement, model: Model, k: int, noise: float, is_fresh: bool) -> Verdict:
    """Judge a model by a measurement it was subtracted from, with `noise` power in each entry.

    Errors in the values show only in a fresh measurement, one that they were not fitted to.
    """
    hashing, n_rows = residual.hashing, len(residual.offsets)
    kept, dropped, _ = places_of_largest(model.values, k)
    hidden, total_power = _hidden_powers(residual.bins, noise, hashing.spread > 1)
    powers, in_values = model.powers(), 0.0
    if is_fresh and model.size:
        # Of those past the k-th too: a false one would pass for part of the signal's tail.
        readings, variances = residual.read_off(model.frequencies)
        in_values = value_error(readings, variances)
        powers = _confirmed_powers(model.values, readings, variances)
    rarity = math.log(hashing.n_bins) + _VISIBLE_MARGIN
    visible = residual.level * (math.sqrt(2 * rarity / n_rows) + rarity / n_rows) / TWO_BIN_SHARE
    gain, n_visible, n_crowded, crowded_power = _swap(
        hidden, powers, kept, k, noise, visible, DECODABLE * residual.level
    )
    gain += in_values
    unexplained = total_power / (hashing.n_bins * hashing.noise_share)
    error = unexplained + dropped
    return Verdict(
        residual, noise, unexplained, error, gain, is_fresh, n_visible, n_crowded, crowded_power
    )


@kernel
def _fullest_bin(table: Complexes) -> float:
    return maximum_of(bin_powers(table))


@kernel
def _hidden_powers(table: Complexes, noise: float, overlapping: bool) -> tuple[Floats, float]:
    """The power of the coefficient that each bin above the noise might hold; the sum of all."""
    powers = bin_powers(table)
    hidden = empty(len(powers), np.float64)
    count, total = 0, 0.0
    for j in range(len(powers)):
        total += powers[j]
        excess = powers[j] - noise
        if overlapping:
            neighbour = max(powers[j - 1], powers[j + 1 if j + 1 < len(powers) else 0])
            peak = (excess + max(neighbour - noise, 0.0)) / TWO_BIN_SHARE
            excess = peak if powers[j] >= neighbour else 0.0
        hidden[count] = excess
        count += excess > 0
    return hidden[:count], total


@kernel
def _swap(
    hidden: Floats,
    powers: Floats,
    places: Ints,
    k: int,
    noise: float,
    visible: float,
    decodable: float,
) -> tuple[float, int, int, float]:
    """Trade the largest hidden powers for empty places and the smallest kept; it reorders them."""
    gain = crowded_gain = 0.0
    n_visible = n_crowded = 0
    n_empty = k - len(places)
    hidden, kept = _contenders(hidden, powers, places, n_empty, noise)
    for i in range(n_empty + len(kept)):
        # Coefficients that fill every bin alike, as evenly spaced ones do, pass for noise.
        power = max(hidden[len(hidden) - 1 - i] if i < len(hidden) else 0.0, noise)
        displaced = 0.0 if i < n_empty else kept[i - n_empty]
        if power <= displaced:
            break
        gain += power - displaced
        n_visible += power > max(visible, 2.5 * displaced)
        if power > decodable:
            n_crowded += 1
            crowded_gain += power - displaced
    if n_crowded == 0 or crowded_gain < 0.3 * gain:
        return gain, n_visible, 0, 0.0
    return gain, n_visible, n_crowded, hidden[len(hidden) - 1 - n_crowded // 2]


@routine
def _contenders(
    hidden: Floats, powers: Floats, places: Ints, n_empty: int, noise: float
) -> tuple[Floats, Floats]:
    """The hidden powers that could win a place and the kept that could lose one, both ascending."""
    most, bar = max(noise, maximum_of(hidden)), np.inf
    kept, n_kept = empty(len(places), np.float64), 0
    for place in places:
        kept[n_kept], bar = powers[place], min(bar, powers[place])
        n_kept += powers[place] < most
    n_above = 0
    for power in hidden:
        n_above += power > bar
    if n_above <= n_empty and noise <= bar:
        n_kept = 0  # the empty places take them all
    if n_empty:
        # So many groups have as many powers that reach the least of their maxima.
        group = len(hidden) // n_empty
        for start in range(0, group * n_empty, max(group, 1)):
            bar = min(bar, maximum_of(hidden[start : start + group]))
        bar = bar if group else 0.0
    n_hidden = 0
    for power in hidden:
        hidden[n_hidden] = power
        n_hidden += power >= bar
    sort_in_place(hidden, n_hidden)
    sort_in_place(kept, n_kept)
    return hidden[:n_hidden], kept[:n_kept]


@kernel
def _confirmed_powers(values: Complexes, readings: Complexes, variances: Floats) -> Floats:
    """What each coefficient's place is worth: a false find's is as good as empty."""
    powers = empty(len(values), np.float64)
    for i in range(len(values)):
        powers[i] = abs2(values[i])
        if abs2(readings[i]) > _REFUTING * variances[i]:
            powers[i] = min(powers[i], abs2(values[i] + readings[i]))
    return powers


@kernel
def value_error(readings: Complexes, variances: Floats) -> float:
    """The energy of the errors; a check too noisy to show them does not vouch for the values."""
    total = total_variance = 0.0
    for i in range(len(readings)):
        total += abs2(readings[i]) - variances[i]
        total_variance += variances[i] ** 2
    return max(total, math.sqrt(total_variance))
