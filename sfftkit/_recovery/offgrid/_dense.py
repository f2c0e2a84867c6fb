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
from ._survey import BLOCK, Survey
from ._thresholds import LOBE, PATCH, SIDE
from ._view import Equations, Humps, Peaks, View, interpolated, tapered

# From this length a transform costs more than the rest of the search: it is made in single
# precision, and made again only where that is needed.
_LONG = 2**16
_LOBE = np.arange(-LOBE, LOBE + 1)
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
        self._dtype: Any = np.complex64 if self.n >= _LONG else np.complex128
        self._precision, self._base = precision, _NOTHING
        values, self.energy = self.transform(samples, scale)
        if math.isfinite(self.energy):
            self._take(values, self.energy)

    def _take(self, values: NDArray[Any], energy: float) -> None:
        self._values, self._survey = values, Survey(values, self.size, self.gain / self.n)
        self._own_rounding = (2 * float(np.finfo(self._dtype).eps)) ** 2 * energy
        self.rounding = (
            limits.rounding_power(self.n, self._precision, self.energy) + self._own_rounding
        )
        bins = self.signed(self._survey.peaks(self.rounding))
        self._far = interpolated(bins, self._stored(bins[:, None] + _LOBE))

    def transform(self, samples: NDArray[Any], scale: float) -> tuple[NDArray[Any], float]:
        """The unnormalised DFT of scaled samples, and their mean square."""
        values = np.empty(self.size // 2 + 1 if self.is_real else self.size, self._dtype)
        with np.errstate(all="ignore"):
            return values, long_fft(samples, self.size, scale, values) / self.n

    def left_by(self, model: Model) -> NDArray[Any]:
        """The scaled samples less the model."""
        kind: Any = np.dtype(self._dtype if self._base is _NOTHING else np.complex128)
        width = math.isqrt(self.n) + 1
        steps = np.arange(float(width))
        dtype = np.finfo(kind).dtype if self.is_real else kind
        total = evaluate(model, np.arange(0.0, self.n, width), steps, self.n, dtype).ravel()[
            : self.n
        ]
        samples = self.samples if self.scale == 1 else self.samples * np.float64(self.scale)
        return np.subtract(samples, total, out=total, casting="unsafe")

    def refresh(self, model: Model, least: float, noise: float) -> bool:
        # Under the taper a skirt falls as the cube of the distance, but for what padding adds.
        # Without it a skirt may hide a decay, which is looked for if that is cheap or likely.
        lines = model.lines[~is_offset(model.lines) | (self.size > self.n)]
        lines = lines[~np.isin(lines["anchor"], self._base.lines["anchor"])]
        is_plain = self.n < _LONG or np.any(half_widths(lines) * self.size > LOBE)
        padding = 1 if is_plain else (math.pi * (1 - self.n / self.size)) ** 2
        largest = np.abs(lines["amplitude"]).max(initial=0) + np.abs(model.trend).sum() * (
            self._base is _NOTHING
        )
        skirt = largest * (1 / SIDE**2 + padding) / (math.pi * SIDE)
        quiet = self._survey.quiet_level
        is_coarse = (noise if least else quiet) < self._own_rounding / limits.SCREEN
        if not (is_coarse and self._base is _NOTHING) and skirt <= max(least, math.sqrt(quiet)):
            return False
        lines = model.lines.copy()
        lines["amplitude"] *= -1
        self._base = Model(lines, -model.trend)
        self._take(*self.transform(self.left_by(model), 1.0))
        return True

    def _stored(self, bins: Ints) -> Complexes:
        bins = bins % self.size
        if not self.is_real:
            return self._values[bins] * np.complex128(1 / self.n)
        is_mirrored = 2 * bins > self.size
        values = self._values[np.where(is_mirrored, self.size - bins, bins)] * np.complex128(
            2 / self.n
        )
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

    def peaks(self, model: Model, around: Complexes | None) -> Peaks:
        """Those of the survey, and beside the lines those of what they now leave."""
        if around is None:
            return self._far
        centres = np.rint(model.lines["frequency"] * self.size).astype(np.int64)
        places, reach = self._far.places, SIDE - 1
        far = self._far.take(
            centres.searchsorted(places - reach) == centres.searchsorted(places + reach)
        )
        sizes = np.abs([around[:, 1:-1], tapered(around)])
        # A quarter of the powers of noise are under a third of their mean.
        floors = np.sort(sizes)[..., [SIDE // 2]] * math.sqrt(limits.SCREEN * limits.NEAR)
        floors += math.sqrt(self.rounding)
        is_peak = sizes[..., 1:-1] >= np.maximum(
            np.maximum(sizes[..., :-2], sizes[..., 2:]), floors
        )
        rows, columns = is_peak.any(axis=0).nonzero()
        bins, firsts = np.unique(centres[rows] + columns - reach, return_index=True)
        firsts, bins = firsts[self.is_inside(bins)], bins[self.is_inside(bins)]
        near = interpolated(bins, around[rows[firsts, None], columns[firsts, None] + _LOBE + LOBE])
        both = Peaks(*map(np.append, far, near))
        return both.take(np.argsort(-both.heights))

    def humps(self, model: Model) -> Humps:
        humps = self._survey.humps()
        return humps._replace(centres=self.signed(humps.centres))

    def untested(self, model: Model, least: float) -> Floats:
        """The highest peak that has no line, if the spectrum is far lower somewhere."""
        survey, lines = self._survey, model.lines
        if not self.is_clean:
            powers = np.abs(self.spectrum(model, np.arange(survey.length))) ** 2
            powers[0] = 0
        else:
            least = max(least, math.sqrt(limits.OBVIOUS * survey.quiet_level))
            (blocks,) = (survey.means[1] > least**2 / BLOCK).nonzero()
            blocks = blocks[np.argsort(-survey.means[1, blocks])[: 2 * len(lines) + SIDE]]
            bins = (blocks[:, None] * BLOCK + np.arange(BLOCK)).ravel()
            reaches = np.maximum(lines["spread"], half_widths(lines)) * self.size + LOBE
            away = np.abs(self.signed(bins)[:, None] - lines["frequency"] * self.size)
            powers = survey.powers[1, bins] * (away >= reaches).all(axis=1)
        if powers.max(initial=0) <= max(least**2, self.rounding):
            return np.zeros(0)
        top = powers.argmax(0, keepdims=True)
        return self.signed(bins[top] if self.is_clean else top).astype(float)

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
            yield (
                part,
                n_terms,
                partial(self._equations, part, batch, bins, self._record(bins), ends),
            )

    def _equations(
        self,
        part: slice,
        groups: Ints,
        bins: Ints,
        record: Complexes,
        ends: Complexes,
        model: Model,
    ) -> tuple[Floats, Floats]:
        left = self._less(record.copy(), bins, model)
        gram, misfits = _dft.normal_equations(left, groups, model.lines[part], ends, *self._sizes)
        # Padding adds coefficients, but no information.
        return gram * (self.n / self.size), misfits
