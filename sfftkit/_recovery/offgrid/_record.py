"""What a fit and a search need to know of a record, whichever way it was read."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from ..._types import Complexes, Floats, Ints
from ._model import Lines, Model
from ._wish import Wish

LOBE = 2
"""Bins on each side that a steady tone takes under the Hann taper."""
TAPER_GAIN = 1.5
"""What that taper multiplies the power of noise by."""
TAPER_TURN = -2 / 3
"""`turn_of` the tapered coefficients of a tone of constant modulus."""
SCALLOP = 0.85
"""What it shows of the amplitude of a tone midway between two bins."""
WIDE_HUMP = 24
"""Bins from which a hump is more likely a band than a few close lines."""
CLOSEST = 0.2
"""In bins. Lines that are nearer to each other only mimic a changing amplitude."""


class Equations(NamedTuple):
    """The normal equations for a change to a model, in one channel."""

    gram: Floats
    """The products of the real columns and, last, of what the model leaves. The columns come in
    pairs, for a real and an imaginary part: the lines, the trend's terms, the lines times t/n."""
    n_values: float
    """How many independent values the last entry is the energy of."""


class Peaks(NamedTuple):
    """Narrow places in a spectrum that are worth a line, the highest first."""

    places: Floats
    """In bins."""
    heights: Floats
    """The amplitudes of steady tones that would make them."""


class Humps(NamedTuple):
    """Stretches of a spectrum that stand above the ground on both sides."""

    lows: Ints
    highs: Ints
    tops: Ints
    """The highest bin of each."""
    powers: Floats
    """The squared amplitudes of steady tones with as much energy."""

    def take(self, chosen: Any) -> "Humps":
        return Humps(self.lows[chosen], self.highs[chosen], self.tops[chosen], self.powers[chosen])


class Prospects(NamedTuple):
    """Where a search may go next. None of it has been tested."""

    peaks: Peaks
    humps: Humps
    highest: Peaks
    """The highest peak whatever its floor, which may be its own skirts or its neighbours; or none,
    if the spectrum is flat."""


class Record(ABC):
    """One channel of n samples, less the models taken out so far, as a DFT of `size` bins.

    Coefficients are scaled so that a steady tone gives its amplitude. Powers, noise levels and Gram
    matrices are all in those units. A record never changes.
    """

    n: int
    size: int
    is_real: bool
    n_samples: int
    """How many samples were read, and are no gaps."""
    rounding: float
    """The power of a line that arithmetic could have made."""
    mean: complex = 0.0
    """What was taken from every sample before anything else, to keep the digits of the rest."""
    cell = 1
    """Bins from one independent coefficient to the next."""
    widest_band = 2**62
    """The most adjacent bins that can be told from all others."""
    is_on_grid = True
    """Whether the times are whole numbers, so that frequencies repeat every cycle a sample."""
    is_local = False
    """Whether taking out a tone changes only the bins around it, and its own skirts."""
    is_clean = True
    """Whether a tone shows as one peak, with low sidelobes."""

    @property
    def gain(self) -> float:
        """A real tone is two complex ones, each of half its amplitude."""
        return 2.0 if self.is_real else 1.0

    @abstractmethod
    def without(self, model: Model) -> Self:
        """What the model leaves of this record."""

    @abstractmethod
    def spectra(self, starts: Ints, steps: Ints, count: int) -> Complexes:
        """A row for each start: the coefficients of the bins ``start + step * arange(count)``,
        which may lie outside the band."""

    @abstractmethod
    def prospects(self, contrast: float, least: float) -> Prospects:
        """Peaks of about `contrast` times the power of the floor beside them, and humps. Those
        under the amplitude `least` may be left out."""

    @abstractmethod
    def equations_for(self, model: Model) -> Callable[[Model], Equations]:
        """A function that gives the normal equations for this model, and for others near it."""

    @abstractmethod
    def mean_square(self, least: float = 0.0) -> float:
        """Of what is left of the samples, right to a small share of the amplitude `least`."""

    def has_collisions(self) -> bool:
        """Whether tones are in sight that this reading of the record cannot place."""
        return False

    def spectrum(self, low: int, high: int) -> Complexes:
        """The coefficients of the bins from `low` up to `high`."""
        return self.spectra(np.array([low]), ADJACENT, high - low)[0]

    def as_sampled(self, model: Model, low: int, high: int) -> Complexes | None:
        """The coefficients that a model would have with this record's gaps; None if it has none."""
        return None

    def crosstalk(self, places: Floats) -> Floats | float:
        """The power that other frequencies may put into the coefficients at these bins."""
        return 0.0

    def folded_noise(self, places: Floats) -> Floats | float:
        """The part of that which differs from one row of samples to the next, as noise does."""
        return 0.0

    def at_best_aliases(self, model: Model, new: Lines, wish: Wish) -> Model | None:
        """The model with each new line at the alias that fits best; None if there are none."""
        return None

    def alias_errors(self, model: Model, noise: Floats, wish: Wish) -> Floats | float:
        """For each line, a frequency error that covers the aliases that fit about as well."""
        return 0.0

    def frequencies_at(self, places: Floats) -> Floats:
        """Where a fit can start, for places in bins. A real line at Nyquist could not leave it."""
        if not self.is_real:
            return places / self.size
        return np.minimum(np.abs(places), self.size / 2 - CLOSEST) / self.size

    def signed(self, bins: Ints) -> Ints:
        """From [0, size) to the band, which for a complex record lies on both sides of 0."""
        return bins if self.is_real else (bins - self.first_bin) % self.size + self.first_bin

    @property
    def first_bin(self) -> int:
        """Of the band. A complex record's spectrum is a circle, which is cut here."""
        return 0 if self.is_real else -(self.size // 2)

    def side_of_zero(self, place: float) -> tuple[int, int]:
        """The first bin and one past the last that a band around this place may take."""
        last = (self.size - 1) // 2 if self.is_real else self.size - 1
        return (1, last + 1) if place >= 0 else (-last, 0)


ADJACENT = np.ones(1, np.int64)
NO_PEAKS = Peaks(np.zeros(0), np.zeros(0))


def tapered(values: Complexes) -> Complexes:
    """Adjacent coefficients under the Hann taper 1 − cos(2πt/n), but for the outer two."""
    return values[..., 1:-1] - (values[..., :-2] + values[..., 2:]) * 0.5


def turn_of(values: Complexes) -> complex:
    """The mean of exp(2πi·t/n) over the energy of adjacent coefficients. It points to where in the
    record that lies, and its size is 1 for a click and 0 for steady tones."""
    return complex(np.vdot(values[1:], values[:-1])) / (np.vdot(values, values).real + 1e-300)


def rounding_power(n: int, precision: float, mean_square: float, variance: float) -> float:
    """The power of a line that arithmetic could have made in a record of n samples.

    Each sample is rounded to its precision. The phases of computed tones are also wrong by about
    n·1e-16, which spares the mean.
    """
    of_phases = max(min(4e-15 * n, 1e-4), 1e-13) ** 2 * variance
    return max(precision / 8, 1e-15) ** 2 * mean_square + of_phases + 1e-200
