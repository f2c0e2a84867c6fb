"""The Fourier functions for any number of dimensions."""

from typing import Any

import numpy as np

from .._recovery import GridPlan, LinesFirstRoute, Route
from .._types import Seed
from ..signals import as_signal
from ..spectrum import SparseSpectrum
from ..transforms import SampleOptimalSFFT
from ._fourier import _inverse, _mirrored, sfft
from ._kept import kept


class _AutomaticGrid(SampleOptimalSFFT):
    _never_changes = True

    def _route(self, plan: GridPlan) -> Route:
        return LinesFirstRoute(plan)


@kept
def _transform(k: int, eps: float, norm: str, dense: str, seed: Seed) -> _AutomaticGrid:
    return _AutomaticGrid(k, eps=eps, norm=norm, dense=dense, random_state=seed)


def sfftn(
    x: Any,
    k: int,
    *,
    eps: float = 0.1,
    norm: str = "backward",
    dense: str = "auto",
    random_state: Seed = None,
) -> SparseSpectrum:
    """The k largest coefficients of ``numpy.fft.fftn(x)``, from a small part of x.

    x is an array or an `Oracle` with any number of axes, of any lengths. The other arguments are
    those of `sfft`. The result's `coords` has an index array for each axis.

    Examples
    --------
    >>> import numpy as np
    >>> row, column = np.ogrid[:1000, :1500]
    >>> found = sfftn(np.cos(2 * np.pi * (0.1 * row + 0.02 * column)), 2)
    >>> found.coords, found.converged, found.n_reads < 2000
    ((array([100, 900]), array([  30, 1470])), True, True)
    """
    signal = x if type(x) is np.ndarray else as_signal(x)
    if len(signal.shape) == 1:
        return sfft(signal, k, eps=eps, norm=norm, dense=dense, random_state=random_state)
    return _transform(k, eps, norm, dense, random_state).recover(signal)


def isfftn(
    x: Any,
    k: int,
    *,
    eps: float = 0.1,
    norm: str = "backward",
    dense: str = "auto",
    random_state: Seed = None,
) -> SparseSpectrum:
    """The k largest entries of ``numpy.fft.ifftn(x)``. The arguments are those of `sfftn`."""
    forward = sfftn(x, k, eps=eps, norm=_inverse(norm), dense=dense, random_state=random_state)
    return _mirrored(forward)
