"""The abstract locator."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from .._compiler import compilable
from .._component import Component
from .._types import Complexes, Frequencies, Ints
from ..hashers import Candidates, Hashing, LineHashing, Measurement

Sightings: TypeAlias = tuple[Ints, Ints, Complexes, int]
"""The plain tuple that kernels return. The public class of this name describes its parts."""


class Located(NamedTuple):
    """What a locator found.

    Attributes
    ----------
    frequencies : ndarray of int64
    values : ndarray of complex128
        A first guess of each amplitude; `Measurement.read_off` gives one.
    n_unresolved : int
        How many bins stand above the noise and could not be decoded.
    """

    frequencies: Frequencies
    values: Complexes
    n_unresolved: int


@compilable
class Locator(Component, ABC):
    """Finds the frequencies in a table of bins.

    Attributes
    ----------
    n_hashings : int
        How many measurements `locate` needs at once; more than one for a vote across hashings.
    capacity : int
        How many frequencies it can tell apart in one bin.
    """

    kind = "locator"
    n_hashings: int = 1

    @property
    def capacity(self) -> int:
        return 1

    @abstractmethod
    def offsets(self, hashing: Hashing, noise: float, rng: np.random.Generator) -> NDArray[Any]:
        """The rows to measure, where a bin's noise is `noise` times its coefficient."""

    @abstractmethod
    def locate(self, measurements: Sequence[Measurement]) -> Located:
        """The frequencies that stand above each measurement's `level`. It changes no bins."""


def require_hashing(locator: Locator, hashing: Hashing, wanted: type, examples: str) -> Any:
    if not isinstance(hashing, wanted):
        raise ValueError(
            f"{type(locator).__name__} cannot decode a {type(hashing).__name__}; it needs a "
            f"hasher that draws a {wanted.__name__}, such as {examples}"
        )
    return hashing


class LineLocator(Locator):
    """A locator that decodes each bin of a one-dimensional hashing on its own."""

    @abstractmethod
    def choose_offsets(
        self, candidates: Candidates, noise: float, rng: np.random.Generator
    ) -> Ints:
        """The offsets of the rows that tell a bin's candidates apart, as whole numbers.

        `noise` is a bin's noise over its coefficient. A plan calls this once for each hashing.
        """

    @abstractmethod
    def decode(
        self, bins: Complexes, offsets: Ints, candidates: Candidates, level: float
    ) -> Sightings:
        """The spins in a table whose entries carry noise of power `level`, as `Sightings`.

        `bins` has shape (len(offsets), n_bins). A lone spin g makes its column
        ``reading * sfftkit.kernels.phasors(g, offsets, candidates.n)``.
        """

    def offsets(self, hashing: Hashing, noise: float, rng: np.random.Generator) -> Ints:
        line = require_hashing(self, hashing, LineHashing, "'permutation' or 'aliasing'")
        return np.array(self.choose_offsets(line.candidates, noise, rng), dtype=np.int64)

    def locate(self, measurements: Sequence[Measurement]) -> Located:
        (measurement,) = measurements
        hashing = cast(LineHashing, measurement.hashing)
        bins, spins, readings, n_unresolved = self.decode(
            measurement.bins, measurement.offsets, hashing.candidates, measurement.level
        )
        frequencies, values = hashing.identify(bins, spins, readings)
        return Located(frequencies, values, n_unresolved)
