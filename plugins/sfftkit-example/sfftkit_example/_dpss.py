"""A filter gives its taps and how far their gain reaches; sfftkit works out the rest."""

import math

import numpy as np
from numpy.typing import NDArray

from sfftkit.filters import Filter


class DPSSFilter(Filter):
    """The first Slepian sequence: of all windows, the least energy outside its reach.

    Parameters
    ----------
    leakage : float, optional
        The largest gain outside the reach. By default the transform chooses it.
    """

    def choose_leakage(self, wanted: float) -> float:
        # The eigenvector's rounding allows no less.
        return max(super().choose_leakage(wanted), 1e-12)

    def reach(self, leakage: float) -> float:
        # Wider for less leakage, which keeps a gain of about 0.6 midway between bins.
        return max(1.0, math.sqrt(_bandwidth(leakage) * math.pi) / 2.1)

    def taps(self, n_bins: int, leakage: float) -> NDArray[np.float64]:
        from scipy.signal.windows import dpss  # scipy.signal is slow to import

        # The main lobe ends a little past the band that the energy is concentrated in.
        main_lobe = math.hypot(_bandwidth(leakage), 1)
        length = math.ceil(2 * main_lobe * n_bins / self.reach(leakage)) | 1
        taps = dpss(length, _bandwidth(leakage))
        return taps + taps[::-1]


def _bandwidth(leakage: float) -> float:
    """The time-bandwidth product NW; the side lobes fall almost as exp(−π·NW)."""
    decay = math.log(1 / leakage)
    return (decay + math.log(decay + 3) + 0.5) / math.pi
