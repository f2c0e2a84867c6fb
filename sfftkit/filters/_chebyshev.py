"""The flat Dolph-Chebyshev window."""

import math

import numpy as np

from .._component import register
from .._types import Floats
from ._base import Filter


@register("chebyshev")
class FlatChebyshevFilter(Filter):
    """A Dolph-Chebyshev window times a sinc: as flat as the Gaussian one, in half the taps.

    The window of Hassanieh, Indyk, Katabi and Price, "Simple and Practical Algorithm for Sparse
    Fourier Transform". The gain is within the leakage of 1 up to a quarter of a bin from the
    centre, and of 0 beyond one bin. Rounding in the design keeps the leakage above about 1e-12.

    Parameters
    ----------
    leakage : float, optional
        See `Filter`.
    """

    def reach(self, leakage: float) -> float:
        return 1.0

    def choose_leakage(self, wanted: float) -> float:
        return max(super().choose_leakage(wanted), 1e-11)

    def taps(self, n_bins: int, leakage: float) -> Floats:
        from scipy.signal.windows import chebwin  # scipy.signal is slow to import

        cutoff, transition = 0.625, 0.375
        # scipy warns below 45 dB, where the window's end points stick out.
        ripple = min(leakage / 2, 10 ** (-46 / 20))
        last = math.ceil(math.acosh(1 / ripple) * n_bins / (2 * math.pi * transition))
        times = np.arange(-last, last + 1)
        window = chebwin(len(times), at=-20 * math.log10(ripple))
        return window * np.sinc(2 * cutoff * times / n_bins)
