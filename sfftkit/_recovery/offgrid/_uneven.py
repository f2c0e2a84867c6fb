"""Samples with gaps, weights or uneven times, seen through their periodogram.

Such sampling gives every tone sidelobes all over the band, so lines are fitted to the samples, and
the spectrum is taken anew of what they leave.
"""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._types import Complexes, Floats, Ints
from ._aliases import ALIAS, alias_errors, at_best_aliases
from ._dense import silence
from ._dft import Source, read_rows
from ._floor import NEAR, SIDE
from ._model import Lines, Model
from ._record import NO_PEAKS, Peaks, Prospects, rounding_power
from ._samples import SampleRecord
from ._sampling import OVERSAMPLING, Sampling
from ._survey import Survey, survey_source
from ._wish import EVERYWHERE, FALSE_ALARM, Wish

# With sidelobes no higher, a periodogram can be read as a complete record's is.
_CLEAN = 0.3
# A tone must be so many times the sidelobes that higher peaks could have in its place.
_ABOVE_SIDELOBES = 2.0
# A peak with this share of what is left is tried whatever its floor, which is its own sidelobes.
_DOMINANT = 0.1
_LIKE_HEIGHT = 0.3
# The highest peaks that a round looks at, and those that it may propose.
_MOST_PEAKS, _MOST_CHOSEN = 2000, 64


