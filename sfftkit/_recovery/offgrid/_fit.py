"""The least-squares fit of a few lines to the coefficients around them.

Amplitudes are solved for at each step, and frequencies and decays take Gauss-Newton steps. A
straight baseline is fitted too: it takes up the skirts of whatever else the signal holds, as a
taper would, without the taper's loss of resolution.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._numeric import abs2, helper, routine, summing
from ..._types import Complexes, Floats, Ints
from ._lines import Lines, Record, response

# Bins on either side of a group. Enough to tell the noise to within a fifth.
MARGIN = 14
# Rows of the design that the baseline takes: a complex level and a complex slope.
_BASELINE = 4
# A step goes at most this many bins, beyond a line's own width.
_LONGEST_STEP = 0.4
# Tolerances: for an answer, to a twentieth of its error; and for a step on the way to one.
FINE, ROUGH = 1e-4, 0.03


class Patch(NamedTuple):
    """The coefficients that a group of lines is fitted to, and room to work in."""

    values: Complexes
    first: int
    record: Record
    tables: Floats
    design: Floats
    """A row for each parameter, with real parts and then imaginary ones. It is kept orthonormal."""
    triangle: Floats
    """Row i of the design was Σ triangle[i, j]·design[j]."""
    responses: Floats
    residual: Floats
    is_free: Ints
    """Whether each line's decay is fitted."""
    scratch: Floats
    """Three rows, each as long as the patch and the parameters."""


