"""A long record, seen through one table of bins that the user's components make and read."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._numeric import divisor_near
from ..._types import Complexes, Floats, Ints
from ...hashers import Measurement
from ...signals import Signal
from .._noise import survey
from . import _thresholds as limits
from ._model import Model, new_lines, offset_of
from ._plan import Fold, Rows, TonePlan
from ._samples import Block, SampleView, evaluate
from ._thresholds import LOBE, PATCH, SIDE
from ._view import Humps, Peaks, interpolated


def read_rows(signal: Signal, rows: Rows) -> Block:
    starts, stride, count = rows
    samples = signal.read_strided(starts, stride, count)
    samples = np.ascontiguousarray(samples.real) if signal.is_real else samples
    width = divisor_near(count, math.isqrt(samples.size) // 2, math.inf) or count
    corners, steps = np.arange(0.0, count, width), np.arange(float(width))
    return Block([starts.astype(float), stride * corners, stride * steps], samples)


class _Residual(Signal):
    """The start of another signal, less a model and perhaps under a Hann taper.

    It keeps what it has read, so a table can be measured again at no cost in reads. A gap reads as
    zero: once the model is right, that biases nothing.
    """

    def __init__(self, source: Signal, length: int) -> None:
        super().__init__((length,))
        self.blocks: dict[Hashable, Block] = {}
        self.is_tapered, self._source, self._model = False, source, Model(new_lines([]))
        self._lefts: dict[Hashable, NDArray[Any]] = {}
        self._tapers: dict[Hashable, Floats] = {}

    def take_out(self, model: Model) -> None:
        self._model, self._lefts = model, {}

    def _left(self, key: Hashable) -> NDArray[Any]:
        block = self.blocks[key]
        if key not in self._lefts:
            is_empty = not len(self._model.lines)
            left = block.values if is_empty else block.left_by(self._model, self._source.size)
            self._lefts[key] = block.weighted(left) * (block.values.size / max(block.weight, 1))
        if not self.is_tapered:
            return self._lefts[key]
        if key not in self._tapers:
            hann = Model(new_lines([0, 1 / self.size], amplitude=[1, -1]))
            self._tapers[key] = evaluate(hann, block.starts, block.steps, self.size, float)
        return self._lefts[key] * self._tapers[key]

    def _fetch(self, positions: Ints) -> NDArray[Any]:
        if (key := positions.tobytes()) not in self.blocks:
            samples: NDArray[Any] = self._source.read(positions)
            samples = samples.real.copy() if self._source.is_real else samples
            self.blocks[key] = Block([positions.astype(float), np.zeros(1)], samples)
        return self._left(key).ravel()

    def read(self, positions: Ints) -> Complexes:
        return self._fetch(positions.ravel()).astype(complex).reshape(positions.shape)

    def read_strided(self, starts: Ints, stride: int, count: int, weight: float = 1.0) -> Complexes:
        # A row that goes once round the signal is one that does not wrap, turned.
        turns, firsts = (
            np.divmod(starts, stride) if stride * count == self.size else (0 * starts, starts)
        )
        if firsts.max() + stride * (count - 1) >= self.size:
            return super().read_strided(starts, stride, count, weight)
        if (key := (firsts.tobytes(), stride, count)) not in self.blocks:
            self.blocks[key] = read_rows(self._source, Rows(firsts, stride, count))
        rows, turned = (
            self._left(key).reshape(-1, count) * weight,
            np.empty((len(starts), count), complex),
        )
        for row, target, turn in zip(rows, turned, turns.tolist(), strict=True):
            target[: count - turn], target[count - turn :] = row[turn:], row[:turn]
        return turned


class SparseView(SampleView):
    """The locator proposes and the estimator ranks. Lines are fitted to the table's samples, and
    to any runs at the ends of the record."""

    def __init__(
        self,
        signal: Signal,
        plan: TonePlan,
        fold: Fold,
        ends: Sequence[Block],
        is_clean: bool = True,
    ) -> None:
        self.plan, self.fold, self.is_clean = plan, fold, is_clean
        self._residual, self._model = _Residual(signal, fold.length), offset_of(0.0)
        self._tables: dict[bool, Measurement] = {}
        self._sighted: tuple[Model, Ints, Floats] | None = None
        self.table(self._model, is_tapered=False)
        own = list(self._residual.blocks.values())
        count, present = sum(each.values.size for each in own), sum(each.weight for each in own)
        if not present:
            raise ValueError("the signal is all gaps, wherever it was read")
        self.blocks, self.gap_share = [*own, *ends], 1 - present / count
        self.n, self.size, self.is_real = signal.size, fold.length, signal.is_real
        n_rows = len(fold.draw.offsets)
        # The locator has chosen the place already.
        self.crosstalk_ratio = float(limits.critical_ratio(n_rows, 1))
        self.weight = n_rows / fold.draw.hashing.noise_share * present / count
        self.n_samples = int(present)
        self.energy = sum(float(np.vdot(each.values, each.values).real) for each in own) / present
        self.rounding = limits.rounding_power(self.n, signal.precision, self.energy)

    def table(self, model: Model, is_tapered: bool) -> Measurement:
        if model is not self._model:
            self._model, self._tables = model, {}
            self._residual.take_out(model)
        if is_tapered not in self._tables:
            self._residual.is_tapered = is_tapered
            self._tables[is_tapered] = self.fold.draw.measure(self._residual)
        return self._tables[is_tapered]

    def first_model(self) -> Model:
        """The tables in hand serve, unless gaps give the offset sidelobes."""
        return super().first_model() if self.gap_share or not self.is_clean else self._model

    def spectrum(self, model: Model, bins: Ints) -> Complexes:
        values, _ = self.table(model, is_tapered=False).read_off(bins.ravel() % self.size)
        return self.gain * values.reshape(bins.shape)

    def crosstalk(self, model: Model, places: Floats) -> Floats:
        """What scatters from row to row belongs to other frequencies."""
        table = self.table(model, is_tapered=False)
        table.level, bins = 0.0, np.rint(places).astype(np.int64)
        variances = table.read_off((bins[:, None] + np.arange(-1, 2)).ravel() % self.size)[1]
        return self.gain**2 * variances.reshape(-1, 3).mean(axis=1)

    def sidelobes(self, distances: Floats) -> Floats:
        width = LOBE if self.is_clean else LOBE * self.size / self.fold.draw.hashing.n_bins
        # Gaps give a tone false peaks, which go once it is taken out.
        return np.where(np.abs(distances) < width, 1.0, min(self.gap_share, 0.45))

    def has_collisions(self, model: Model) -> bool:
        """Whether tones are in sight that the locator could not tell apart."""
        seen = survey(self.table(model, is_tapered=True))
        return seen.largest > limits.OBVIOUS * max(seen.noise, self.rounding)

    def _located(self, model: Model, is_tapered: bool) -> tuple[Ints, Floats]:
        table, rows = self.table(model, is_tapered), slice(self.fold.n_located)
        seen = survey(table)
        table.level = max(seen.noise, limits.SKIRTS * seen.largest, self.rounding / limits.OBVIOUS)
        if seen.largest < limits.HUMP_CONTRAST * table.level:
            return np.zeros(0, np.int64), np.zeros(0)
        located = Measurement(table.hashing, table.offsets[rows], table.bins[rows], table.level)
        bins, guess, _ = self.plan.locate((located,))
        sizes = np.abs(self.plan.estimate((table,), bins, guess)) if len(bins) else np.zeros(0)
        # Where too many share a bin, a joint estimate runs away.
        return bins, self.gain * np.minimum(sizes, 2 * np.abs(guess))

    def _sightings(self, model: Model) -> tuple[Ints, Floats]:
        """Ascending bins that the locator finds, under the taper or else without; their sizes."""
        if self._sighted is None or self._sighted[0] is not model:
            bins, sizes = self._located(model, is_tapered=self.is_clean)
            if not len(bins) and self.is_clean:
                bins, sizes = self._located(model, is_tapered=False)
            bins = np.minimum(bins, self.size - bins) if self.is_real else self.signed(bins)
            bins, firsts = np.unique(bins, return_index=True)
            self._sighted = model, bins, sizes[firsts]
        return self._sighted[1:]

    def peaks(self, model: Model, around: Complexes | None) -> Peaks:
        bins, sizes = self._sightings(model)
        if not self.is_clean:
            return Peaks(bins.astype(float), sizes).take(np.argsort(-sizes))
        is_rising = (np.diff(bins) <= LOBE) & (np.diff(sizes) > 0)
        is_falling = (np.diff(bins) <= LOBE) & ~is_rising
        tops = (
            bins[~np.append(is_rising, False) & ~np.append(False, is_falling)]
            if len(bins)
            else bins
        )
        return interpolated(tops, self.spectrum(model, tops[:, None] + np.arange(-2, 3)))

    def humps(self, model: Model) -> Humps:
        """Runs of located bins, each at a few widths."""
        bins, sizes = self._sightings(model)
        found = [np.zeros((3, 0))]
        for run in np.split(np.arange(len(bins)), np.flatnonzero(np.diff(bins) > SIDE) + 1):
            if len(run) > 2 * LOBE + 1:
                centre = np.average(bins[run], weights=sizes[run] ** 2)
                spread = math.sqrt(np.average((bins[run] - centre) ** 2, weights=sizes[run] ** 2))
                cells = np.unique(np.maximum(spread / 2.0 ** np.arange(4), 2).astype(np.int64))
                found.append(np.array(np.broadcast_arrays(round(centre), cells, sizes[run].max())))
        centres, cells, heights = np.hstack(found)
        return Humps(centres.astype(np.int64), cells.astype(np.int64), heights)

    def untested(self, model: Model, least: float) -> Floats:
        bins, sizes = self._sightings(model)
        # A comb has many teeth in a row.
        if sizes.max(initial=0) <= least or (
            self.is_clean and np.all(bins[PATCH:] - bins[:-PATCH] > SIDE)
        ):
            return np.zeros(0)
        return self.peaks(model, None).places[: 1 if self.is_clean else None]
