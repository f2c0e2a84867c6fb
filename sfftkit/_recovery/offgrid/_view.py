"""What the pursuit needs to know of a record, whichever way it was read."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._types import Complexes, Floats, Ints
from ._model import Lines, Mask, Model, Wish, offset_of
from ._thresholds import CLOSEST, LOBE, SCALLOP

Equations = Callable[[Model], tuple[Floats, Floats | float]]
"""For some lines of a model: the Gram matrix of the columns and of the residual, and the residual's
level. Each column is a pair, for a real and an imaginary part: first the lines, then the trend's
terms, then the lines times t/n."""


class Peaks(NamedTuple):
    """Places in the residual's spectrum that are worth a test, in bins."""

    places: Floats
    heights: Floats

    def take(self, chosen: Ints | Mask | slice) -> "Peaks":
        return Peaks(self.places[chosen], self.heights[chosen])


class Humps(NamedTuple):
    """The same for broad peaks, each about five cells wide."""

    centres: Ints
    cells: Ints
    heights: Floats


class View(ABC):
    """A record of n samples, seen through a DFT of `size` bins.

    Coefficients are scaled so that a steady tone gives its amplitude. Powers, noise levels and
    Gram matrices are all in those units.
    """

    n: int
    size: int
    is_real: bool
    n_samples: int
    """How many of them a coefficient is the mean of."""
    rounding: float
    """The power of a line that arithmetic could have made."""
    cell = 1
    """Bins from one independent coefficient to the next."""
    crosstalk_ratio = 1.0
    """How many times the crosstalk a tone must be."""
    taper_gain = 1.5
    """What the Hann taper multiplies the power of noise by."""
    is_on_grid = True
    is_clean = True
    """Whether a tone shows as one peak, with low sidelobes."""
    ignores_skirts = False
    """Whether the fit is blind to a straight line through the coefficients around a tone."""

    @property
    def gain(self) -> float:
        return 2.0 if self.is_real else 1.0

    @abstractmethod
    def spectrum(self, model: Model, bins: Ints) -> Complexes:
        """What the model leaves at these bins, which may lie outside the band."""

    @abstractmethod
    def peaks(self, model: Model, around: Complexes | None) -> Peaks:
        """The highest first. `around` has what is left in the bins on both sides of each line."""

    @abstractmethod
    def humps(self, model: Model) -> Humps: ...

    @abstractmethod
    def problems(self, model: Model) -> Iterator[tuple[slice, int, Equations]]:
        """The fits that can be made apart: of which lines, and with how many terms of the trend."""

    @abstractmethod
    def misfit(self, model: Model, frequency: float) -> float:
        """The residual's power, for comparing two models that differ near a frequency."""

    @abstractmethod
    def untested(self, model: Model, least: float) -> Floats:
        """The places of peaks above a height, whose floor may be made of tones or sidelobes."""

    def first_model(self) -> Model:
        mean = self.spectrum(offset_of(0.0), np.zeros(1, np.int64))[0] / self.gain
        return offset_of(mean.real if self.is_real else mean)

    def sidelobes(self, distances: Floats) -> Floats:
        """The most that a tone of amplitude 1 shows so many bins away, as a peak of its own."""
        return (np.abs(distances) < LOBE).astype(float)

    def crosstalk(self, model: Model, places: Floats) -> Floats | float:
        """The power that other frequencies may put into these coefficients."""
        return 0.0

    def are_no_sidelobes(self, peaks: Peaks) -> Mask:
        """Of the higher ones among them."""
        shares = self.sidelobes(peaks.places[:, None] - peaks.places)
        if self.is_real:
            shares = np.maximum(shares, self.sidelobes(peaks.places[:, None] + peaks.places))
        return peaks.heights > 2 * np.tril(shares * peaks.heights, -1).max(axis=1, initial=0)

    def choose_aliases(self, model: Model, new: Lines, wish: Wish) -> Model:
        """Add lines, each at whichever of its aliases fits best."""
        return model.plus(new)

    def alias_errors(self, model: Model, chosen: Ints, noise: Floats, wish: Wish) -> Floats | float:
        """For some lines, frequency errors that cover the aliases that fit about as well."""
        return 0.0

    def refresh(self, model: Model, least: float, noise: float) -> bool:
        """Survey the whole residual anew, if the lines may have hidden a peak above the least
        height or rounding shows above this noise. It says whether it did."""
        return False

    def frequencies_at(self, places: Floats) -> Floats:
        """Where a fit can start. A real tone at Nyquist could not leave it."""
        if not self.is_real:
            return places / self.size
        return np.minimum(np.abs(places), self.size / 2 - CLOSEST) / self.size

    def is_inside(self, bins: Ints) -> Mask:
        lowest = 0 if self.is_real else -(self.size // 2)
        return (lowest <= bins) & (bins <= (self.size - (not self.is_real)) // 2)

    def signed(self, bins: Ints) -> Ints:
        """From [0, size) to the band, which for a complex signal is centred on 0."""
        return bins if self.is_real else (bins + self.size // 2) % self.size - self.size // 2


def tapered(values: Complexes) -> Complexes:
    """Adjacent coefficients under the Hann taper 1 − cos(2πt/n), but for the outer two."""
    return values[..., 1:-1] - (values[..., :-2] + values[..., 2:]) * 0.5


def interpolated(bins: Ints, around: Complexes) -> Peaks:
    """The steady tones that would give these five coefficients around each bin, highest first."""
    below, top, above = np.abs(tapered(around)).T
    shifts = 2 * (above - below) / (below + 2 * top + above + np.finfo(float).tiny)
    shifts = np.minimum(np.maximum(shifts, -1), 1)
    # The taper loses a little between bins, and all of a tone at an end of the record.
    plain = np.abs(around[:, LOBE] - (around[:, 0] + around[:, -1]) / 2)
    sizes = np.maximum(top / SCALLOP ** np.minimum(2 * np.abs(shifts), 1) ** 2, plain)
    return Peaks(bins + shifts, sizes).take(np.argsort(-sizes))
