"""The trend's terms: polynomials that are orthonormal, and of mean 0, on n even samples.

They are the discrete Legendre (Gram) polynomials, in a position that runs from −1 to 1.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from ..._types import Complexes, Floats

MAX_DEGREE = 5
"""It follows up to two cycles; a higher degree would take in faster tones."""
_ORDERS = np.arange(MAX_DEGREE + 1)
_BINOMIALS = np.array([[math.comb(i, j) for i in _ORDERS] for j in _ORDERS])
_EXCESS = np.maximum(_ORDERS - _ORDERS[:, None], 0)


def position(times: Floats, n: int) -> Floats:
    return (2 * times + 1) / n - 1


def most_terms(n_samples: int) -> int:
    """Most of the samples must be left to tell the noise."""
    return min(MAX_DEGREE, n_samples // 8)


@lru_cache(maxsize=16)
def terms(n: int) -> Floats:
    """A row of power-series coefficients for each degree from 1."""
    rows, below = np.zeros((MAX_DEGREE + 1, MAX_DEGREE + 1)), 0.0
    rows[0, 0] = 1
    for degree in range(1, min(MAX_DEGREE + 1, n)):
        norm = degree * math.sqrt((1 - (degree / n) ** 2) / (4 * degree**2 - 1))
        rows[degree] = (np.roll(rows[degree - 1], 1) - below * rows[degree - 2]) / norm
        below = norm
    return rows[1:]


def series(trend: Complexes, n: int) -> Complexes:
    return trend @ terms(n)[: len(trend)]


def factors(trend: Complexes, starts: Floats, steps: Floats, n: int) -> tuple[Complexes, Floats]:
    """Two tables whose product is the trend at ``starts[:, None] + steps``: its Taylor series."""
    taylor: Any = np.zeros(_BINOMIALS.shape, complex)
    np.add.at(taylor, (_ORDERS[:, None], _EXCESS), _BINOMIALS * series(trend, n))
    across, along = (
        np.vander(each, MAX_DEGREE + 1, increasing=True).T
        for each in (position(starts, n), 2 * steps / n)
    )
    return taylor @ across, along


@lru_cache(maxsize=16)
def end_differences(n: int) -> Complexes:
    """Each term's forward differences of every order, at times 0 and n. Its DFT follows from them,
    by summation by parts."""
    difference = np.triu(_BINOMIALS * (2 / n) ** _EXCESS, 1)
    ends, rows = position(np.array([0.0, n]), n), terms(n).T
    table = np.empty((MAX_DEGREE, 2, MAX_DEGREE + 1), complex)
    for order in _ORDERS:
        table[:, :, order], rows = polynomial.polyval(ends, rows), difference @ rows
    return table
