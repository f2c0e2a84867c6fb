"""Linear algebra of a handful of unknowns, with one system in each lane.

A LAPACK call costs more than the whole solve at these sizes. Callers supply the workspace. A
singular system yields NaN or infinity, in its own lane only.
"""

import math

from .._numeric import Lanes, abs2, any_lane, get, helper, put, spread, where
from .._types import Floats

_MAX_ITERATIONS = 12


@helper
def least_squares(columns: Floats, count: int, length: int, work: Floats) -> tuple[Lanes, Lanes]:
    """Fit row `count` of `columns` to the rows before it, by Gram-Schmidt, which overwrites them.

    The solution goes to column `count` of `work`. Returns the residual energy, and the least energy
    that a row had left after the ones before it.
    """
    energy, least = spread(0.0), spread(math.inf)
    for entry in range(length):
        energy += abs2(get(columns, 0, entry))
    for i in range(count):
        least = where(energy > least, least, energy)
        inverse = 1.0 / energy
        # Backwards, so that the energy left at the end is that of the next row.
        for later in range(count, i, -1):
            overlap = spread(0j)
            for entry in range(length):
                overlap += get(columns, i, entry).conjugate() * get(columns, later, entry)
            overlap *= inverse
            put(work, i, later, overlap)
            energy = spread(0.0)
            for entry in range(length):
                left = get(columns, later, entry) - overlap * get(columns, i, entry)
                put(columns, later, entry, left)
                energy += abs2(left)
    for i in range(count - 2, -1, -1):
        for later in range(i + 1, count):
            put(work, i, count, get(work, i, count) - get(work, i, later) * get(work, later, count))
    return energy, least


@helper
def polynomial_roots(work: Floats, degree: int) -> None:
    """The roots of z^degree = Σ c[i]·z^i into column 0 of `work`, from c in column `degree`.

    Laguerre's iteration and deflation, down to a quadratic. It overwrites c.
    """
    for order in range(degree, 2, -1):
        z = get(work, order - 1, degree)
        z *= 1.0 / math.sqrt(abs2(z) + 1e-300)
        for _ in range(_MAX_ITERATIONS):
            value, slope, half_curve = spread(1 + 0j), spread(0j), spread(0j)
            for i in range(order - 1, -1, -1):
                half_curve = half_curve * z + slope
                slope = slope * z + value
                value = value * z - get(work, i, degree)
            gap = _square_root(
                (order - 1) * ((order - 1) * slope * slope - 2 * order * value * half_curve)
            )
            divisor = slope + where((slope * gap.conjugate()).real > 0, gap, -gap)
            step = value * divisor.conjugate() * (order / abs2(divisor))
            z -= step
            # Convergence is cubic: what is left after a smaller step is rounding.
            if not any_lane(abs2(step) > 1e-12):
                break
        put(work, order - 1, 0, z)
        carry = spread(1 + 0j)
        for i in range(order - 1, -1, -1):
            following = carry * z - get(work, i, degree)
            put(work, i, degree, -carry)
            carry = following
    if degree == 1:
        put(work, 0, 0, get(work, 0, 1))
    else:
        middle = 0.5 * get(work, 1, degree)
        half_gap = _square_root(middle * middle + get(work, 0, degree))
        put(work, 0, 0, middle + half_gap)
        put(work, 1, 0, middle - half_gap)


@helper
def _square_root(z: Lanes) -> Lanes:
    """Either of the two roots."""
    large = math.sqrt(0.5 * (math.sqrt(abs2(z)) + abs(z.real)))
    small = 0.5 * z.imag / (large + 1e-300)
    return where(z.real < 0, complex(small, large), complex(large, small))
