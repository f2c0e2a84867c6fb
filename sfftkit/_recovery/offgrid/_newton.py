"""One step of the fit, and its errors, from normal equations of any origin.

It is variable projection: the amplitudes and the trend are solved for, and the frequencies and
decays then take a Gauss-Newton step. In `gram` the columns are those of `Equations`, and a row for
what is left in each channel follows them. Only its lower triangle is read.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numeric import abs2, routine, shared, summing, zeros
from ..._types import Complexes, Floats, Ints
from ._model import KNOWN, Lines

# A column that others explain but for this share of its energy is left out of a solution.
_DEPENDENT = 1e-13
# In bins beyond a line's own width. Further off, the curvature has the wrong sign.
_LONGEST_STEP = 0.4
# A step that gains this share of one value's noise, for each parameter, is the last: it leaves an
# error of second order.
_SETTLED = 0.02
# After so many steps that share doubles with each, as what no line explains makes them slow.
_QUICK_STEPS = 3
# The share of what the amplitudes explain that may be wrong, as a Gram matrix can be from nearby.
_STALE = 0.05
# In bins. Nearer to its own conjugate, a real line has no amplitude that can be told.
_EDGE = 0.05
_TINY = 1e-300

POWER, DECAY_POWER, FREQUENCY_ERROR, MISFIT, AMPLITUDE_ERRORS = range(5)
"""The columns of a fit's figures, which have a row for each line and then for each term of the
trend. The last has one for each channel. `Fit` says what they mean."""


class Limits(NamedTuple):
    """What a step must know of the record."""

    n: float
    rounding: float
    lowest: float
    highest: float
    """The frequencies that a free line stays between."""


def limits_of(n: int, rounding: float, is_real: bool, is_on_grid: bool) -> Limits:
    if not is_real:
        return Limits(float(n), rounding, -math.inf, math.inf)
    return Limits(float(n), rounding, _EDGE / n, 0.5 - _EDGE / n * is_on_grid)


@summing
def dot(first: Floats, second: Floats, count: int) -> float:
    total = 0.0
    for j in range(count):
        total += first[np.uint64(j)] * second[np.uint64(j)]
    return total


@routine
def _eliminate(matrix: Floats, count: int, is_paired: bool) -> None:
    """In place: the Cholesky factor of the first columns, and the Schur complement of the rest.

    The factor's diagonal holds its inverses, and 0 for a column that is left out. Of a pair, one
    column may be nothing but rounding beside the other, as a real line's sine is at Nyquist.
    """
    scale = 0.0
    for i in range(len(matrix)):
        row = matrix[i]
        if not is_paired:
            scale = row[i]
        elif i % 2 == 0 and i < count:
            scale = max(row[i], matrix[i + 1, i + 1])
        for j in range(i + 1):
            value = row[j] - dot(row, matrix[j], min(j, count))
            if j >= count:
                row[j] = value
            elif j < i:
                row[j] = value * matrix[j, j]
            else:
                row[j] = 1 / math.sqrt(value) if value > _DEPENDENT * scale + _TINY else 0.0


@routine
def _solve_lower(factor: Floats, vector: Floats) -> float:
    """In place. It returns the solution's squared norm."""
    for i in range(len(vector)):
        vector[i] = (vector[i] - dot(factor[i], vector, i)) * factor[i, i]
    return dot(vector, vector, len(vector))


@routine
def _add_solution(
    factor: Floats, vector: Floats, amplitudes: Complexes, trend: Complexes, channel: int
) -> None:
    """Solve with the factor's transpose in place, and add that to the linear parameters."""
    _solve_upper(factor, vector)
    m = len(amplitudes)
    for i in range(m + len(trend)):
        target = amplitudes[i] if i < m else trend[i - m]
        target[channel] += complex(vector[2 * i], vector[2 * i + 1])


@routine
def _solve_upper(factor: Floats, vector: Floats) -> None:
    for i in range(len(vector) - 1, -1, -1):
        row, value = factor[i], vector[i] * factor[i, i]
        vector[i] = value
        for j in range(i):
            vector[np.uint64(j)] -= value * row[np.uint64(j)]


@routine
def _parameters(lines: Lines) -> tuple[Ints, int]:
    """For each line the place of its growth and of its turn among the free parameters, or −1; and
    their count. Both are changes of the line's exponent over the record."""
    places, count = zeros(2 * len(lines.ids), np.int64), 0
    for i in range(len(lines.ids)):
        places[2 * i] = count if lines.has_decay[i] else -1
        count += lines.has_decay[i]
        place = -1 if lines.drivers[i] == KNOWN else count
        for other in range(i):
            if lines.drivers[other] == lines.drivers[i]:
                place = places[2 * other + 1]
        places[2 * i + 1] = place
        count += place == count
    return places, count


