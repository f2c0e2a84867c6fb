"""The DFT of lines and of a trend in closed form, and the equations that fit them to it.

A coefficient is scaled so that a steady tone on its bin gives its amplitude.
"""

import math
from typing import Any

import numpy as np

from ..._numeric import abs2, character, empty, kernel, routine, summing, zeros
from ..._types import Complexes, Floats, Ints
from ._model import Lines

# Within this many radians a record of a bin, the geometric sum is 0/0: its series takes over.
_ON_BIN, _SERIES_TERMS = 0.25, 13


@routine
def _turn(frequency: float, time: float, period: float) -> complex:
    return character(frequency, time, period)


@routine
def _pole(line: Any, sign: float, n: float) -> tuple[complex, float, complex]:
    """The line's factor from sample to sample, and its values at times 0 and n."""
    frequency, growth = sign * line.frequency, -line.decay * n
    first, last = math.exp(-max(growth, 0.0)), math.exp(min(growth, 0.0))
    ratio = _turn(frequency, 1.0, 1.0) * math.exp(-line.decay)
    return ratio, first, _turn(frequency, n, 1.0) * last


@routine
def _geometric_mean(
    ratio: complex, first: float, end: complex, n: float
) -> tuple[complex, complex]:
    """The mean of first·ratio^t over t below n, and the mean of that times t/n."""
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
def _polynomial_mean(ends: Complexes, turn: complex, whole_turn: complex, n: float) -> complex:
    """The mean of p(t)·turn^t over t below n, for a polynomial of mean 0."""
    gap, total = turn - 1.0, 0j
    if abs2(gap) * n * n < _ON_BIN * _ON_BIN:
        return total
    inverse = gap.conjugate() * (1.0 / abs2(gap))
    for order in range(ends.shape[1] - 1, -1, -1):
        total = (ends[1, order] * whole_turn - ends[0, order] - turn * total) * inverse
    return total * (1.0 / n)


@kernel
def subtract(
    values: Complexes, bins: Ints, lines: Lines, ends: Complexes, n: float, size: float, gain: float
) -> None:
    """Take lines and a trend out of a DFT of this size. A real signal has a gain of 2, else 1."""
    turns = empty((4, len(bins)), np.float64)
    real, imag = zeros(len(bins), np.float64), zeros(len(bins), np.float64)
    for j in range(len(bins)):
        turn, whole = _turn(float(bins[j]), -1.0, size), _turn(float(bins[j]), -n, size)
        turns[0, j], turns[1, j], turns[2, j], turns[3, j] = (
            turn.real,
            turn.imag,
            whole.real,
            whole.imag,
        )
        values[j] -= gain * _polynomial_mean(ends, turn, whole, n)
    for i in range(len(lines) * int(gain)):
        line, sign = lines[i % len(lines)], 1.0 if i < len(lines) else -1.0
        ratio, first, last = _pole(line, sign, n)
        amplitude, n_close = complex(line.amplitude.real, sign * line.amplitude.imag), 0
        # Without a branch, so that it vectorises. Bins that need the series wait for a second loop.
        for j in range(len(bins)):
            gap = 1.0 - ratio * complex(turns[0, j], turns[1, j])
            is_close = abs2(gap) * n * n <= _ON_BIN * _ON_BIN
            value = amplitude * (first - last * complex(turns[2, j], turns[3, j])) * gap.conjugate()
            weight = 0.0 if is_close else 1.0 / (abs2(gap) * n)
            real[j] += value.real * weight
            imag[j] += value.imag * weight
            n_close += is_close
        for j in range(len(bins) if n_close else 0):
            step = ratio * complex(turns[0, j], turns[1, j])
            if abs2(1.0 - step) * n * n <= _ON_BIN * _ON_BIN:
                values[j] -= amplitude * _geometric_mean(step, first, 0j, n)[0]
    for j in range(len(bins)):
        values[j] -= complex(real[j], imag[j])


