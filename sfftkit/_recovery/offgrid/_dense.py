"""A complete record of even samples, seen through one FFT."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._numeric import long_fft, padded_length
from ..._types import Complexes, Floats, Ints
from . import _dft, _trend
from . import _thresholds as limits
from ._model import Model, half_widths, is_offset, new_lines
from ._samples import evaluate
from ._survey import Survey
from ._thresholds import PATCH, SIDE
from ._view import Equations, Humps, Peaks, View, interpolated, tapered

# From this length a transform costs more than the rest of the search: it is made in single
# precision, and made again only where that is needed.
_LONG = 2**16
_SINGLE = float(np.finfo(np.float32).eps)
# Lines whose equations are solved together, unless one group has more.
_BATCH = 32
_NOTHING = Model(new_lines([]))


class DenseView(View):
    """It keeps the FFT of what some model left, and gets another's from the two in closed form."""

    ignores_skirts = True

    def __init__(self, samples: NDArray[Any], scale: float, precision: float) -> None:
        self.samples, self.scale, self.is_real = samples, scale, samples.dtype.kind != "c"
        self.n = self.n_samples = len(samples)
        self.size = padded_length(self.n)
        self.is_clean = self.n > SIDE
        self._sizes = float(self.n), float(self.size), self.gain
        self._dtype = np.complex64 if self.n >= _LONG else np.complex128
        self._base, self._unit = _NOTHING, scale
        self._values, self.energy = self.transform(samples, scale)
        self._least_rounding = limits.rounding_power(self.n, precision, self.energy)
        self.rounding = max(self._least_rounding, self._single_rounding(self.energy))
        self._survey: Survey | None = None

    def transform(self, samples: NDArray[Any], scale: float) -> tuple[NDArray[Any], float]:
        """The unnormalised DFT of scaled samples, and their mean square."""
        values = np.empty(self.size // 2 + 1 if self.is_real else self.size, self._dtype)
        with np.errstate(all="ignore"):
            return values, long_fft(samples, self.size, scale, values) / self.n

    def left_by(self, model: Model, is_exact: bool) -> NDArray[Any]:
        """The scaled samples less the model."""
        kind = np.dtype(np.complex128 if is_exact else self._dtype)
        width = math.isqrt(self.n) + 1
        steps = np.arange(float(width))
        dtype = np.finfo(kind).dtype if self.is_real else kind
        total = evaluate(model, np.arange(0.0, self.n, width), steps, self.n, dtype).ravel()[: self.n]
        samples = self.samples if self.scale == 1 else self.samples * np.float64(self.scale)
        return np.subtract(samples, total, out=total, casting="unsafe")

    def _single_rounding(self, energy: float) -> float:
        return (2 * _SINGLE) ** 2 * energy * (self._dtype == np.complex64)

    @property
    def is_coarse(self) -> bool:
        """Whether single precision shows above the noise."""
        return self.survey.quiet_level() < self._single_rounding(self.energy) / 10 or self._base is not _NOTHING

    @property
    def survey(self) -> Survey:
        if self._survey is None:
            self._survey = Survey(self._values, self.size, self.gain / self.n)
            bins = self.signed(self._survey.peaks(self.rounding))
            self._far = bins, self._stored(bins[:, None] + np.arange(-2, 3))
        return self._survey

    def refresh(self, model: Model, is_needed: bool = False) -> bool:
        if self._base is not _NOTHING:
            return False
        # Under the taper a skirt falls as the cube of the distance, but for what padding adds.
        skirt = (SIDE**-3 + (math.pi * (1 - self.n / self.size)) ** 2 / SIDE) / math.pi
        lines = model.lines[~is_offset(model.lines) | (self.size > self.n)]
        largest = max(np.abs(lines["amplitude"]).max(initial=0), np.abs(model.trend).sum())
        is_needed |= self.n < _LONG or self.is_coarse
        if not is_needed and (largest * skirt) ** 2 < self.survey.quiet_level():
            return False
        self._values, energy = self.transform(self.left_by(model, is_exact=True), 1.0)
        self.rounding = max(self._least_rounding, self._single_rounding(energy))
        lines = model.lines.copy()
        lines["amplitude"] *= -1
        self._base, self._survey = Model(lines, -model.trend), None
        return True

    def _stored(self, bins: Ints) -> Complexes:
        bins = bins % self.size
        if not self.is_real:
            return self._values[bins] * np.complex128(1 / self.n)
        is_mirrored = 2 * bins > self.size
        values = self._values[np.where(is_mirrored, self.size - bins, bins)] * np.complex128(2 / self.n)
        return np.conjugate(values, out=values, where=is_mirrored)

    def _less(self, values: Complexes, bins: Ints, model: Model) -> Complexes:
        """In place."""
        ends = _trend.end_differences(self.n)[: len(model.trend), :, : len(model.trend) + 1]
        ends = np.tensordot(model.trend, ends, 1) if len(model.trend) else np.zeros((2, 0), complex)
        _dft.subtract(values.reshape(-1), bins.ravel(), model.lines, ends, *self._sizes)
        return values

    def _record(self, bins: Ints) -> Complexes:
        values = self._stored(bins)
        return values if self._base is _NOTHING else self._less(values, bins, self._base)

    def spectrum(self, model: Model, bins: Ints) -> Complexes:
        return self._less(self._record(bins), bins, model)

    def peaks(self, model: Model) -> Peaks:
        """Those of the survey, and beside the lines those of what they now leave."""
        self.survey  # noqa: B018
        far, around = self._far
        centres = np.rint(model.lines["frequency"] * self.size).astype(np.int64)
        is_far = np.searchsorted(centres, far - SIDE) == np.searchsorted(centres, far + SIDE, "right")
        bins = centres[:, None] + np.arange(-SIDE - 2, SIDE + 3)
        values = self.spectrum(model, bins)
        sizes = np.abs(np.array([values[:, 1:-1], tapered(values)]))
        floors = np.sort(sizes)[..., SIDE // 2, None] * math.sqrt(limits.SCREEN * 3)
        inner = sizes[..., 1:-1]
        is_peak = (inner >= sizes[..., :-2]) & (inner >= sizes[..., 2:]) & (inner > floors)
        is_peak = is_peak.any(axis=0) & (inner[0] ** 2 > self.rounding) & self.is_inside(bins[:, 2:-2])
        rows, places = is_peak.nonzero()
        near, firsts = np.unique(bins[rows, places + 2], return_index=True)
        close = values[rows[firsts, None], places[firsts, None] + np.arange(5)]
        return interpolated(np.append(far[is_far], near), np.concatenate([around[is_far], close]))

    def humps(self, model: Model) -> Humps:
        humps = self.survey.humps()
        return humps._replace(centres=self.signed(humps.centres))

    def untested(self, model: Model) -> Peaks:
        """The highest peak that has no line, if the spectrum is far lower somewhere."""
        survey = self.survey
        powers = survey.powers[1]
        centres = np.rint(model.lines["frequency"] * self.size).astype(np.int64)
        reaches = np.maximum(model.lines["spread"], half_widths(model.lines)) * self.size + limits.LOBE
        tops, blocks = survey.tops[1], len(centres) * 2 + SIDE
        highest = np.argpartition(tops, -blocks)[-blocks:] if len(tops) > blocks else np.arange(len(tops))
        bins = (highest[:, None] * 8 + np.arange(8)).ravel()
        if self.is_clean:
            sizes = powers[bins] * (np.abs(self.signed(bins)[:, None] - centres) >= reaches).all(axis=1)
        else:
            bins = np.arange(1, survey.length)
            sizes = np.append(np.abs(self.spectrum(model, bins)) ** 2, 0)
        least = max(limits.OBVIOUS * survey.quiet_level() * self.is_clean, self.rounding)
        top = [sizes.argmax()][: int(sizes.max() > least)]
        return Peaks(self.signed(bins[top]).astype(float), np.sqrt(sizes[top]))

    def misfit(self, model: Model, frequency: float) -> float:
        bins = round(frequency * self.size) + np.arange(-PATCH, PATCH + 1)
        bins = bins[self.is_inside(bins) | (not self.is_real and self.size > len(bins))]
        weights = np.where(self.is_real & (2 * bins % self.size == 0), 0.5, 1)
        return float(np.abs(self.spectrum(model, bins)) ** 2 @ weights)

    def problems(self, model: Model) -> Iterator[tuple[slice, int, Equations]]:
        """Lines whose patches of bins overlap make a group, and groups hardly affect each other."""
        lines = model.lines
        places = lines["frequency"] * self.size
        reaches = PATCH + limits.PATCH_WIDTHS * self.size * half_widths(lines)
        lows = np.minimum.accumulate(np.rint(places - reaches)[::-1])[::-1].astype(np.int64)
        highs = np.maximum.accumulate(np.rint(places + reaches)).astype(np.int64)
        (firsts,) = np.append(True, lows[1:] > highs[:-1]).nonzero()
        stops = np.append(firsts[1:], len(lines))
        lows, highs = lows[firsts], highs[stops - 1]
        if self.is_real:
            lows, highs = np.maximum(lows, 0), np.minimum(highs, self.size // 2)
        else:
            excess = np.maximum(highs - lows + 1 - self.size, 0)
            lows, highs = lows + excess // 2, highs - (excess + 1) // 2
        groups = np.column_stack([firsts, stops - firsts, lows, highs - lows + 1])
        for batch in np.split(groups, np.flatnonzero(np.diff(firsts // _BATCH)) + 1):
            first, count, low, width = batch.T
            part = slice(first[0], first[-1] + count[-1])
            bins = np.arange(width.sum()) + np.repeat(low - np.cumsum(width) + width, width)
            n_terms = len(model.trend) * bool(np.any((low <= 0) & (low + width > 0)))
            ends = np.ascontiguousarray(_trend.end_differences(self.n)[:n_terms])
            batch = batch - [first[0], 0, 0, 0]
            yield part, n_terms, partial(self._equations, part, batch, bins, self._record(bins), ends)

    def _equations(
        self, part: slice, groups: Ints, bins: Ints, record: Complexes, ends: Complexes, model: Model
    ) -> tuple[Floats, Floats]:
        left = self._less(record.copy(), bins, model)
        gram, misfits = _dft.normal_equations(left, groups, model.lines[part], ends, *self._sizes)
        # Padding adds coefficients, but no information.
        return gram * (self.n / self.size), misfits
