"""Values as the median over hashings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._component import register
from .._types import Complexes
from ..hashers import Measurement
from ._base import Estimator


@register("median")
class MedianEstimator(Estimator):
    """Corrects the guess by the median, over hashings, of what is left at each frequency.

    Real and imaginary parts are taken apart, as in Algorithm 4.1 of Hassanieh, Indyk, Katabi and
    Price, "Nearly Optimal Sparse Fourier Transform". A collision in a minority of the hashings
    does no harm.
    """

    def estimate(
        self, measurements: Sequence[Measurement], frequencies: NDArray[Any], guess: Complexes
    ) -> Complexes:
        left = np.array(
            [each.without(frequencies, guess).read_off(frequencies)[0] for each in measurements]
        )
        # One sort of both parts: at these sizes `np.median` is mostly overhead.
        parts = np.sort(left.view(np.float64), axis=0)
        middle = (parts[(len(parts) - 1) // 2] + parts[len(parts) // 2]) / 2
        return guess + middle.view(np.complex128)