@routine
def _project(
    row: Floats, first: int, lines: Lines, places: Ints, channel: int, target: Floats
) -> None:
    """Add to `target` a row's products with the free parameters' columns, from those with the
    lines times t/n, which start at `first`."""
    for i in range(len(lines.ids)):
        value = complex(row[first + 2 * i], row[first + 2 * i + 1])
        value *= lines.amplitudes[i, channel].conjugate()
        if places[2 * i] >= 0:
            target[places[2 * i]] += value.real
        if places[2 * i + 1] >= 0:
            target[places[2 * i + 1]] += value.imag * lines.orders[i]


@routine
def _reduced(gram: Floats, n_linear: int, lines: Lines, places: Ints, count: int) -> Floats:
    """The factored normal equations of the free parameters; the last row has their right side."""
    m, reduced = len(lines.ids), zeros((count + 1, count + 1), np.float64)
    for i in range(n_linear, n_linear + 2 * m):
        for j in range(n_linear, i):
            gram[j, i] = gram[i, j]
    mixed = zeros(2 * m, np.float64)
    for channel in range(lines.amplitudes.shape[1]):
        _project(gram[n_linear + 2 * m + channel], n_linear, lines, places, channel, reduced[count])
        for i in range(2 * m):
            if places[i] >= 0:
                weight = lines.amplitudes[i // 2, channel]
                weight *= 1j * lines.orders[i // 2] if i % 2 else 1.0
                real, imag = gram[n_linear + i - i % 2], gram[n_linear + i - i % 2 + 1]
                for j in range(2 * m):
                    mixed[j] = weight.real * real[n_linear + j] + weight.imag * imag[n_linear + j]
                _project(mixed, 0, lines, places, channel, reduced[places[i]])
    _eliminate(reduced, count, False)
    return reduced


@routine
def _move(lines: Lines, moves: Complexes, share: float, limits: Limits) -> None:
    """Change each line's exponent by a share of its move, and keep its value at mid-record."""
    n = limits.n
    for i in range(len(moves)):
        frequency = lines.frequencies[i] + share * moves[i].imag / (math.tau * n)
        # To stop one harmonic would part it from the others.
        n_driven = 0
        for other in range(len(moves)):
            n_driven += lines.drivers[other] == lines.ids[i]
        if n_driven == 1:
            frequency = min(max(frequency, limits.lowest), limits.highest)
        lines.frequencies[i] = frequency
        lines.decays[i] = min(max(lines.decays[i] - share * moves[i].real / n, -1.0), 1.0)


@shared
def step(
    gram: Floats,
    n_values: float,
    lines: Lines,
    trend: Complexes,
    moves: Complexes,
    figures: Floats,
    count: int,
    is_last: bool,
    limits: Limits,
) -> int:
    """Improve the lines and the trend in place, by the step of this number, from 0.

    `moves` keeps each line's last move, and `figures` the last misfit: a step that made it worse is
    halved. The result is 0 if more steps are needed. Otherwise the figures are filled in, and it is
    1, or 2 if the model was right as it came.
    """
    m, n_channels = len(lines.ids), lines.amplitudes.shape[1]
    n_linear, before, misfit = 2 * (m + len(trend)), 0.0, 0.0
    for row in range(len(gram) - n_channels, len(gram)):
        before += gram[row, row]
    _eliminate(gram, n_linear, True)
    for row in range(len(gram) - n_channels, len(gram)):
        misfit += max(gram[row, row], _DEPENDENT * before)
    noise = misfit / (n_values * n_channels) + limits.rounding
    if count and not is_last and misfit > figures[0, MISFIT] + noise:
        for i in range(m):
            moves[i] *= 0.5
        _move(lines, moves, -1.0, limits)
        return 0
    for channel in range(n_channels):
        vector = gram[len(gram) - n_channels + channel, :n_linear]
        _add_solution(gram, vector, lines.amplitudes, trend, channel)

    places, n_free = _parameters(lines)
    reduced = _reduced(gram, n_linear, lines, places, n_free)
    solution = reduced[n_free, :n_free]
    gain = dot(solution, solution, n_free)
    _solve_upper(reduced, solution)
    for i in range(2 * m):
        if places[i] >= 0:
            reach = math.tau * _LONGEST_STEP + abs(lines.decays[i // 2]) * limits.n * _LONGEST_STEP
            reach /= abs(lines.orders[i // 2]) if i % 2 else 1.0
            solution[places[i]] = min(max(solution[places[i]], -reach), reach)
    for i in range(m):
        figures[i, MISFIT] = misfit
        growth = solution[places[2 * i]] if places[2 * i] >= 0 else 0.0
        turn = solution[places[2 * i + 1]] * lines.orders[i] if places[2 * i + 1] >= 0 else 0.0
        moves[i] = complex(growth, turn)

    enough = noise * min(_SETTLED * (1 << min(max(count - _QUICK_STEPS, 0), 30)), 1.0)
    enough *= max(n_free, 1)
    # Until the amplitudes are about right, what is left says nothing of the noise.
    is_settled = (gain <= enough and misfit > _DEPENDENT * before * n_channels) or before <= enough
    if is_settled or is_last:
        _set_figures(gram, reduced, lines, trend, places, figures, limits.n)
    if is_settled or not is_last:
        _follow(gram, lines, trend, moves, limits)
    if not (is_settled or is_last):
        # No step could match a misfit that was too low, and all would be halved.
        figures[0, MISFIT] += _STALE * (before - misfit) * (count > 0)
        return 0
    return 2 if count == 0 and before - misfit <= noise else 1


@routine
def _follow(gram: Floats, lines: Lines, trend: Complexes, moves: Complexes, limits: Limits) -> None:
    """Make the moves, and let the amplitudes and the trend follow them."""
    m = len(moves)
    n_linear, changes = 2 * (m + len(trend)), zeros(lines.amplitudes.shape, np.complex128)
    for channel in range(changes.shape[1]):
        vector = zeros(n_linear, np.float64)
        for i in range(m):
            slope = moves[i] * lines.amplitudes[i, channel]
            real, imag = gram[n_linear + 2 * i], gram[n_linear + 2 * i + 1]
            for j in range(n_linear):
                vector[j] -= slope.real * real[j] + slope.imag * imag[j]
        _add_solution(gram, vector, changes, trend, channel)
    for i in range(m):
        # A growing line's amplitude is the one at the end.
        growth = min(lines.decays[i] * limits.n, 0.0)
        growth -= min(lines.decays[i] * limits.n - moves[i].real, 0.0)
        for channel in range(changes.shape[1]):
            amplitude = lines.amplitudes[i, channel]
            # As a factor the change is right to a higher order than as a sum.
            change = changes[i, channel] * amplitude.conjugate() * (1 / (abs2(amplitude) + _TINY))
            if abs(change.real + growth) < 1:
                factor = complex(math.cos(change.imag), math.sin(change.imag))
                lines.amplitudes[i, channel] *= factor * math.exp(change.real + growth)
    _move(lines, moves, 1.0, limits)


@routine
def _set_figures(
    gram: Floats,
    reduced: Floats,
    lines: Lines,
    trend: Complexes,
    places: Ints,
    figures: Floats,
    n: float,
) -> None:
    m, n_channels, n_free = len(lines.ids), lines.amplitudes.shape[1], len(reduced) - 1
    n_linear = 2 * (m + len(trend))
    coupled = zeros(2 * m, np.float64)
    for i in range(m):
        # The amplitude's covariance is made of the products of these two.
        real, imag = zeros(n_linear, np.float64), zeros(n_linear, np.float64)
        real[2 * i] = imag[2 * i + 1] = 1.0
        first, second = _solve_lower(gram, real), _solve_lower(gram, imag)
        shared, power, score = dot(real, imag, n_linear), 0.0, 0.0
        for channel in range(n_channels):
            a = lines.amplitudes[i, channel]
            rest = a.imag - a.real * shared / (first + _TINY)
            power += a.real**2 / (first + _TINY)
            if second > 0:
                power += rest**2 / (abs(second - shared**2 / (first + _TINY)) + _TINY)
            # The size of the amplitude is also unsure for what the free parameters may do to it.
            phase = a * (1 / math.sqrt(abs2(a))) if abs2(a) > 0 else 1.0 + 0j
            along, pull = zeros(n_linear, np.float64), zeros(n_free, np.float64)
            for j in range(n_linear):
                along[j] = phase.real * real[j] + phase.imag * imag[j]
            for j in range(2 * m):
                coupled[j] = dot(gram[n_linear + j], along, n_linear)
            _project(coupled, 0, lines, places, channel, pull)
            if lines.has_decay[i] and lines.decays[i] < 0:
                pull[places[2 * i]] -= math.sqrt(abs2(a))
            variance = dot(along, along, n_linear) + _solve_lower(reduced, pull)
            figures[i, AMPLITUDE_ERRORS + channel] = math.sqrt(variance / 2)
            row, at = gram[n_linear + 2 * m + channel], n_linear + 2 * i
            slope = phase.real * row[at] + phase.imag * row[at + 1]
            score += 2 * slope**2 / (abs(gram[at, at] + gram[at + 1, at + 1]) + _TINY)
        if lines.has_decay[i]:
            score = (lines.decays[i] * n) ** 2 / (_variance(reduced, places[2 * i]) + _TINY)
        turn_error = math.sqrt(_variance(reduced, places[2 * i + 1]) / 2)
        figures[i, POWER], figures[i, DECAY_POWER] = power, score
        figures[i, FREQUENCY_ERROR] = turn_error * abs(lines.orders[i]) / (math.tau * n)
    # Each term of the trend beside the lines and the lower degrees.
    for i in range(len(trend)):
        figures[m + i, POWER] = 0.0
    for column in range(2 * m, n_linear):
        for channel in range(n_channels if gram[column, column] else 0):
            score = 0.0
            for row in range(column, n_linear):
                term = trend[row // 2 - m, channel]
                entry = gram[row, column] if row > column else 1 / gram[row, row]
                score += entry * (term.imag if row % 2 else term.real)
            figures[column // 2, POWER] += score**2


@routine
def _variance(reduced: Floats, place: int) -> float:
    if place < 0:
        return 0.0
    unit = zeros(len(reduced) - 1, np.float64)
    unit[place] = 1.0
    return _solve_lower(reduced, unit)
