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
from ..hashers import Measurement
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

    def __init__(self, max_sweeps: int = 8) -> None:
        self.max_sweeps = max_sweeps

    @property
    def _max_sweeps(self) -> int:
        return check_count("max_sweeps", self.max_sweeps)

    def estimate(
        self, measurements: Sequence[Measurement], frequencies: NDArray[Any], guess: Complexes
    ) -> Complexes:
        residuals = [each.without(frequencies, guess) for each in measurements]
        values = guess.astype(np.complex128)
        for _ in range(self._max_sweeps):
            step, weights = np.zeros(len(guess), np.complex128), np.zeros(len(guess))
            for residual in residuals:
                readings, variances = residual.read_off(frequencies)
                _accumulate(readings, variances, step, weights)
            if _take_step(step, weights, values) < _SETTLED:
                break
            for residual in residuals:
                residual.subtract(frequencies, step)
        return values


@kernel
def _accumulate(readings: Complexes, variances: Floats, total: Complexes, weights: Floats) -> None:
    for i in range(len(readings)):
        weight = 1.0 / variances[i]
        total[i] += readings[i] * weight
        weights[i] += weight


@kernel
def _take_step(total: Complexes, weights: Floats, values: Complexes) -> float:
    """Turn weighted sums into means and add them; return their size, in their own variances."""
    mean = largest = 0.0
    for i in range(len(total)):
        total[i] *= 1.0 / weights[i]
        values[i] += total[i]
        size = abs2(total[i]) * weights[i]
        mean, largest = mean + size / len(total), max(largest, size)
    return max(mean, largest / _OUTLIER)
