"""The flat Gaussian window."""

import math

import numpy as np
from scipy.special import erfcinv

from .._component import register
from .._types import Floats
from ._base import Filter


@register("gaussian")
class FlatGaussianFilter(Filter):
    """A Gaussian times a sinc: a box in frequency, with smooth edges.

    The window of Hassanieh, Indyk, Katabi and Price, "Nearly Optimal Sparse Fourier Transform".
    The gain is within the leakage of 1 up to a quarter of a bin from the centre, and of 0 beyond
    one bin.

    Parameters
    ----------
    leakage : float, optional
        See `Filter`.
    """

    def reach(self, leakage: float) -> float:
        return 1.0

    def taps(self, n_bins: int, leakage: float) -> Floats:
        cutoff, transition = 0.625, 0.375
        deviations = math.sqrt(2) * erfcinv(leakage / 2)
        width = deviations * n_bins / (2 * math.pi * transition)
        last = math.ceil(deviations * width)
        times = np.arange(-last, last + 1)
        return np.exp(-0.5 * (times / width) ** 2) * np.sinc(2 * cutoff * times / n_bins)
