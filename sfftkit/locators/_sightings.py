"""What a locator on one axis returns, with names for its parts."""

from typing import NamedTuple

from .._types import Complexes, Ints


class Sightings(NamedTuple):
    """The m spins that `LineLocator.decode` saw. A plain tuple of the same four serves too.

    Attributes
    ----------
    bins : ndarray of int64, of shape (m,)
        The column of the table in which each was seen.
    spins : ndarray of int64, of shape (m,)
        Each spin g, in [0, n): its column turns from row to row as exp(2πi·g·offset/n).
    readings : ndarray of complex128, of shape (m,)
        What each adds to its column at offset 0.
    n_unresolved : int
        How many bins stand above the noise and could not be decoded.
    """

    bins: Ints
    spins: Ints
    readings: Complexes
    n_unresolved: int
