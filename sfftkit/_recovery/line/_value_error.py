"""The standard error of values that were fitted to several tables."""

import math

import numpy as np

from ..._numeric import WIDTH, abs2, empty, kernel, load, spread, store, sum_of
from ..._types import Complexes, Floats, FloatTable, Table
from ...hashers import Measurement
from .._model import Model


def standard_error(residuals: list[Measurement], model: Model) -> float:
    """Its root mean square over the model, from tables less the model.

    A table's own variance takes its noise to be white. But a coefficient in a hump shares its bin
    with near neighbours, which turn with it from row to row, and do not average out. Only the
    disagreement between tables shows that, so the larger of the two estimates is given.
    """
    if not model.size:
        return 0.0
    shape = len(residuals), model.size
    readings, variances = np.empty(shape, np.complex128), np.empty(shape, np.float64)
    for i, table in enumerate(residuals):
        _set_row(readings, variances, i, *table.read_off(model.frequencies))
    return math.sqrt(_larger_variance(readings, variances))


@kernel
def _set_row(
    readings: Table, variances: FloatTable, i: int, own: Complexes, spreads: Floats
) -> None:
    for j in range(len(own)):
        readings[i, j], variances[i, j] = own[j], spreads[j]


@kernel
def _larger_variance(readings: Table, variances: FloatTable) -> float:
    """Of the weighted mean of each column, on average: by the variances, or by the scatter."""
    count = readings.shape[1]
    expected, seen = empty(count, np.float64), empty(count, np.float64)
    for start in range(0, count, WIDTH):
        weights, mean, scatter = spread(0.0), spread(0j), spread(0.0)
        for row in range(len(readings)):
            weight = 1.0 / load(variances, (row, start))
            weights, mean = weights + weight, mean + load(readings, (row, start)) * weight
        variance = 1.0 / weights
        for row in range(len(readings)):
            share = variance / load(variances, (row, start))
            # A reading draws the mean towards itself by its share, and so seems that much closer.
            miss = abs2(load(readings, (row, start)) - mean * variance)
            scatter += share * share * miss / (1.0 + 1e-9 - share)
        store(expected, start, variance)
        store(seen, start, scatter)
    return max(sum_of(expected), sum_of(seen)) / count
