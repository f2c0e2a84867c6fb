"""A value estimator that keeps to `Measurement`'s methods works with every hasher."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sfftkit.estimators import Estimator
from sfftkit.hashers import Measurement


class TrimmedMeanEstimator(Estimator):
    """The mean over hashings, less the extremes: it averages noise and ignores a collision.

    Parameters
    ----------
    proportion : float
        The share of the readings cut from each end, from 0 to below 0.5.
    """

    def __init__(self, proportion: float = 0.34) -> None:
        self.proportion = proportion

    def estimate(
        self,
        measurements: Sequence[Measurement],
        frequencies: NDArray[Any],
        guess: NDArray[np.complex128],
    ) -> NDArray[np.complex128]:
        if not 0 <= self.proportion < 0.5:
            raise ValueError(f"proportion must be from 0 to below 0.5, got {self.proportion!r}")
        # With every guess subtracted, coefficients that share a bin hardly disturb each other.
        residuals = [each.without(frequencies, guess) for each in measurements]
        errors = np.array([each.read_off(frequencies)[0] for each in residuals])
        cut = int(self.proportion * len(errors))
        ranked = np.sort(errors.real, axis=0) + 1j * np.sort(errors.imag, axis=0)
        return guess + ranked[cut : len(errors) - cut].mean(axis=0)
