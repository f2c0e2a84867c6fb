"""Every sample of an even record, for a fit that is least squares to the last digit."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._numeric import padded_length
from ..._types import Complexes, Ints
from ._dense import DenseRecord
from ._model import Model
from ._record import Prospects, rounding_power
from ._samples import Block, SampleRecord
from ._survey import Survey


class CompleteRecord(SampleRecord):
    """Where a `DenseRecord` fits lines to the bins around them, this fits them to all samples.

    `energy` is their mean square.
    """

    def __init__(self, samples: NDArray[Any], precision: float) -> None:
        """The samples are scaled, and in double precision."""
        self.n = self.n_samples = self.weight = len(samples)
        self.size, self.is_real = padded_length(self.n), samples.dtype.kind != "c"
        width = math.isqrt(self.n)
        whole = self.n // width * width
        self.blocks = [Block([np.arange(0.0, whole, width), np.arange(float(width))])]
        if whole < self.n:
            self.blocks.append(Block([np.array([float(whole)]), np.arange(float(self.n - whole))]))
        self.mean, self._precision = samples.mean(), precision
        parts = np.split(samples - self.mean, [whole])
        self.values = [x.reshape(b.shape) for b, x in zip(self.blocks, parts, strict=False)]
        variance = self.mean_square()
        self.energy = variance + abs(self.mean) ** 2
        self.rounding = rounding_power(self.n, precision, self.energy, variance)

    def _holding(self, values: list[NDArray[Any]]) -> Self:
        other = super()._holding(values)
        vars(other).pop("transformed", None)
        return other

    @cached_property
    def transformed(self) -> DenseRecord:
        samples = np.concatenate([each.ravel() for each in self.values])
        return DenseRecord(samples, 0.0, 1.0, self._precision)

    def spectra(self, starts: Ints, steps: Ints, count: int) -> Complexes:
        return self.transformed.spectra(starts, steps, count)

    def survey(self, least: float) -> Survey:
        return self.transformed.survey(least)

    def prospects(self, contrast: float, least: float) -> Prospects:
        return self.transformed.prospects(contrast, least)


def samples_of(model: Model, n: int, size: int, is_real: bool) -> NDArray[Any]:
    """The first channel of a model at the times from 0 up to n."""
    width = math.isqrt(n) + 1
    block = Block([np.zeros(1), np.arange(0.0, n, width), np.arange(float(width))], stride=1)
    return block.evaluated(model, n, size, float if is_real else complex).reshape(-1)[:n]
