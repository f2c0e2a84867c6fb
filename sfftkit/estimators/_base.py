"""The abstract value estimator."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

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

    _is_linear: bool = False
    """Whether it may be given what a model leaves, and asked for the correction alone."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._is_linear = vars(cls).get("_is_linear", False)

    @abstractmethod
    def estimate(
        self, measurements: Sequence[Measurement], frequencies: Frequencies, guess: Complexes
    ) -> Complexes:
        """The amplitude at each frequency. It changes none of its arguments.

        Parameters
        ----------
        measurements : sequence of Measurement
            Oldest first. Their bins still hold the coefficients asked about.
        frequencies : ndarray of length m
        guess : ndarray of shape (m,)
            What the locator read in the bins where it found each.
        """
