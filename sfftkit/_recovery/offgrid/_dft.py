"""The DFT of lines and of a trend in closed form, and a stored DFT less those.

The DFT of a·z^t over n samples is a(1 − z^n·w^n)/(1 − z·w), for w = exp(−2πi·bin/size). It is
scaled here so that a steady tone on its bin gives its amplitude.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numeric import abs2, character, empty, kernel, routine, shared
from ..._types import Complexes, Floats, Ints

# Within this many radians a record of a bin, the geometric sum is 0/0: its series takes over.
_ON_BIN, _SERIES_TERMS = 0.25, 13
SLAB = 512
"""Coefficients that are worked on at once, within the processor's cache."""


class Terms(NamedTuple):
    """Lines, as in `Lines`, and a trend, as `_trend.end_differences` has it."""

    frequencies: Floats
    decays: Floats
    amplitudes: Complexes
    trend: Complexes


class Source(NamedTuple):
    """A stored DFT, and what is to be taken out of it when it is read."""

    values: Complexes
    """Unscaled: half of a real record's, or all of a complex one's. Empty for a record of zeros."""
    n: float
    size: float
    gain: float
    terms: Terms
    bands: Ints
    """A row for each envelope: its first bin, and one past its last."""
    coefficients: Complexes
    """Those of the envelopes, one after another."""


@routine
def turn(frequency: float, time: float, period: float) -> complex:
    """`character`, compiled once for all the places where its speed does not matter."""
    return character(frequency, time, period)


@shared
def turns_of_bins(bins: Ints, n: float, size: float) -> Floats:
    """Rows of the real and imaginary parts of w, and of w^n."""
    turns = empty((4, len(bins)), np.float64)
    for half in range(2):
        time, real, imag = -n if half else -1.0, turns[2 * half], turns[2 * half + 1]
        for j in range(len(bins)):
            value = character(float(bins[j]), time, size)
            real[j], imag[j] = value.real, value.imag
    return turns


@routine
def spaced_bins(low: int, stride: int, count: int) -> Ints:
    bins = empty(count, np.int64)
    for j in range(count):
        bins[j] = low + stride * j
    return bins


@routine
def pole_of(frequency: float, decay: float, n: float) -> tuple[complex, float, complex]:
    """A line's factor from sample to sample, and its values at times 0 and n."""
    ratio, last = turn(frequency, 1.0, 1.0), turn(frequency, n, 1.0)
    if decay == 0:
        return ratio, 1.0, last
    first = math.exp(min(decay, 0.0) * n)
    return ratio * math.exp(-decay), first, last * math.exp(-max(decay, 0.0) * n)


@routine
def geometric_mean(ratio: complex, first: float, end: complex, n: float) -> tuple[complex, complex]:
    """The mean of first·ratio^t over t below n, where it reaches `end`; and of that times t/n."""
    gap = 1.0 - ratio
    if abs2(gap) * n * n > _ON_BIN * _ON_BIN:
        inverse = gap.conjugate() * (1.0 / (abs2(gap) * n))
        value = (first - end) * inverse
        return value, (ratio * value - end) * inverse
    value, slope, term = complex(first), 0j, complex(first)
    for order in range(1, _SERIES_TERMS):
        term *= (n - order) / (order + 1)
        slope += order * term
        term *= -gap
        value += term
    return value, slope * ratio * (1.0 / n)


@routine
def polynomial_mean(ends: Complexes, step: complex, whole: complex, n: float) -> complex:
    """The mean of p(t)·step^t over t below n, for a polynomial of mean 0 with these differences at
    its ends. `whole` is step^n."""
    gap, total = step - 1.0, 0j
    if abs2(gap) * n * n < _ON_BIN * _ON_BIN:
        return total
    inverse = gap.conjugate() * (1.0 / abs2(gap))
    for order in range(ends.shape[1] - 1, -1, -1):
        total = (ends[1, order] * whole - ends[0, order] - step * total) * inverse
    return total * (1.0 / n)


@routine
def _least_gap(frequency: float, low: float, high: float) -> float:
    """A lower bound on |1 − z·w| for a steady line, and frequencies from `low` to `high`."""
    away = frequency - (low + high) / 2
    return max(4 * abs(away - np.rint(away)) - 2 * (high - low), 0.0)