@kernel
def normal_equations(
    left: Complexes, groups: Ints, lines: Lines, ends: Complexes, n: float, size: float, gain: float
) -> tuple[Floats, Floats]:
    """The Gram matrix of the columns and, last, of the residual; and each line's mean misfit.

    A row of `groups` has a first line, a count of lines, a first bin and a count of bins, whose
    coefficients follow each other in `left`. The group around bin 0 has the trend's columns. The
    others ignore a straight line through their coefficients: it takes up the skirts of whatever
    else the record holds, as a taper would, but at no loss of resolution.
    """
    n_linear, start = len(lines) + len(ends), 0
    last_column = 2 * (n_linear + len(lines))
    gram, misfits = (
        zeros((last_column + 1, last_column + 1), np.float64),
        empty(len(lines), np.float64),
    )
    for group in range(len(groups)):
        first_line, count, low, width = (
            groups[group, 0],
            groups[group, 1],
            groups[group, 2],
            groups[group, 3],
        )
        is_at_zero = low <= 0 < low + width
        n_terms = len(ends) * is_at_zero
        n_rows = 4 * count + 2 * n_terms + 1
        design, places = zeros((n_rows, 2 * width), np.float64), empty(n_rows, np.int64)
        turns = empty((2, width), np.complex128)
        for j in range(width):
            turn, whole = _turn(float(low + j), -1.0, size), _turn(float(low + j), -n, size)
            turns[0, j], turns[1, j] = turn, whole
            design[n_rows - 1, j], design[n_rows - 1, width + j] = (
                left[start + j].real,
                left[start + j].imag,
            )
            for term in range(n_terms):
                value = gain * _polynomial_mean(ends[term], turn, whole, n)
                _add(design, 4 * count + 2 * term, j, value, 1.0)
        for i in range(count * int(gain)):
            sign = 1.0 if i < count else -1.0
            ratio, first, last = _pole(lines[first_line + i % count], sign, n)
            for j in range(width):
                value, slope = _geometric_mean(ratio * turns[0, j], first, last * turns[1, j], n)
                _add(design, 2 * (i % count), j, value, sign)
                _add(design, 2 * (i % count + count), j, slope, sign)
        for row in range(n_rows):
            if row < 4 * count:
                places[row] = 2 * first_line + row + (row >= 2 * count) * 2 * (n_linear - count)
            else:
                places[row] = last_column if row == n_rows - 1 else 2 * len(lines) + row - 4 * count
            _weigh(design[row], low, width, size, gain, is_at_zero)
            for other in range(row + 1):
                product = _dot(design[row], design[other])
                gram[places[row], places[other]] = gram[places[other], places[row]] = product
        for i in range(count):
            misfits[first_line + i] = gram[last_column, last_column] / width
        start += width
    return gram, misfits


@routine
def _add(design: Floats, row: int, j: int, value: complex, sign: float) -> None:
    """To the columns of a coefficient's real and imaginary parts; a sign of −1 conjugates it."""
    width = design.shape[1] // 2
    design[row, j] += value.real
    design[row, width + j] += value.imag
    design[row + 1, j] -= sign * value.imag
    design[row + 1, width + j] += sign * value.real


@routine
def _weigh(
    column: Floats, low: int, width: int, size: float, gain: float, is_at_zero: bool
) -> None:
    middle = (width - 1) / 2
    for part in range(0, 0 if is_at_zero else 2 * width, width):
        mean = slope = 0.0
        for j in range(width):
            mean += column[part + j] / width
            slope += column[part + j] * (j - middle) * (12 / (width * (width * width - 1)))
        for j in range(width):
            column[part + j] -= mean + slope * (j - middle)
    # The bins at 0 and Nyquist of a real signal have all their noise in the real part.
    if gain > 1 and low == 0:
        column[0] *= math.sqrt(0.5)
    if gain > 1 and 2 * (low + width - 1) == size:
        column[width - 1] *= math.sqrt(0.5)


@summing
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for j in range(len(first)):
        total += first[j] * second[j]
    return total
