"""Values as they were read when located."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from .._compiler import compilable
from .._component import register
from .._types import Complexes
from ..hashers import Measurement
from ._base import Estimator


@register("direct")
@compilable
class DirectEstimator(Estimator):
    """Keeps the value read off the bin in which each frequency was located.

    It costs nothing, and is exact without noise. An error stays until a later round locates it as
    a coefficient of the residual, as in Algorithm 3.1 of Hassanieh, Indyk, Katabi and Price,
    "Nearly Optimal Sparse Fourier Transform".
    """

    def estimate(
        self, measurements: Sequence[Measurement], frequencies: NDArray[Any], guess: Complexes
    ) -> Complexes:
        return guess
