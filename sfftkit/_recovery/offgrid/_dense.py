"""A complete record of even samples, seen through one FFT."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._numeric import padded_fft, padded_length
from ..._types import Complexes, Floats, Ints
from . import _trend
from ._dft import SLAB, Source, Terms, read, read_rows
from ._floor import PLAIN, SIDE, TAPERED
from ._model import Lines, Model
from ._newton import Limits
from ._patches import descend, group_from, patch_equations, patch_left
from ._record import ADJACENT, Equations, Prospects, Record, rounding_power
from ._survey import BLOCK, Survey, survey_source
from ._wish import EVERYWHERE

_NO_TERMS = Terms(np.zeros(0), np.zeros(0), np.zeros(0, complex), np.zeros((2, 0), complex))
# A survey passes over skirts that are under this share of the least amplitude that it looks for.
_NEGLIGIBLE = 0.02
# Or under this share of the amplitude of the quietest noise.
_UNDER_NOISE = 0.1
# Where a complex spectrum may be cut, in cycles a sample; and the amplitude at the first, over that
# at the quietest, from which that is taken.
_CUTS, _LOUD_CUT = 0.5 + np.array([0, -3, -2, -1, 1, 2, 3]) / 16, 2.0


def silence(n: int, size: int, is_real: bool, values: Complexes = _NO_TERMS.amplitudes) -> Source:
    """A record with nothing taken out of it; by default, one of zeros."""
    bands = np.zeros((0, 2), np.int64)
    return Source(values, float(n), float(size), 1.0 + is_real, _NO_TERMS, bands, values[:0])


def less(source: Source, model: Model) -> Source:
    """The same stored DFT, with the first channel of a model taken out too."""
    values, n, size, gain, (frequencies, decays, amplitudes, trend), bands, coefficients = source
    parts = [model.lines, *(each.ends for each in model.envelopes)]
    if len(model.trend):
        ends = _trend.end_differences(int(n))[: len(model.trend)]
        ends = (model.trend[:, 0] @ ends.reshape(len(ends), -1)).reshape(2, -1)
        trend = trend + ends if trend.size else ends
    terms = Terms(
        np.concatenate([frequencies, *(each.frequencies for each in parts)]),
        np.concatenate([decays, *(each.decays for each in parts)]),
        np.concatenate([amplitudes, *(each.amplitudes[:, 0] for each in parts)]),
        trend,
    )
    if model.envelopes:
        bands = np.concatenate([bands, [(each.low, each.high) for each in model.envelopes]])
        coefficients = np.concatenate([coefficients, *(e.coefficients for e in model.envelopes)])
    return Source(values, n, size, gain, terms, bands, coefficients)


def ideal_spectrum(record: Record, model: Model, low: int, high: int) -> Complexes:
    """The coefficients that a model would have in a complete record like this one."""
    source = less(silence(record.n, record.size, record.is_real), model)
    return -read_rows(source, np.array([low]), ADJACENT, high - low, 0.0)


@dataclass
class _Shared:
    """What is made once for a record, whatever is taken out of it."""

    first: Survey | None = None
    """The survey with nothing taken out."""
    tolerance: float = 0.0
    """The amplitude of skirts that are lost in the quietest noise."""


class DenseRecord(Record):
    """It keeps the FFT of the samples, and takes models out of the bins that are asked for.

    Attributes
    ----------
    energy : float
        The mean square of the scaled samples.
    """

    is_local = True

    def __init__(
        self,
        samples: NDArray[Any],
        mean: complex,
        scale: float,
        precision: float,
        band: tuple[float, float] = EVERYWHERE,
    ) -> None:
        self.is_real, self.mean = samples.dtype.kind != "c", mean * scale
        self.n = self.n_samples = len(samples)
        self.size = padded_length(self.n)
        with np.errstate(all="ignore"):
            values, energy = padded_fft(samples, self.size, scale, mean)
            variance = energy / self.n
            self.energy = variance + float(np.abs(self.mean) ** 2)
            self.rounding = rounding_power(self.n, precision, self.energy, variance)
        self._source = silence(self.n, self.size, self.is_real, values)
        self._shared = _Shared()
        self._survey: Survey | None = None
        self._tolerance = 0.0
        self._first_bin = 0 if self.is_real else self._quiet_cut(band) - self.size

    @property
    def first_bin(self) -> int:
        return self._first_bin

    def _quiet_cut(self, band: tuple[float, float]) -> int:
        """The bin at which to cut the circle: Nyquist's, unless that would part a tone from its
        skirts or its neighbours. The cut spares the caller's band."""
        cuts = _CUTS
        if band != EVERYWHERE:
            cuts = cuts[(min(band[1], 0.5) <= cuts) & (cuts <= max(band[0], -0.5) + 1)]
        bins, reach = np.ceil(cuts * self.size).astype(np.int64), min(SIDE, self.size // 16)
        tops = np.abs(self.spectra(bins - reach, np.ones_like(bins), 2 * reach + 1)).max(axis=1)
        return int(bins[tops.argmin() if reach and tops[0] > _LOUD_CUT * tops.min() else 0])

    def without(self, model: Model) -> Self:
        left = object.__new__(type(self))
        vars(left).update(vars(self))
        left._source, left._survey = less(self._source, model), None
        return left

    def scaled(self, factor: float) -> Self:
        """The record of the samples times a factor. Nothing may have been taken out of it yet."""
        other = copy.copy(self)
        other.mean, other.energy = self.mean * factor, self.energy * factor**2
        other.rounding, other._shared, other._survey = self.rounding * factor**2, _Shared(), None
        other._source = self._source._replace(values=self._source.values * factor)
        return other

    def spectra(self, starts: Ints, steps: Ints, count: int) -> Complexes:
        return read_rows(self._source, starts, steps, count, 0.0).reshape(len(starts), count)

    def spectrum(self, low: int, high: int) -> Complexes:
        tolerance = self._shared.tolerance * (high - low > SLAB)
        return read_rows(self._source, np.array([low]), ADJACENT, high - low, tolerance)

    def survey(self, least: float) -> Survey:
        """The whole spectrum, right to a small share of this amplitude or of the noise's."""
        if (first := self._shared.first) is None:
            untouched = silence(self.n, self.size, self.is_real, self._source.values)
            first = self._shared.first = survey_source(untouched, 0.0, None, self.first_bin)
            self._shared.tolerance = self._tolerance_for(0.0, first)
        if not len(self._source.terms.frequencies) + self._source.terms.trend.size:
            return first
        tolerance = self._tolerance_for(least, first)
        if self._survey is None or self._tolerance > 2 * tolerance:
            self._survey = survey_source(self._source, tolerance, first, self.first_bin)
            self._tolerance = tolerance
        return self._survey

    def _tolerance_for(self, least: float, first: Survey) -> float:
        """The amplitude from which a line's skirts must be taken out of a survey: they must not
        pass for a tone of the least amplitude, nor add to the energy that is left."""
        if least:
            terms, left = self._source.terms, first.means[TAPERED].copy()
            places = self.signed(
                np.rint(terms.frequencies * self.size).astype(np.int64) % self.size
            )
            blocks = (places - first.low)[:, None] // BLOCK + np.arange(-2, 3)
            left[blocks.clip(0, len(left) - 1)] = 0
            for low, high in (self._source.bands - first.low) // BLOCK:
                left[max(low, 0) : high + 1] = 0
            # Skirts from where they fall under an amplitude hold about that times the line's own.
            energy = BLOCK * float(left.sum()) / (np.abs(terms.amplitudes).sum() + least)
            least = min(least, energy)
        return max(_NEGLIGIBLE * least, _UNDER_NOISE * max(first.quiet_level, self.rounding) ** 0.5)

    def mean_square(self, least: float = 0.0) -> float:
        survey = self.survey(least)
        total = BLOCK * float(survey.means[PLAIN].sum(dtype=float))
        if self.is_real:
            edges = survey.powers[PLAIN, [0, self.size // 2]] * [1, 1 - self.size % 2]
            total -= float(edges.sum()) / 2
        return total * self.n / (self.size * self.gain)

    def prospects(self, contrast: float, least: float) -> Prospects:
        return self.survey(least).prospects(contrast, max(least, self.rounding**0.5))

    def descend(
        self,
        lines: Lines,
        trend: Complexes,
        figures: Floats,
        max_steps: int,
        is_rough: bool,
        limits: Limits,
    ) -> None:
        """The fit of one channel whose lines share no driver, in place and in compiled code."""
        ends = _trend.end_differences(self.n)
        descend(self._source, lines, trend, ends, figures, max_steps, is_rough, limits)

    def equations_for(self, model: Model) -> Callable[[Model], Equations]:
        # Harmonics past Nyquist are fitted to the bins that they fold onto.
        folded = model.lines.frequencies - np.rint(model.lines.frequencies)
        folded = np.abs(folded) if self.is_real else folded
        order, groups, first = folded.argsort(kind="stable"), [], 0
        in_band = model.lines._replace(frequencies=folded).take(order)
        while first < in_band.size:
            stop, low, width = group_from(in_band, first, self._source)
            bins = np.arange(low, low + width)
            groups.append((np.sort(order[first:stop]), bins, read(self._source, bins, 0.0)))
            first = stop
        return partial(self._equations, groups)

    def _equations(self, groups: list[tuple[Ints, Ints, Floats]], model: Model) -> Equations:
        lines, trend, source = model.lines, model.trend, self._source
        m, ends = lines.size, _trend.end_differences(self.n)
        n_linear = 2 * (m + len(trend))
        gram = np.zeros((n_linear + 2 * m + 1,) * 2)
        for members, bins, values in groups:
            n_terms = len(trend) * bool(bins[0] <= 0 <= bins[-1])
            own = (2 * members[:, None] + np.arange(2)).ravel()
            rows = np.concatenate([own, 2 * m + np.arange(2 * n_terms), n_linear + own, [-1]])
            left = patch_left(values, bins, lines, trend, ends, source)
            group = lines.take(members)
            gram[np.ix_(rows, rows)] += patch_equations(left, bins, group, ends[:n_terms], source)
        return Equations(gram, float(sum(values.shape[1] for *_, values in groups)))
