"""What the terms of a regression are made of, for columns of any number of levels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._limits import require_memory
from ..._numeric import count_words
from ..._types import Ints
from .._model import Model


class Contrasts:
    """Functions of one column each, high at one level and low at the rest: mean 0, variance 1.

    A column of two levels has one, high at level 0. A wider column has one for each level, so that
    no level is special. A *term* is a product of contrasts of different columns, as a packed
    vector with a bit for each. Of two equally likely levels it is a Walsh-Hadamard frequency.

    Parameters
    ----------
    n_levels : array-like
        Of each column.
    codes : ndarray of shape (m, n_columns), optional
        Rows that tell how likely each level is. By default all are alike.

    Attributes
    ----------
    columns, levels, shares : ndarray
        Where each contrast is high, and how often.
    are_signs : bool
        Whether all the contrasts are ±1.
    """

    def __init__(self, n_levels: Any, codes: NDArray[Any] | None = None) -> None:
        self.n_levels = np.asarray(n_levels, np.int64)
        counts = np.where(self.n_levels > 2, self.n_levels, self.n_levels - 1)
        self.columns = np.repeat(np.arange(len(counts)), counts)
        self.levels = np.arange(len(self.columns)) - (np.cumsum(counts) - counts)[self.columns]
        self.size = len(self.columns)
        self.shares = 1 / self.n_levels[self.columns]
        if codes is not None:
            # One more row, spread over the levels, so that none is impossible.
            self.shares = (self._is_high(codes).sum(axis=1) + self.shares) / (len(codes) + 1)
        self.highs = np.sqrt(1 / self.shares - 1)
        self.are_signs = bool((self.highs == 1).all() and (self.n_levels <= 2).all())

    @property
    def mean(self) -> Ints:
        """The empty product, as a list of one term."""
        return np.zeros((1, count_words(self.size)), np.int64)

    def singles(self, chosen: Ints | slice = slice(None)) -> Ints:
        """Each chosen contrast as a term of its own."""
        places = np.arange(self.size)[chosen]
        return toggled(self.mean.repeat(len(places), axis=0), places)

    def at(self, codes: NDArray[Any], dtype: type = np.float64) -> NDArray[Any]:
        """Each contrast at each row of levels, of shape (size, m); 0 at the unknown level, −1."""
        highs: Any = self.highs[:, None].astype(dtype)
        values = np.where(self._is_high(codes), highs, -1 / highs)
        return values if codes.min(initial=0) >= 0 else values * (codes.T >= 0)[self.columns]

    def members(self, terms: Ints) -> NDArray[np.bool_]:
        """Whether each term has each contrast."""
        octets = np.ascontiguousarray(terms).view(np.uint8)
        return np.unpackbits(octets, axis=1, count=self.size, bitorder="little").view(bool)

    def is_free(self, members: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Whether each term may take on each contrast: it has none of that column yet."""
        if (is_first := self.levels == 0).all():
            return ~members
        has_column = np.logical_or.reduceat(members, np.flatnonzero(is_first), axis=1)
        return ~has_column[:, np.cumsum(is_first) - 1]

    def evenly(self, terms: Ints, values: NDArray[Any]) -> tuple[Ints, NDArray[Any]]:
        """The same sum in the contrasts of equally likely levels."""
        even = Contrasts(self.n_levels)
        slopes = (self.highs + 1 / self.highs) / (even.highs + 1 / even.highs)
        offsets = self.highs - slopes * even.highs
        sums = values.astype(np.complex128)
        for contrast in np.flatnonzero(self.members(terms).any(axis=0)):
            require_memory(200 * terms.size, "the list of interactions")
            has = (terms[:, contrast >> 6] >> (contrast & 63) & 1).astype(bool)
            lower = toggled(terms[has], np.full(has.sum(), contrast)), sums[has] * offsets[contrast]
            terms, sums = Model(terms, np.where(has, slopes[contrast], 1) * sums).plus(*lower)
        return terms, sums.real if np.isrealobj(values) else sums

    def _is_high(self, codes: NDArray[Any]) -> NDArray[np.bool_]:
        return np.ascontiguousarray(codes.T)[self.columns] == self.levels[:, None]


def degrees_of(terms: Ints) -> Ints:
    return np.bitwise_count(terms.view(np.uint64)).sum(axis=1, dtype=np.int64)


def toggled(terms: Ints, contrasts: Ints) -> Ints:
    """Add one contrast to each term, or remove it, in place."""
    terms[np.arange(len(terms)), contrasts >> 6] ^= np.int64(1) << (contrasts & 63)
    return terms
