"""A long record, seen through one table of bins that the user's components make and read."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._numeric import divisor_near
from ..._types import Complexes, Floats, Ints
from ...hashers import Measurement
from ...signals import Signal
from .._noise import survey
from ._floor import SIDE, critical_ratio
from ._model import Lines, Model, known_lines
from ._plan import Fold, Rows, TonePlan
from ._record import (
    LOBE,
    NO_PEAKS,
    SCALLOP,
    TAPER_GAIN,
    Humps,
    Peaks,
    Prospects,
    rounding_power,
    tapered,
)
from ._samples import Block, SampleRecord, evaluate
from ._wish import FALSE_ALARM, Wish

Samples = tuple[Block, NDArray[Any]]

# Of a table's highest power. Below it lie the taper's skirts, which go once a tone is fitted.
_SKIRTS = 1e-6
# Times the noise: a table whose highest power is less is not given to the locator, and one with
# more than the second holds a tone for sure.
_WORTH_LOCATING, _SURELY_A_TONE = 4.0, 45.0
# The share of a run's highest power from which a located bin counts towards its width.
_IN_SIGHT = 1e-3
# In bins from a peak: where its highest fringe is looked for.
_FRINGES = np.linspace(-LOBE, LOBE, 17)


def read_rows(signal: Signal, rows: Rows) -> Samples:
    """What lies past the signal's end is a gap."""
    starts, stride, count = rows
    whole = min(count, (signal.size - 1 - int(starts.max())) // stride + 1)
    samples = signal.read_strided(starts, stride, whole)
    if whole < count:
        positions = starts[:, None] + stride * np.arange(whole, count)
        samples = np.hstack([samples, _read_within(signal, positions)])
    samples = np.ascontiguousarray(samples.real) if signal.is_real else samples
    width = divisor_near(count, math.isqrt(samples.size) // 2, math.inf) or count
    corners, steps = np.arange(0.0, count, width), np.arange(float(width))
    return Block.holding([starts.astype(float), stride * corners, stride * steps], samples, stride)


def _read_within(signal: Signal, positions: Ints) -> Complexes:
    samples, is_within = np.full(positions.shape, np.nan, complex), positions < signal.size
    samples[is_within] = signal.read(positions[is_within])
    return samples


class _Replay(Signal):
    """The samples that a hashing asks for, with other values in their place.

    It reads each from the source once. A gap reads as zero: once the model is right, that biases
    nothing.
    """

    def __init__(self, source: Signal, length: int) -> None:
        super().__init__((length,))
        self.samples: dict[Hashable, Samples] = {}
        self.stand_ins: dict[Hashable, NDArray[Any]] = {}
        self._source = source

    def _values(self, key: Hashable) -> NDArray[Any]:
        return self.stand_ins.get(key, self.samples[key][1])

    def _fetch(self, positions: Ints) -> NDArray[Any]:
        if (key := positions.tobytes()) not in self.samples:
            read = _read_within(self._source, positions)
            samples = read.real.copy() if self._source.is_real else read
            self.samples[key] = Block.holding([positions.astype(float), np.zeros(1)], samples)
        return self._values(key).ravel()

    def read(self, positions: Ints) -> Complexes:
        return self._fetch(positions.ravel()).astype(complex).reshape(positions.shape)

    def read_strided(self, starts: Ints, stride: int, count: int, weight: float = 1.0) -> Complexes:
        # A row that goes once round the signal is one that does not wrap, turned.
        is_round = stride * count == self.size
        turns, firsts = np.divmod(starts, stride) if is_round else (0 * starts, starts)
        if firsts.max() + stride * (count - 1) >= self.size:
            return super().read_strided(starts, stride, count, weight)
        if (key := (firsts.tobytes(), stride, count)) not in self.samples:
            self.samples[key] = read_rows(self._source, Rows(firsts, stride, count))
        rows, turned = (
            self._values(key).reshape(-1, count) * weight,
            np.empty((len(starts), count), complex),
        )
        for row, target, turn in zip(rows, turned, turns.tolist(), strict=True):
            target[: count - turn], target[count - turn :] = row[turn:], row[:turn]
        return turned


class SparseRecord(SampleRecord):
    """The locator proposes and the estimator ranks. The model is fitted to the table's samples, and
    to any runs at the ends of the record. `energy` is the mean square of the table's samples."""

    def __init__(
        self,
        signal: Signal,
        plan: TonePlan,
        fold: Fold,
        mean: complex | None = None,
        is_clean: bool = True,
    ) -> None:
        self.plan, self.fold, self.is_clean = plan, fold, is_clean
        self._replay = _Replay(signal, fold.length)
        fold.draw.measure(self._replay)
        own = list(self._replay.samples.values())
        count, present = sum(each.size for _, each in own), sum(block.weight for block, _ in own)
        if not present:
            raise ValueError("the signal is all gaps, wherever it was read")
        self.n, self.size, self.is_real = signal.size, fold.length, signal.is_real
        self.n_samples, self.n_rows = int(present), len(fold.draw.offsets)
        # A table that is longer than the record counts the excess as padding, not as gaps.
        self._filled = min(present / count * max(self.size / self.n, 1), 1.0)
        self.widest_band = int(fold.draw.hashing.n_bins / (2 * self.gain))
        self._boost = count / present
        self.weight = self.n_rows / fold.draw.hashing.noise_share * present / count
        self.mean = sum(each.sum() for _, each in own) / present if mean is None else mean
        self.blocks = [block for block, _ in own]
        self.values = [each - self.mean for _, each in own]
        variance = self.mean_square()
        self.energy = variance + abs(self.mean) ** 2
        self.rounding = rounding_power(self.n, signal.precision, self.energy, variance)
        self._tapers: list[Floats] = []

    def with_runs(self, runs: Sequence[Samples]) -> Self:
        """The same, with runs of adjacent samples to fit too."""
        other = self._holding([*self.values, *(values - self.mean for _, values in runs)])
        other.blocks = [*self.blocks, *(block for block, _ in runs)]
        return other

    @property
    def has_gaps(self) -> bool:
        return self._filled < 0.999

    def _holding(self, values: list[NDArray[Any]]) -> Self:
        other = super()._holding(values)
        for made in ("_plain_table", "_tapered_table", "_sightings"):
            vars(other).pop(made, None)
        return other

    def _table(self, factors: Sequence[Floats | float]) -> Measurement:
        parts = zip(self._replay.samples, self.blocks, self.values, factors, strict=False)
        self._replay.stand_ins = {key: block.weighted(x) * by for key, block, x, by in parts}
        return self.fold.draw.measure(self._replay)

    @cached_property
    def _plain_table(self) -> Measurement:
        return self._table([self._boost] * len(self.blocks))

    @cached_property
    def _tapered_table(self) -> Measurement:
        if not self._tapers:
            amplitudes = self._boost * np.array([[1.0], [-1.0]], complex)
            hann = Model(known_lines([0, 1 / self.size])._replace(amplitudes=amplitudes))
            for block in self.blocks[: len(self._replay.samples)]:
                self._tapers.append(
                    evaluate(hann, block.starts, block.steps, self.n, self.size, float)
                )
        return self._table(self._tapers)

    def spectra(self, starts: Ints, steps: Ints, count: int) -> Complexes:
        bins = starts[:, None] + steps[:, None] * np.arange(count)
        values, _ = self._plain_table.read_off(bins.ravel() % self.size)
        return self.gain * values.reshape(bins.shape)

    def as_sampled(self, model: Model, low: int, high: int) -> Complexes | None:
        # Past the record's end a fitted envelope is free to do anything, so that must not count.
        is_whole = not self.has_gaps and self.size <= self.n
        return None if is_whole else self._sampled(model, low, high)

    def crosstalk(self, places: Floats) -> Floats:
        return self.folded_noise(places)

    def folded_noise(self, places: Floats) -> Floats:
        table, bins = self._plain_table, np.rint(places).astype(np.int64)
        table.level = 0.0
        variances = table.read_off((bins[:, None] + np.arange(-1, 2)).ravel() % self.size)[1]
        return self.gain**2 * variances.reshape(-1, 3).mean(axis=1)

    def at_best_aliases(self, model: Model, new: Lines, wish: Wish) -> Model | None:
        """A long gap parts a peak into fringes, and a fit stays on the one where it starts."""
        if not self.has_gaps:
            return None
        starts = new.frequencies[:, None] + _FRINGES / self.size
        left, lines = self.without(model), known_lines(starts.ravel())
        pairs = zip(left.blocks, left.values, strict=True)
        sums = sum(left._correlations(lines, 0, b, b.weighted(x)[None])[0] for b, x in pairs)
        best = np.abs(np.reshape(sums, (2, *starts.shape))[0]).argmax(axis=1)
        places = starts[np.arange(new.size), best] * self.size
        return model.plus(new._replace(frequencies=self.frequencies_at(places)))

    def has_collisions(self) -> bool:
        """Whether tones are in sight that the locator could not tell apart."""
        seen = survey(self._tapered_table)
        return seen.largest > _SURELY_A_TONE * max(seen.noise, self.rounding)

    def _located(self, table: Measurement) -> tuple[Ints, Floats]:
        seen, rows = survey(table), slice(self.fold.n_located)
        table.level = max(seen.noise, _SKIRTS * seen.largest, self.rounding / _SURELY_A_TONE)
        if seen.largest < _WORTH_LOCATING * table.level:
            return np.zeros(0, np.int64), np.zeros(0)
        located = Measurement(table.hashing, table.offsets[rows], table.bins[rows], table.level)
        bins, guess, _ = self.plan.locate((located,))
        sizes = np.abs(self.plan.estimate((table,), bins, guess)) if len(bins) else np.zeros(0)
        # Where too many share a bin, a joint estimate runs away.
        return bins, self.gain * np.minimum(sizes, 2 * np.abs(guess))

    @cached_property
    def _sightings(self) -> tuple[Ints, Floats]:
        """Ascending bins that the locator finds, under the taper or else without; their sizes."""
        bins, sizes = self._located(self._tapered_table if self.is_clean else self._plain_table)
        if not len(bins) and self.is_clean:
            bins, sizes = self._located(self._plain_table)
        bins = np.minimum(bins, self.size - bins) if self.is_real else self.signed(bins)
        bins, firsts = np.unique(bins, return_index=True)
        return bins, sizes[firsts]

    def humps(self, filled: float = 0.0) -> Humps:
        """Runs of located bins that are wider than a steady tone, and fill this share of it."""
        bins, sizes = self._sightings
        (firsts,) = (np.diff(bins, prepend=bins[:1] - 2 * SIDE) > SIDE).nonzero()
        if not len(bins):
            return Humps(bins, bins, bins, sizes)
        tops = np.repeat(np.maximum.reduceat(sizes, firsts), np.diff(firsts, append=len(bins)))
        is_seen = sizes**2 >= _IN_SIGHT * tops**2
        lows = np.minimum.reduceat(np.where(is_seen, bins, self.size), firsts)
        highs = np.maximum.reduceat(np.where(is_seen, bins, -self.size), firsts) + 1
        counts = np.add.reduceat(is_seen, firsts, dtype=np.int64)
        is_wide = (counts > 2 * LOBE + 1) & (counts > filled * (highs - lows))
        powers = np.add.reduceat(sizes**2, firsts) / TAPER_GAIN
        summits = np.maximum.reduceat(np.where(sizes == tops, bins, -self.size), firsts)
        is_wide &= np.abs(lows + highs) > 3 * (highs - lows)
        return Humps(lows, highs, summits, powers).take(is_wide)

    def prospects(self, contrast: float, least: float) -> Prospects:
        bins, sizes = self._sightings
        least, humps = max(least, math.sqrt(self.rounding)), self.humps()
        if not self.is_clean:
            peaks = self._no_sidelobes(bins[sizes > least].astype(float), sizes[sizes > least])
            return Prospects(peaks, humps.take(slice(0)), NO_PEAKS)
        is_adjacent = np.diff(bins) <= LOBE
        is_rising = is_adjacent & (np.diff(sizes) > 0)
        is_top = sizes > SCALLOP * least
        is_top[:-1] &= ~is_rising
        is_top[1:] &= is_rising | ~is_adjacent
        tops = bins[is_top]
        around = self.spectra(tops - SIDE - 1, np.ones(len(tops), np.int64), 2 * SIDE + 3)
        sizes = np.abs(tapered(around))
        below, top, above = sizes[:, SIDE - 1 : SIDE + 2].T
        shifts = np.clip(2 * (above - below) / (below + 2 * top + above + 1e-300), -1, 1)
        heights = top / SCALLOP ** np.minimum(2 * np.abs(shifts), 1) ** 2
        heights = np.maximum(heights, np.abs(around[:, SIDE + 1]))
        # The locator has chosen the place already, and folded tones raise much of the floor.
        floors = np.sort(sizes)[:, SIDE // 2] ** 2 / -math.log(3 / 4)
        is_peak = heights**2 > min(contrast, float(critical_ratio(SIDE, 1, FALSE_ALARM))) * floors
        # Where tones share a bin, the locator may name a place that the other rows do not bear out:
        # they then differ by more than the peak's height.
        is_peak &= heights**2 > self.n_rows * self.crosstalk(tops.astype(float))
        peaks = self._no_sidelobes((tops + shifts)[is_peak], heights[is_peak])
        highest = np.argsort(-heights)[:1]
        return Prospects(peaks, humps, Peaks(tops[highest].astype(float), heights[highest]))

    def _no_sidelobes(self, places: Floats, heights: Floats) -> Peaks:
        """The highest first, without those that a higher one may have made.

        Runs blur a tone over many bins. Gaps give it false peaks, which go once it is taken out.
        """
        order = np.argsort(-heights)
        places, heights = places[order], heights[order]
        width = LOBE if self.is_clean else LOBE * self.size / self.fold.draw.hashing.n_bins
        is_near = np.abs(places[:, None] - places) < width
        shares = np.where(is_near, 1.0, min(2 * (1 - self._filled), 0.9))
        is_own = heights > np.tril(shares * heights, -1).max(axis=1, initial=0)
        return Peaks(places[is_own], heights[is_own])
