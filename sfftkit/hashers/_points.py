"""Points of a grid in kernels: coordinates, flat indices and characters, `WIDTH` at a time.

Kernels hold m points as *columns*: whole floats of shape (axes, m rounded up to whole lanes). The
spare columns repeat the last point.
"""

import numpy as np

from .._numeric import (
    WIDTH,
    Lanes,
    centred_product,
    empty,
    helper,
    load,
    routine,
    spread,
    store,
    unit_phasor,
    where,
    whole_lanes,
)
from .._types import FloatTable, Ints, IntTable


@helper
def divided(numbers: Lanes, divisor: float) -> tuple[Lanes, Lanes]:
    """`divmod` for whole floats below 2**50."""
    quotient = np.floor((numbers + 0.5) * (1.0 / divisor))
    return quotient, numbers - quotient * divisor


@routine
def columns_of_flat(flat: Ints, shape: Ints) -> FloatTable:
    """The coordinates of flat C-order indices."""
    columns = empty((len(shape), whole_lanes(len(flat))), np.float64)
    for i in range(columns.shape[1]):
        columns[0, i] = flat[min(i, len(flat) - 1)]
    for axis in range(len(shape) - 1, 0, -1):
        for start in range(0, len(flat), WIDTH):
            rest, coordinate = divided(load(columns, (0, start)), float(shape[axis]))
            store(columns, (0, start), rest)
            store(columns, (axis, start), coordinate)
    return columns


@routine
def columns_of_rows(points: IntTable) -> FloatTable:
    """For points of shape (m, axes)."""
    columns = empty((points.shape[1], whole_lanes(len(points))), np.float64)
    for axis in range(len(columns)):
        for i in range(columns.shape[1]):
            columns[axis, i] = points[min(i, len(points) - 1), axis]
    return columns


@helper
def flat_at(columns: FloatTable, start: int, shape: Ints) -> Lanes:
    """The flat indices of the points from `start` on."""
    flat = spread(0.0)
    for axis in range(len(shape)):
        flat = flat * float(shape[axis]) + load(columns, (axis, start))
    return flat


@routine
def shifted(points: IntTable, shift: Ints, shape: Ints) -> IntTable:
    """Each row plus the shift, wrapped around the grid."""
    result = empty(points.shape, np.int64)
    for i in range(len(points)):
        for axis in range(len(shape)):
            result[i, axis] = (points[i, axis] + shift[axis]) % shape[axis]
    return result


@routine
def mapped(columns: FloatTable, matrix: IntTable, moduli: Ints) -> FloatTable:
    """Each point times a matrix of shape (axes, len(moduli)), reduced by the moduli."""
    result = empty((len(moduli), columns.shape[1]), np.float64)
    for axis in range(len(moduli)):
        modulus = float(moduli[axis])
        for start in range(0, columns.shape[1], WIDTH):
            total = spread(0.0)
            for row in range(len(matrix)):
                factor = float(matrix[row, axis])
                total += centred_product(load(columns, (row, start)), factor, modulus)
            store(result, (axis, start), divided(total, modulus)[1])
    return result


@helper
def character_at(
    columns: FloatTable, start: int, shifts: IntTable | FloatTable, row: int, shape: Ints
) -> Lanes:
    """χ_f(s) for the points f from `start` on, and the point s in one row of `shifts`."""
    turns = spread(0.0)
    for axis in range(len(shape)):
        shift, side = float(shifts[row, axis]), float(shape[axis])
        turns += centred_product(load(columns, (axis, start)), shift, side) * (1.0 / side)
    return unit_phasor(turns - np.rint(turns))


@routine
def flat_sums(points: IntTable, columns: FloatTable, count: int, shape: Ints) -> IntTable:
    """The flat index of each row of `points` plus each of the first `count` columns, wrapped."""
    # The spare lanes of one row are overwritten by the next.
    sums = empty(len(points) * count + WIDTH, np.int64)
    for i in range(len(points)):
        for start in range(0, count, WIDTH):
            flat = spread(0.0)
            for axis in range(len(shape)):
                side = float(shape[axis])
                total = load(columns, (axis, start)) + float(points[i, axis])
                flat = flat * side + where(total < side, total, total - side)
            store(sums, i * count + start, flat)
    return sums[: len(points) * count].reshape(len(points), count)