@routine
def fit(patch: Patch, lines: Lines, has_baseline: bool, tolerance: float) -> float:
    """Fit the lines in place, with a decay for those that are free to have one.

    It stops once a step would gain less than this share of the squared residual.
    It returns the variance of a coefficient that the residual implies, and sets each line's
    errors for a variance of 1.
    """
    record, m, width = patch.record, len(lines), len(patch.values)
    base = _BASELINE if has_baseline else 0
    n_linear = base + 2 * m
    steps, solution, is_free = patch.scratch[0], patch.scratch[1, : n_linear + 2 * m], patch.is_free
    best, n_used, max_steps = np.inf, 0, 20 if covers_all(patch) else 9
    for count in range(max_steps + 1):
        n_used = _fit_amplitudes(patch, lines, base, solution)
        cost = dot_product(patch.residual, patch.residual, 2 * width)
        if count and cost > best and count < (6 if tolerance == ROUGH else max_steps):
            for i in range(m):
                _move(lines[i], -0.7 * steps[2 * i], -0.7 * steps[2 * i + 1], patch)
                steps[2 * i], steps[2 * i + 1] = 0.3 * steps[2 * i], 0.3 * steps[2 * i + 1]
            continue
        is_worse, best, gain = cost > best, cost, 0.0
        for i in range(2 * m):
            row, line = n_linear + i, lines[i // 2]
            # A line at 0 or Nyquist stays there.
            is_fixed = record.is_real and line.frequency % 0.5 == 0
            rate = (
                (-1.0 + 0j if is_free[i // 2] else 0j) if i % 2 else 0j if is_fixed else 2j * np.pi
            )
            _set_row(patch, row, i // 2, 2, rate * line.amplitude)
            n_used += _orthonormalise(patch, row, abs2(line.amplitude))
            solution[row] = dot_product(patch.design[row], patch.residual, 2 * width)
            gain += solution[row] ** 2
        # A rough fit goes on only while it makes strides.
        least = 0.3 if tolerance == ROUGH and count > 3 else tolerance
        if count == max_steps or is_worse or gain <= least * cost + 1e-6 * record.rounding:
            break
        _back_substitute(patch.triangle, solution, n_linear, n_linear + 2 * m)
        longest = 1.0
        for i in range(m):
            size = abs(solution[n_linear + 2 * i]) + abs(solution[n_linear + 2 * i + 1]) / math.tau
            longest = max(longest, size / (_LONGEST_STEP + 0.5 * half_width(lines[i], record)))
        for i in range(2 * m):
            steps[i] = solution[n_linear + i] / longest
        for i in range(m):
            _move(lines[i], steps[2 * i], steps[2 * i + 1], patch)
    for i in range(m):
        line, at = lines[i], base + 2 * i
        along = line.amplitude * (1 / (abs(line.amplitude) + 1e-300))
        line.amplitude_error = _error(patch.triangle, solution, at, along.real, along.imag)
        error = _error(patch.triangle, solution, n_linear + 2 * i, 1.0, 0.0)
        line.frequency_error = error / record.n_bins
    n_free = degrees_of_freedom(patch) - n_used
    return (
        2 * dot_product(patch.residual, patch.residual, 2 * width) / n_free
        if n_free > 0
        else np.inf
    )


@helper
def degrees_of_freedom(patch: Patch) -> int:
    n_real = _is_real_bin(patch, 0) + _is_real_bin(patch, len(patch.values) - 1)
    return 2 * len(patch.values) - min(n_real, len(patch.values))


@helper
def covers_all(patch: Patch) -> bool:
    return degrees_of_freedom(patch) >= patch.record.n_bins


@helper
def half_width(line: Any, record: Record) -> float:
    """In bins, at half power."""
    return abs(line.decay) * record.n_bins / math.tau


@helper
def _is_real_bin(patch: Patch, j: int) -> int:
    return int(patch.record.is_real and 2 * (patch.first + j) % patch.record.n_bins == 0)


@routine
def _move(line: Any, bins: float, decay: float, patch: Patch) -> None:
    n_bins = patch.record.n_bins
    if bins:
        # A line stays in its patch and, in a real signal, apart from its own conjugate.
        margin = 0.02 if patch.record.is_real else -0.5
        top = patch.first + len(patch.values) - 1.0
        top = 0.5 * n_bins if patch.record.is_real and top + 1 > 0.5 * n_bins else top
        low, high = (patch.first + margin) / n_bins, (top - margin) / n_bins
        line.frequency = min(max(line.frequency + bins / n_bins, low), high)
    # Wider than its patch it would be a baseline; growing faster it would overflow.
    line.decay = min(max(line.decay * n_bins + decay, -30.0), 3.0 * len(patch.values)) / n_bins


@routine
def _fit_amplitudes(patch: Patch, lines: Lines, base: int, solution: Floats) -> int:
    """Set the amplitudes and the residual; return how many parameters that took."""
    record, design, residual = patch.record, patch.design, patch.residual
    width, n_rows, n_used = len(patch.values), base + 2 * len(lines), 0
    for j in range(width):
        residual[j], residual[width + j] = patch.values[j].real, patch.values[j].imag
    _weigh_ends(patch, residual)
    for row in range(n_rows):
        if row < base:
            for j in range(width):
                height = j / width - 0.5 if row >= 2 else 1.0
                design[row, j], design[row, width + j] = height * (1 - row % 2), height * (row % 2)
        else:
            i = (row - base) // 2
            for mirror in range(0 if row % 2 else 2 if record.is_real else 1):
                frequency = -lines[i].frequency if mirror else lines[i].frequency
                out = patch.responses[8 * i + 4 * mirror :]
                response(frequency, lines[i].decay, patch.first, record, patch.tables, out, width)
            _set_row(patch, row, i, 0, 1j if row % 2 else 1 + 0j)
        n_used += _orthonormalise(patch, row, 1.0)
        solution[row] = dot_product(design[row], residual, 2 * width)
        _take_out(residual, design[row], solution[row], 2 * width)
    _back_substitute(patch.triangle, solution, 0, n_rows)
    for i in range(len(lines)):
        lines[i].amplitude = complex(solution[base + 2 * i], solution[base + 2 * i + 1])
    return n_used


@routine
def _set_row(patch: Patch, row: int, i: int, part: int, factor: complex) -> None:
    """A multiple of line i's response, or of its slope, with the conjugate if there is one."""
    width, target, source = len(patch.values), patch.design[row], patch.responses[8 * i + part :]
    a, b = factor.real, factor.imag
    for j in range(width):
        target[j] = a * source[0, j] - b * source[1, j]
    for j in range(width):
        target[width + j] = a * source[1, j] + b * source[0, j]
    if patch.record.is_real:
        for j in range(width):
            target[j] += a * source[4, j] + b * source[5, j]
        for j in range(width):
            target[width + j] += a * source[5, j] - b * source[4, j]


@helper
def _weigh_ends(patch: Patch, row: Floats) -> None:
    """The bins at 0 and Nyquist of a real signal have all their noise in the real part."""
    width = len(patch.values)
    for j in range(0, width, max(width - 1, 1)):
        if _is_real_bin(patch, j):
            row[j], row[width + j] = row[j] * math.sqrt(0.5), 0.0


@routine
def _orthonormalise(patch: Patch, row: int, scale: float) -> int:
    """A step of Gram-Schmidt. A row that adds nothing becomes zero, and counts as none."""
    design, triangle, length = patch.design, patch.triangle, 2 * len(patch.values)
    target = design[row]
    _weigh_ends(patch, target)
    energy = dot_product(target, target, length)
    for earlier in range(row):
        triangle[row, earlier] = 0.0
        if energy and triangle[earlier, earlier]:
            triangle[row, earlier] = dot_product(target, design[earlier], length)
            _take_out(target, design[earlier], triangle[row, earlier], length)
    energy = dot_product(target, target, length)
    is_new = energy > 1e-18 * scale
    triangle[row, row] = math.sqrt(energy) if is_new else 0.0
    factor = 1 / math.sqrt(energy) if is_new else 0.0
    for j in range(length):
        target[j] *= factor
    return int(is_new)


@routine
def _back_substitute(triangle: Floats, solution: Floats, start: int, stop: int) -> None:
    for row in range(stop - 1, start - 1, -1):
        solution[row] = solution[row] / triangle[row, row] if triangle[row, row] else 0.0
        for earlier in range(start, row):
            solution[earlier] -= triangle[row, earlier] * solution[row]


@routine
def _error(triangle: Floats, work: Floats, at: int, first: float, second: float) -> float:
    """The standard error of a blend of two neighbouring parameters, for noise of variance 1."""
    total = 0.0
    for row in range(at, len(work)):
        work[row] = first if row == at else second if row == at + 1 else 0.0
        for earlier in range(at, row):
            work[row] -= triangle[row, earlier] * work[earlier]
        work[row] = work[row] / triangle[row, row] if triangle[row, row] else 0.0
        total += work[row] ** 2
    return math.sqrt(total / 2)


@summing
def dot_product(first: Floats, second: Floats, length: int) -> float:
    total = 0.0
    for j in range(length):
        total += first[j] * second[j]
    return total


@helper
def _take_out(target: Floats, row: Floats, amount: float, length: int) -> None:
    for j in range(length):
        target[j] -= amount * row[j]
