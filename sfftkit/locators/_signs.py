"""On the cube a lone coefficient is the same in every row, but for its sign."""

import numpy as np

from .._numeric import abs2, helper, kernel, quantile_of
from .._types import Complexes, Ints

# In units of the noise level: the power of a bin worth decoding, and the most scatter in it.
_OCCUPIED = 3.0
_TOLERATED = 30.0
# A coefficient must have this many times the power of the rest of its bin, or signs are wrong.
_DOMINANCE = 4.0
# Noise rarely passes for a coefficient by this margin.
_CLEAR = 9.0


@helper
def _fit(table: Complexes, j: int) -> tuple[complex, float]:
    """The v for which ±v best fits bin j, and the power that it leaves."""
    n_rows = len(table)
    reference = table[0, j]
    for row in range(1, n_rows):
        if abs2(table[row, j]) > abs2(reference):
            reference = table[row, j]
    total = 0j
    for row in range(n_rows):
        total += _aligned(table[row, j], reference)
    value = total * (1 / n_rows)
    scatter = 0.0
    for row in range(n_rows):
        scatter += abs2(_aligned(table[row, j], value) - value)
    return value, scatter / n_rows


@helper
def _overlap(entry: complex, reference: complex) -> float:
    return entry.real * reference.real + entry.imag * reference.imag


@helper
def _aligned(entry: complex, reference: complex) -> complex:
    sign = np.copysign(1.0, _overlap(entry, reference))
    return complex(sign * entry.real, sign * entry.imag)


@kernel
def quiet_power(table: Complexes, n_sampled: int, quantile: float) -> float:
    """A quantile, over the first bins, of the power that is not a clear lone coefficient's."""
    n_rows = len(table)
    left = np.empty(min(table.shape[1], n_sampled))
    for j in range(len(left)):
        value, scatter = _fit(table, j)
        is_lone = abs2(value) > _CLEAR * scatter
        left[j] = scatter * n_rows / max(n_rows - 1, 1) if is_lone else scatter + abs2(value)
    return quantile_of(left, quantile)


@kernel
def read_signs(table: Complexes, level: float) -> tuple[Ints, Ints, Complexes, int]:
    """The bins that one coefficient dominates, its packed changes of sign from row 0 to the later
    rows, and its reading in row 0; then the number of other occupied bins."""
    n_rows, n_bins = table.shape
    powers, squares = np.zeros(n_bins), np.zeros(n_bins)
    for row in range(n_rows):
        entries = table[row]
        for j in range(n_bins):
            power = abs2(entries[j])
            powers[j] += power
            squares[j] += power * power
    bins, readings = np.empty(n_bins, np.int64), np.empty(n_bins, np.complex128)
    flips = np.zeros((n_bins, n_rows // 64 + 1), np.int64)
    count = n_unresolved = 0
    tolerated = _TOLERATED * level
    for j in range(n_bins):
        power = powers[j] / n_rows
        if not power > _OCCUPIED * level:
            continue
        # Most collisions show in how much the power varies, which saves the fit.
        most_variance = 8 * power * tolerated + 2 * n_rows * tolerated**2 + 1e-10 * power**2
        if squares[j] / n_rows - power**2 > most_variance:
            n_unresolved += 1
            continue
        value, scatter = _fit(table, j)
        if scatter > tolerated or abs2(value) < _DOMINANCE * scatter:
            n_unresolved += 1
            continue
        value = _aligned(value, table[0, j])
        for i in range(n_rows - 1):
            flips[count, i >> 6] |= np.int64(_overlap(table[i + 1, j], value) < 0) << (i & 63)
        bins[count], readings[count] = j, value
        count += 1
    return bins[:count], flips[:count], readings[:count], n_unresolved
