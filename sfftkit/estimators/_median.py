"""Values as the median over hashings."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from .._compiler import compilable
from .._component import register
from .._types import Complexes
from ..hashers import Measurement, median_reading
from ._base import Estimator


@register("median")
@compilable
class MedianEstimator(Estimator):
    """Corrects the guess by the median, over hashings, of what is left at each frequency.

    Real and imaginary parts are taken apart, as in Algorithm 4.1 of Hassanieh, Indyk, Katabi and
    Price, "Nearly Optimal Sparse Fourier Transform". A collision in a minority of the hashings
    does no harm.
    """

    _is_linear = True

    def estimate(
        self, measurements: Sequence[Measurement], frequencies: NDArray[Any], guess: Complexes
    ) -> Complexes:
        residuals = measurements[:]
        if guess.any():
            residuals = [each.without(frequencies, guess) for each in measurements]
        return guess + median_reading(residuals, frequencies)
