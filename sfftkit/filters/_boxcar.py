"""Powers of the boxcar."""

import math

import numpy as np

from .._component import register
from .._types import Floats
from ._base import Filter

# The highest side lobe of a boxcar of five taps; longer ones tend to 0.217.
_SIDE_LOBE = 0.25
_SHORTEST = 5


@register("boxcar")
class BoxcarFilter(Filter):
    """A boxcar convolved with itself F times, whose gain is close to sinc^F.

    The filter of Kapralov, "Sparse Fourier Transform in Any Constant Dimension with Nearly-Optimal
    Sample Complexity in Sublinear Time". F is the smallest power that meets the leakage.

    Parameters
    ----------
    leakage : float, optional
        See `Filter`.
    """

    def reach(self, leakage: float) -> float:
        # Shorter boxcars for higher powers keep a useful gain midway between bins.
        return max(1.0, math.sqrt(_power(leakage) / 2))

    def taps(self, n_bins: int, leakage: float) -> Floats:
        length = max(math.ceil(n_bins / self.reach(leakage)), _SHORTEST) | 1
        taps = np.ones(1)
        for _ in range(_power(leakage)):
            # Running sums of the rising half only: the falling half would cancel badly.
            sums = np.cumsum(np.pad(taps, (length, length - 1)))
            rising = (sums[length:] - sums[:-length])[: (len(taps) + length) // 2] / length
            taps = np.concatenate([rising, rising[-2::-1]])
        return taps


def _power(leakage: float) -> int:
    return max(1, math.ceil(math.log(leakage) / math.log(_SIDE_LOBE)))
