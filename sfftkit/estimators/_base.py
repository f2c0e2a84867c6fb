"""The abstract value estimator."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from .._compiler import compilable
from .._component import Component
from .._types import Complexes, Frequencies
from ..hashers import Measurement


@compilable
class Estimator(Component, ABC):
    """Finds the amplitudes at known frequencies.

    One that keeps to `Measurement`'s methods works with every hasher, on every domain.
    """

    kind = "estimator"
    domains = ("line", "grid", "cube")

    @abstractmethod
    def estimate(
        self, measurements: Sequence[Measurement], frequencies: Frequencies, guess: Complexes
    ) -> Complexes:
        """The amplitude at each frequency. It changes none of its arguments.

        Parameters
        ----------
        measurements : sequence of Measurement
            Oldest first. Their bins still hold the amplitudes asked about, which may be what an
            earlier estimate left.
        frequencies : ndarray of length m
        guess : ndarray of shape (m,)
            What the locator read in the bins where it found each; zeros for a correction.
        """
