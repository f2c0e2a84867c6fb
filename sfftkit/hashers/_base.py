"""The abstract hasher, and the hashings it draws.

With the signal written as x[t] = Σ_f a[f]·χ_f(t), a hashing measures the table

    bins[row, j] = Σ_f a[f] · gain(j, f) · χ_f(shift of that row)

Components deal in these amplitudes a, the spectrum under ``norm="forward"``.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._compiler import compilable
from .._component import Component
from .._types import Complexes, FloatTable, Frequencies, Ints, IntTable, Offsets, Shape, Table
from ..filters import Filter
from ..signals import Signal


class Request(NamedTuple):
    """What a transform wants of the next hashing.

    Attributes
    ----------
    shape : tuple of int
        The signal's shape.
    n_bins : int
        At least about this many bins, to thin out the noise.
    n_tones : int
        And enough bins that this many frequencies make a load of one a bin.
    leakage : float
        How much of a coefficient may show in bins outside its footprint.
    round : int
        How many hashings of this signal came before.
    span : int
        If not 0, a wish that each row's samples lie within this many positions, as in one chunk.
    """

    shape: Shape
    n_bins: int
    n_tones: int
    leakage: float
    round: int
    span: int = 0


class Footprint(NamedTuple):
    """How m frequencies of amplitude 1 show in a table of bins.

    Attributes
    ----------
    bins : ndarray of int64, of shape (m, width)
        The bins that each touches.
    gains : ndarray of float64, of shape (m, width)
        Its gain in each of them.
    characters : ndarray of complex128, of shape (n_offsets, m)
        Its phase in each row, as `sfftkit.kernels.phasors` gives it on one axis.
    """

    bins: IntTable
    gains: FloatTable
    characters: Table


@compilable
class Hashing(ABC):
    """One random draw of a hasher. Immutable, so that plans and threads can share it.

    A row of the table is named by an *offset*, in the hashing's own coordinates; the hashing
    turns it into a time shift.

    Attributes
    ----------
    n_bins : int
    noise_share : float
        The share of white noise's energy that one bin receives.
    leakage : float
        The largest gain outside a footprint.
    spread : float
        How many neighbouring bins a frequency shows in.
    is_complete : bool
        Whether bin j holds frequency j and nothing else.
    """

    n_bins: int
    noise_share: float
    leakage: float = 0.0
    spread: float = 1.0
    is_complete: bool = False

    @property
    def _n_edges(self) -> int:
        """Along how many directions the gain falls between bins."""
        return int(self.spread > 1)

    @abstractmethod
    def measure(self, signal: Signal, offsets: Offsets) -> Table:
        """Read the signal, and return a new table of shape (len(offsets), n_bins)."""

    @abstractmethod
    def footprint(self, frequencies: Frequencies, offsets: Offsets) -> Footprint:
        """Where and how the frequencies show in that table."""


class Candidates(NamedTuple):
    """Which spins a bin can hold, on one axis.

    A *spin* g is a frequency in the hashing's coordinates: from row to row it turns as
    exp(2πi·g·offset/n). Bin j holds those within `reach` of ``j * pitch`` that equal
    ``round(j * pitch)`` modulo `spacing`.
    """

    n: int
    pitch: float
    spacing: int
    reach: float

    @property
    def first_offset(self) -> int:
        """The largest offset at which no two spins of a bin are a whole turn apart."""
        return max(1, int(self.n / (2 * self.reach)))

    @property
    def period(self) -> int:
        """The offset at which neighbouring spins of a bin are a whole turn apart."""
        return self.n // self.spacing


@compilable
class LineHashing(Hashing):
    """A hashing of a one-dimensional signal. Offsets are int64 of shape (n_offsets,).

    Attributes
    ----------
    candidates : Candidates
    """

    candidates: Candidates

    @abstractmethod
    def identify(self, bins: Ints, tones: Ints, readings: Complexes) -> tuple[Ints, Complexes]:
        """Frequencies and amplitudes, from spins (`tones`) in [0, n) and readings at offset 0.

        A spin seen in a bin other than its nearest is left out, so none is reported twice.
        """


class Hasher(Component, ABC):
    """A family of hashings."""

    kind = "hasher"

    @abstractmethod
    def draw(self, request: Request, filter: Filter, rng: np.random.Generator) -> Hashing:
        """A hashing that meets the request; ValueError in round 0 if none suits the shape."""