@shared
def subtract(values: Floats, bins: Ints, terms: Terms, source: Source, tolerance: float) -> None:
    """Take terms out of the coefficients of some bins, whose real and imaginary parts are the two
    rows of `values`. If the bins ascend, a term may be passed over where it is under a
    tolerance."""
    n, size, count, m = source.n, source.size, len(bins), len(terms.frequencies)
    low, high = bins[0] / size, bins[-1] / size
    real, imag, turns = values[0], values[1], values
    for i in range(m * int(source.gain) + 1):
        is_trend, sign, line = i == m * int(source.gain), 1.0 if i < m else -1.0, i - m * (i >= m)
        if is_trend:
            jump, frequency = 0.0, 0.0
            if terms.trend.shape[1]:
                jump = source.gain**2 * (abs2(terms.trend[0, 0]) + abs2(terms.trend[1, 0]))
        else:
            jump, frequency = 2 * abs2(terms.amplitudes[line]), sign * terms.frequencies[line]
        if 2 * jump <= (tolerance * n * _least_gap(frequency, low, high)) ** 2:
            continue
        if len(turns) == 2:
            turns = turns_of_bins(bins, n, size)
        if is_trend:
            for j in range(count):
                own, whole = complex(turns[0, j], turns[1, j]), complex(turns[2, j], turns[3, j])
                value = source.gain * polynomial_mean(terms.trend, own, whole, n)
                real[j] -= value.real
                imag[j] -= value.imag
        else:
            amplitude = complex(terms.amplitudes[line].real, sign * terms.amplitudes[line].imag)
            _subtract_line(real, imag, turns, frequency, terms.decays[line], amplitude, n)


@routine
def _subtract_line(
    real: Floats,
    imag: Floats,
    turns: Floats,
    frequency: float,
    decay: float,
    amplitude: complex,
    n: float,
) -> None:
    ratio, first, last = pole_of(frequency, decay, n)
    at_start, at_end, n_close = amplitude * first, amplitude * last, 0
    # Without a branch, so that it vectorises. Bins that need the series wait for a second loop.
    for j in range(len(real)):
        gap = 1.0 - ratio * complex(turns[0, j], turns[1, j])
        is_close = abs2(gap) * n * n <= _ON_BIN * _ON_BIN
        value = (at_start - at_end * complex(turns[2, j], turns[3, j])) * gap.conjugate()
        weight = 0.0 if is_close else 1.0 / (abs2(gap) * n)
        real[j] -= value.real * weight
        imag[j] -= value.imag * weight
        n_close += is_close
    for j in range(len(real) if n_close else 0):
        step = ratio * complex(turns[0, j], turns[1, j])
        if abs2(1.0 - step) * n * n <= _ON_BIN * _ON_BIN:
            value = amplitude * geometric_mean(step, first, 0j, n)[0]
            real[j] -= value.real
            imag[j] -= value.imag


@shared
def read(source: Source, bins: Ints, tolerance: float) -> Floats:
    """What is left in some bins, as rows of real and imaginary parts."""
    values, size, stored = empty((2, len(bins)), np.float64), int(source.size), source.values
    scale, lowest, highest = source.gain / source.n, bins[0], bins[0]
    for j in range(len(bins)):
        value, place = 0j, bins[j] + size * (bins[j] < 0)
        place = place if 0 <= place < size else place % size
        if place < len(stored):
            value = stored[np.uint64(place)]
        elif len(stored):
            value = stored[size - place].conjugate()
        values[0, j], values[1, j] = value.real * scale, value.imag * scale
        lowest, highest = min(lowest, bins[j]), max(highest, bins[j])
    first = 0
    for band in range(len(source.bands)):
        low, count = source.bands[band, 0], source.bands[band, 1] - source.bands[band, 0]
        # A complex record's band may lie across the Nyquist frequency from these bins.
        for turns in range(-1, 2):
            start = low + turns * size
            for j in range(len(bins) if lowest < start + count and highest >= start else 0):
                if 0 <= bins[j] - start < count:
                    value = source.coefficients[first + bins[j] - start]
                    values[0, j] -= value.real
                    values[1, j] -= value.imag
        first += count
    subtract(values, bins, source.terms, source, tolerance)
    return values


@kernel
def read_rows(source: Source, starts: Ints, steps: Ints, count: int, tolerance: float) -> Complexes:
    """`Record.spectra`, in one row. Only one long row of ascending bins may have a tolerance."""
    values, row, column = empty(len(starts) * count, np.complex128), 0, 0
    for first in range(0, len(values), SLAB):
        bins = empty(min(SLAB, len(values) - first), np.int64)
        for j in range(len(bins)):
            bins[j] = starts[row] + steps[row] * column
            row, column = (row, column + 1) if column + 1 < count else (row + 1, 0)
        parts = read(source, bins, tolerance)
        for j in range(len(bins)):
            values[first + j] = complex(parts[0, j], parts[1, j])
    return values
