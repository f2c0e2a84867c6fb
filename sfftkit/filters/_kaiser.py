"""The Kaiser window: short, and not flat."""

import math

import numpy as np
from scipy.special import i0e

from .._component import register
from .._types import Floats
from .._validation import check_between
from ._base import Filter

_FIRST_SIDE_LOBE = 0.22
# Sampling the window raises its side lobes, most of all when it has few taps.
_SAMPLING_MARGIN = 2.0


@register("kaiser")
class KaiserFilter(Filter):
    """A Kaiser window: close to the fewest taps for a given leakage and reach.

    Its gain falls across the bin, so hashings divide it out. It has β / (π · half_width) taps a
    bin, with β = 5 for a leakage of 0.03 and 21 for 1e-8.

    Parameters
    ----------
    leakage : float, optional
        See `Filter`.
    half_width : float, optional
        The reach in bins. By default just wide enough to keep a gain of 0.6 midway between bins,
        which noisy signals need; 1 gives fewer collisions.
    """

    def __init__(self, leakage: float | None = None, half_width: float | None = None) -> None:
        self.leakage = leakage
        self.half_width = half_width

    def reach(self, leakage: float) -> float:
        if self.half_width is not None:
            return check_between("half_width", self.half_width, 0.5)
        return max(1.0, math.sqrt(_shape_parameter(leakage) + 1) / 2.2)

    def taps(self, n_bins: int, leakage: float) -> Floats:
        beta = _shape_parameter(leakage)
        # The main lobe falls to the side lobes' level a little after β radians.
        half_length = math.hypot(beta, 2.6) * n_bins / (2 * math.pi * self.reach(leakage))
        last = math.ceil(half_length - 0.5)
        # Tap centres, not end points, span the window: scipy's `kaiser` has the latter, whose
        # side lobes are higher at small sizes.
        argument = beta * np.sqrt(1 - (np.arange(-last, last + 1) / (last + 0.5)) ** 2)
        return i0e(argument) * np.exp(argument - beta)


def _shape_parameter(leakage: float) -> float:
    """The β whose highest side lobe, 0.22·β/sinh(β), is safely below the leakage."""
    beta = 1.0
    for _ in range(12):
        beta = max(1.0, math.asinh(_SAMPLING_MARGIN * _FIRST_SIDE_LOBE * beta / leakage))
    return beta