class UnevenRecord(SampleRecord):
    """`energy` is the weighted mean square of the samples."""

    def __init__(
        self,
        samples: NDArray[Any],
        sampling: Sampling,
        precision: float,
        band: tuple[float, float] = EVERYWHERE,
    ) -> None:
        self._band = band
        self.sampling, block, self.is_real = sampling, sampling.block, samples.dtype.kind != "c"
        self.n, self.size, self.n_samples = sampling.n, sampling.size, len(samples)
        self.cell, self.is_on_grid = sampling.cell, sampling.is_on_grid
        self.is_clean = sampling.highest_sidelobe < _CLEAN
        values = sampling.arranged(samples)
        self.blocks, self.weight = [block], block.weight
        self.mean = block.weighted(values).sum() / block.weight
        self.values = [values - self.mean]
        variance = self.mean_square()
        self.energy = variance + abs(self.mean) ** 2
        self.rounding = rounding_power(self.n, precision, self.energy, variance)

    def scaled(self, factor: float) -> Self:
        """The record of the samples times a factor."""
        other = self._holding([each * factor for each in self.values])
        other.mean, other.energy = self.mean * factor, self.energy * factor**2
        other.rounding = self.rounding * factor**2
        return other

    def _holding(self, values: list[NDArray[Any]]) -> Self:
        other = super()._holding(values)
        for made in ("periodogram", "summits", "_survey", "_source"):
            vars(other).pop(made, None)
        return other

    @cached_property
    def periodogram(self) -> Complexes:
        """The coefficients of `OVERSAMPLING` points in each bin, in the FFT's order."""
        return self.gain * self.sampling.transform(self.values[0])

    @cached_property
    def summits(self) -> Peaks:
        """All peaks of the periodogram."""
        sizes = np.abs(self.periodogram)
        if not self.is_clean:
            sizes = self.sampling.fitted_sizes(self.periodogram, self.is_real)
        is_top = (sizes > np.roll(sizes, 1)) & (sizes >= np.roll(sizes, -1))
        (tops,) = is_top[: len(sizes) // 2 + 1 if self.is_real else None].nonzero()
        tops = tops[np.argsort(-sizes[tops])]
        places = tops if self.is_real else (tops + len(sizes) // 2) % len(sizes) - len(sizes) // 2
        return Peaks(places / OVERSAMPLING, sizes[tops])

    @cached_property
    def _source(self) -> Source:
        values = self.sampling.on_bins(self.values[0])
        values = self.periodogram[::OVERSAMPLING] / self.gain if values is None else values
        return silence(self.n, self.size, self.is_real, values * self.n)

    @cached_property
    def _survey(self) -> Survey:
        return survey_source(self._source, 0.0)

    def survey(self, least: float) -> Survey:
        return self._survey

    def spectra(self, starts: Ints, steps: Ints, count: int) -> Complexes:
        return read_rows(self._source, starts, steps, count, 0.0).reshape(len(starts), count)

    def as_sampled(self, model: Model, low: int, high: int) -> Complexes:
        return self._sampled(model, low, high)

    def crosstalk(self, places: Floats) -> Floats:
        """The sidelobes of the higher peaks that are left, those of red noise among them."""
        tops, heights = (each[:SIDE] for each in self.summits)
        at = np.rint(places * OVERSAMPLING).astype(np.int64)
        is_higher = heights > np.abs(self.periodogram.take(at, mode="wrap"))[:, None]
        shares = self._shares(places, tops, NEAR * self.cell)
        return (_ABOVE_SIDELOBES * np.max(shares * heights * is_higher, axis=1, initial=0)) ** 2

    def _shares(self, places: Floats, sources: Floats, nearest: float) -> Floats:
        """What tones at the sources may show at each place, from further than `nearest` bins."""
        distances = places[:, None] - sources
        shares = self.sampling.sidelobes(distances) * (np.abs(distances) > nearest)
        if self.is_real:
            distances = places[:, None] + sources
            shares += self.sampling.sidelobes(distances) * (distances > nearest)
        return shares

    def _no_sidelobes(self, least: float) -> Peaks:
        """The highest peaks above an amplitude that no higher one, of a tone or of noise, made."""
        places, heights = (each[:_MOST_PEAKS] for each in self.summits)
        if not self.is_clean:
            # An alias outside the caller's band comes first only if it is clearly the better.
            is_outside = (places < self._band[0] * self.size) | (places > self._band[1] * self.size)
            noise = self.gain**2 * self.mean_square() / self.n_samples
            order = np.argsort(-math.log(FALSE_ALARM) * noise * is_outside - heights**2)
            places, heights = places[order], heights[order]
        # Sidelobes of several tones add up, so a round takes only peaks of like height.
        least = max(least, _LIKE_HEIGHT * heights[:1].sum() * (not self.is_clean))
        is_open, chosen = heights > least, list[int]()
        while is_open.any() and len(chosen) < _MOST_CHOSEN:
            chosen.append(top := int(is_open.argmax()))
            shown = self._shares(places, places[[top]], -1.0)[:, 0] * heights[top]
            is_open &= heights > _ABOVE_SIDELOBES * shown
            is_open[top] = False
        return Peaks(places[chosen], heights[chosen])

    def prospects(self, contrast: float, least: float) -> Prospects:
        least = max(least, math.sqrt(self.rounding))
        places, heights = self._no_sidelobes(least)
        starts = np.rint(places).astype(np.int64) - SIDE * self.cell
        around = self.spectra(starts, np.full(len(starts), self.cell), 2 * SIDE + 1)
        # A quarter of the powers of noise are under 0.29 of their mean.
        floors = np.sort(np.abs(around))[:, SIDE // 2] ** 2 / -math.log(3 / 4)
        is_peak = heights**2 > contrast * floors
        _, humps, highest = self._survey.prospects(math.inf, least)
        is_broad = humps.highs - humps.lows > 4 * self.cell
        if not self.is_clean:
            is_dominant = heights**2 > _DOMINANT * self.gain * self.mean_square()
            highest = Peaks(places[is_dominant], heights[is_dominant]) if len(places) else NO_PEAKS
        return Prospects(Peaks(places[is_peak], heights[is_peak]), humps.take(is_broad), highest)

    def at_best_aliases(self, model: Model, new: Lines, wish: Wish) -> Model | None:
        if self.sampling.highest_sidelobe < ALIAS:
            return None
        return at_best_aliases(self, self.sampling, model, new, wish)

    def alias_errors(self, model: Model, noise: Floats, wish: Wish) -> Floats | float:
        if self.sampling.highest_sidelobe < ALIAS:
            return 0.0
        return alias_errors(self, self.sampling, model, noise, wish)
