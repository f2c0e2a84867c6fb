"""Values by a joint fit to every measurement."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compiler import compilable
from .._component import register
from .._numeric import abs2, kernel
from .._types import Complexes, Floats
from .._validation import check_count
from ..hashers import Measurement, pooled_reading
from ._base import Estimator

# A sweep is the last if its corrections are this many variances on average, none far more.
_SETTLED = 1.0
_OUTLIER = 25.0


@register("least-squares")
@compilable
class LeastSquaresEstimator(Estimator):
    """Fits all the coefficients to all the bins, by iteratively reweighted least squares.

    Every sample read counts, so the error is close to √(noise power / reads). A bin that holds a
    coefficient not yet found scatters from row to row, and is weighted down.

    Parameters
    ----------
    max_sweeps : int
        It stops sooner once the corrections are within the noise.
    """

    _is_linear = True

    def __init__(self, max_sweeps: int = 8) -> None:
        self.max_sweeps = max_sweeps

    @property
    def _max_sweeps(self) -> int:
        return check_count("max_sweeps", self.max_sweeps)

    def estimate(
        self, measurements: Sequence[Measurement], frequencies: NDArray[Any], guess: Complexes
    ) -> Complexes:
        values, step = guess.astype(np.complex128), guess
        residuals, are_copies = measurements[:], False
        for _ in range(self._max_sweeps):
            if are_copies:
                for each in residuals:
                    each.subtract(frequencies, step)
            elif step.any():
                residuals, are_copies = (
                    [each.without(frequencies, step) for each in residuals],
                    True,
                )
            step, weights = pooled_reading(residuals, frequencies)
            if _take_step(step, weights, values) < _SETTLED:
                break
        return values


@kernel
def _take_step(step: Complexes, weights: Floats, values: Complexes) -> float:
    """Add the corrections, and return their size, in their own variances."""
    mean = largest = 0.0
    for i in range(len(step)):
        values[i] += step[i]
        size = abs2(step[i]) * weights[i]
        mean, largest = mean + size / len(step), max(largest, size)
    return max(mean, largest / _OUTLIER)
