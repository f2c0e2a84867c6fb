"""Linear algebra of a handful of unknowns, for kernels that solve one system in every bin.

A LAPACK call costs more than the whole solve at these sizes. Callers supply the workspace.
"""

import math

from .._jit import helper
from .._modular import abs2
from .._types import Complexes

# Columns closer than this to dependent would amplify rounding into the answer.
_MIN_INDEPENDENCE = 1e-7
_MAX_ITERATIONS = 24


@helper
def reciprocal(z: complex) -> complex:
    scale = 1.0 / abs2(z)
    return complex(z.real * scale, -z.imag * scale)


@helper
def square_root(z: complex) -> complex:
    """Either of the two roots."""
    large = math.sqrt(0.5 * (math.sqrt(abs2(z)) + abs(z.real)))
    small = 0.5 * z.imag / (large + 1e-300)
    return complex(large, small) if z.real >= 0 else complex(small, large)


@helper
def eliminate(system: Complexes, n_equations: int, n_unknowns: int, solution: Complexes) -> float:
    """Solve an overdetermined system, its right side in the last column, by pivoting.

    Returns the energy left in the equations not used; infinity if the system is singular.
    """
    for column in range(n_unknowns):
        pivot, largest = column, 0.0
        for row in range(column, n_equations):
            size = abs2(system[row, column])
            if size > largest:
                pivot, largest = row, size
        if not largest > 0:
            return math.inf
        inverse = reciprocal(system[pivot, column])
        for i in range(column, n_unknowns + 1):
            entry = system[pivot, i]
            system[pivot, i] = system[column, i]
            system[column, i] = entry * inverse
        for row in range(column + 1, n_equations):
            factor = system[row, column]
            for i in range(column + 1, n_unknowns + 1):
                system[row, i] -= factor * system[column, i]
    _back_substitute(system, n_unknowns, solution)
    left = 0.0
    for row in range(n_unknowns, n_equations):
        left += abs2(system[row, n_unknowns])
    return left


@helper
def fit_columns(columns: Complexes, count: int, work: Complexes, solution: Complexes) -> float:
    """Least squares of ``columns[count]`` on the unit-modulus columns before it, by Gram-Schmidt.

    Returns the residual energy; infinity if the columns are nearly dependent.
    """
    length = columns.shape[1]
    energy = float(length)
    for i in range(count):
        if not energy > _MIN_INDEPENDENCE:
            return math.inf
        for later in range(i + 1, count + 1):
            overlap = 0j
            for row in range(length):
                overlap += columns[i, row].conjugate() * columns[later, row]
            overlap *= 1.0 / energy
            work[i, later] = overlap
            for row in range(length):
                columns[later, row] -= overlap * columns[i, row]
        energy = 0.0
        for row in range(length):
            energy += abs2(columns[i + 1, row])
    _back_substitute(work, count, solution)
    return energy


@helper
def _back_substitute(system: Complexes, n_unknowns: int, solution: Complexes) -> None:
    """Solve an upper triangular system whose diagonal is 1."""
    for row in range(n_unknowns - 1, -1, -1):
        value = system[row, n_unknowns]
        for i in range(row + 1, n_unknowns):
            value -= system[row, i] * solution[i]
        solution[row] = value


@helper
def polynomial_roots(recurrence: Complexes, degree: int, roots: Complexes) -> bool:
    """The roots of z^degree = Σ recurrence[i]·z^i, degree ≥ 2; False if one is off the unit circle.

    Laguerre's iteration and deflation, down to a quadratic. It overwrites `recurrence`.
    """
    for order in range(degree, 2, -1):
        z = recurrence[order - 1] * (1.0 / math.sqrt(abs2(recurrence[order - 1]) + 1e-300))
        for _ in range(_MAX_ITERATIONS):
            value, slope, half_curve = 1 + 0j, 0j, 0j
            for i in range(order - 1, -1, -1):
                half_curve = half_curve * z + slope
                slope = slope * z + value
                value = value * z - recurrence[i]
            spread = square_root(
                (order - 1) * ((order - 1) * slope * slope - 2 * order * value * half_curve)
            )
            plus, minus = slope + spread, slope - spread
            step = order * value * reciprocal(plus if abs2(plus) > abs2(minus) else minus)
            z -= step
            # Convergence is cubic: what is left after such a step is rounding.
            if abs2(step) < 1e-12:
                break
        roots[order - 1] = z
        carry = 1 + 0j
        for i in range(order - 1, -1, -1):
            carry, recurrence[i] = carry * z - recurrence[i], -carry
    middle = 0.5 * recurrence[1]
    half_gap = square_root(middle * middle + recurrence[0])
    roots[0], roots[1] = middle + half_gap, middle - half_gap
    on_circle = True
    for i in range(degree):
        on_circle &= abs(abs2(roots[i]) - 1) < 0.9
    return on_circle
