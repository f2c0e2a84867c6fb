"""The abstract hashing of a signal on any number of axes."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from .._compiler import compilable
from .._types import Complexes, FloatTable, Ints, IntTable
from ._base import Candidates, Hashing

ANY_PAIR = 2
"""As a request's `n_tones`: the draw must be able to separate any two frequencies."""


@compilable
class GridHashing(Hashing):
    """A hashing along r directions of a grid. Frequencies are flat C-order indices.

    Offsets, and *spins* (frequencies in the hashing's coordinates), are int64 of shape (m, r).
    From row to row a spin g turns as exp(2πi·Σ g[i]·offset[i]/n[i]), with n[i] the period of
    direction i. The bins are an r-dimensional table, flattened in C order.

    Attributes
    ----------
    candidates : tuple of Candidates
        For each direction, which spins a bin can hold.
    bin_shape : ndarray of int64, of shape (r,)
    n_taps : int
        The most samples that one row reads.
    """

    candidates: tuple[Candidates, ...]
    bin_shape: Ints
    n_taps: int

    @cached_property
    def _candidate_table(self) -> FloatTable:
        return np.array(self.candidates, np.float64)

    @property
    def _n_edges(self) -> int:
        return int(np.count_nonzero(self.bin_shape > 1)) if self.spread > 1 else 0

    @abstractmethod
    def identify(self, bins: Ints, tones: IntTable, readings: Complexes) -> tuple[Ints, Complexes]:
        """Distinct frequencies and amplitudes, from spins (`tones`) and readings at offset 0."""

    @abstractmethod
    def predict(self, frequencies: Ints, values: Complexes, offsets: Ints) -> Complexes:
        """The table that these coefficients would give, with the leakage that footprints omit.

        Subtracting it lets a short filter serve any dynamic range.
        """
