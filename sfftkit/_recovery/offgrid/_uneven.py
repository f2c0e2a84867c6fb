"""Samples with gaps, weights or uneven times, seen through their periodogram.

Such sampling gives every tone sidelobes all over the band, so lines are fitted to the samples, and
the spectrum is taken anew of what they leave.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.typing import NDArray

from ..._extras import require
from ..._limits import require_memory
from ..._types import Complexes, Floats, Ints
from . import _thresholds as limits
from ._fit import fit
from ._model import Lines, Model, Wish, new_lines
from ._samples import Block, SampleView, fit_each
from ._survey import Survey
from ._thresholds import OVERSAMPLING
from ._view import Humps, Peaks

# The periodogram, the spectral window, and the non-uniform FFT's workspace.
_BYTES_A_BIN = 500


class UnevenView(SampleView):
    """Times count typical steps from 0, and weights are positive."""

    crosstalk_ratio = 2.0**2

    def __init__(
        self, samples: NDArray[Any], times: Floats, weights: Floats, precision: float
    ) -> None:
        self.times, self.weights, self.is_real = (
            times,
            weights / weights.max(),
            samples.dtype.kind != "c",
        )
        self.n, self.n_samples = math.ceil(times.max()) + 1, len(samples)
        self.size, self.weight = (
            scipy.fft.next_fast_len(self.n, real=True),
            float(self.weights.sum()),
        )
        require_memory(_BYTES_A_BIN * self.size, f"a spectrum of {self.size:,} bins")
        self.energy = float(self.weights @ np.abs(samples) ** 2) / self.weight
        self.rounding = limits.rounding_power(self.n, precision, self.energy)
        steps = np.diff(np.unique(times))
        self.cell = max(int(self.n / (len(steps) * np.median(steps))), 1) if len(steps) else 1
        self.taper_gain = (
            float(self.weights @ (1 - np.cos(math.tau * times / self.size)) ** 2) / self.weight
            + limits.SKIRTS
        )
        self.is_on_grid = bool(np.all(times == np.rint(times)))
        self._plans: dict[int, Any] = {}
        self.blocks = [self._block_of(samples)]
        self._last: tuple[Model, Complexes] | None = None
        self._tops: Ints | None = None
        self.is_clean = self.highest_sidelobe < limits.CLEAN

    def _block_of(self, samples: NDArray[Any]) -> Block:
        places, width = self.times.astype(np.int64), math.isqrt(self.n) + 1
        if not self.is_on_grid or 2 * self.n_samples < self.n or np.any(np.diff(places) <= 0):
            return Block([self.times, np.zeros(1)], samples, self.weights)
        values, weights = (
            np.zeros(-(-self.n // width) * width, kind) for kind in (samples.dtype, float)
        )
        values[places], weights[places] = samples, self.weights
        starts, steps = np.arange(0.0, self.n, width), np.arange(float(width))
        return Block([starts, steps], values, weights)

    def transform(self, weighted: NDArray[Any], periods: int = 1) -> Complexes:
        """The mean of values·exp(−2πift) for the block's weighted values, oversampled, in the FFT's
        order, over so many cycles a step."""
        size, values = OVERSAMPLING * self.size, weighted.ravel() / self.weight
        times = self.blocks[0].times.ravel()
        if self.is_on_grid:
            filled = np.zeros(size, values.dtype)
            np.add.at(filled, times.astype(np.int64), values)
            return scipy.fft.fft(filled)
        if periods not in self._plans:
            finufft = require("finufft", "times")
            plan = finufft.Plan(1, (periods * size,), eps=1e-7, isign=-1, modeord=1, nthreads=1)
            plan.setpts(times * (math.tau / size))
            self._plans[periods] = plan
        return self._plans[periods].execute(values.astype(complex))

    @cached_property
    def _window(self) -> Floats:
        """What a tone of amplitude 1 shows at each distance, up to twice the band's top."""
        (block,) = self.blocks
        return np.abs(self.transform(block.weighted(np.ones(block.values.shape)), periods=2))

    @cached_property
    def _lobes(self) -> Ints:
        """The window's peaks beside the main one, highest first."""
        half = self._window[: len(self._window) // 2 + 2]
        (tops,) = np.nonzero((half[1:-1] > half[:-2]) & (half[1:-1] >= half[2:]))
        return tops[np.argsort(-half[tops + 1])] + 1

    @property
    def highest_sidelobe(self) -> float:
        return float(self._window[self._lobes[:1]].max(initial=0))

    @cached_property
    def _envelope(self) -> Floats:
        return scipy.ndimage.maximum_filter1d(self._window, OVERSAMPLING + 1, mode="wrap")

    def sidelobes(self, distances: Floats) -> Floats:
        return self._envelope.take(np.rint(distances * OVERSAMPLING).astype(np.int64), mode="wrap")

    def crosstalk(self, model: Model, places: Floats) -> Floats:
        """The sidelobes of the residual's higher peaks, those of red noise among them."""
        spectrum = self.periodogram(model)
        tops = self._summits(model, self.rounding).take(slice(limits.SIDE))
        own = np.abs(spectrum.take(np.rint(places * OVERSAMPLING).astype(np.int64), mode="wrap"))
        distances = places[:, None] - tops.places
        shares = self.sidelobes(distances) * (np.abs(distances) > limits.NEAR * self.cell)
        if self.is_real:
            distances = places[:, None] + tops.places
            shares += self.sidelobes(distances) * (distances > limits.NEAR * self.cell)
        return np.max(shares * tops.heights * (tops.heights > own[:, None]), axis=1, initial=0) ** 2

    def periodogram(self, model: Model) -> Complexes:
        if self._last is None or self._last[0] is not model:
            (block,) = self.blocks
            self._last = (
                model,
                self.gain * self.transform(block.weighted(block.left_by(model, self.n))),
            )
            self._tops = None
        return self._last[1]

    def spectrum(self, model: Model, bins: Ints) -> Complexes:
        return self.periodogram(model).take(bins * OVERSAMPLING, mode="wrap")

    def _survey(self, model: Model) -> Survey:
        values = self.periodogram(model)[::OVERSAMPLING]
        return Survey(
            np.ascontiguousarray(values[: self.size // 2 + 1] if self.is_real else values),
            self.size,
            1.0,
        )

    def _summits(self, model: Model, least: Floats | float) -> Peaks:
        """The periodogram's peaks above a power."""
        spectrum = self.periodogram(model)
        if self._tops is None:
            sizes = np.abs(spectrum)
            is_top = (sizes > np.roll(sizes, 1)) & (sizes >= np.roll(sizes, -1))
            (tops,) = is_top[: len(sizes) // 2 + 1 if self.is_real else None].nonzero()
            self._tops = tops[np.argsort(-sizes[tops])]
        tops, sizes = self._tops, np.abs(spectrum[self._tops])
        places = (
            tops
            if self.is_real
            else (tops + len(spectrum) // 2) % len(spectrum) - len(spectrum) // 2
        ) / OVERSAMPLING
        return Peaks(places, sizes).take(sizes**2 > np.broadcast_to(least, len(spectrum))[tops])

    def peaks(self, model: Model, around: Complexes | None) -> Peaks:
        powers = np.abs(self.periodogram(model)) ** 2
        # A rough floor: the lower quartile of each stretch, which is 0.29 of the mean of noise.
        length = min(OVERSAMPLING * self.cell * limits.SIDE, len(powers))
        stretches = np.resize(powers, (-(-len(powers) // length), length))[
            :, :: OVERSAMPLING * self.cell
        ]
        floors = np.sort(stretches)[:, stretches.shape[1] // 4] / -math.log(3 / 4)
        return self._summits(
            model, np.repeat(limits.SCREEN * floors, length)[: len(powers)] + self.rounding
        )

    def humps(self, model: Model) -> Humps:
        centres, cells, sizes = self._survey(model).humps()
        is_broad = cells > self.cell
        return Humps(self.signed(centres[is_broad]), cells[is_broad], sizes[is_broad])

    def untested(self, model: Model, least: float) -> Floats:
        power = limits.DOMINANT * self.gain * self.misfit(model, 0.0)
        if self.is_clean:
            power = min(power, limits.OBVIOUS * self._survey(model).quiet_level)
        places = self._summits(model, max(power, least**2, self.rounding)).places
        return places[np.abs(places) > limits.LOBE - 1 / 2][:1]

    def choose_aliases(self, model: Model, new: Lines, wish: Wish) -> Model:
        if self.highest_sidelobe < limits.ALIAS:
            return model.plus(new)
        model = fit(self, model.plus(new))
        # Lines that were there may have been misled by those that were not.
        sizes = np.abs(model.lines["amplitude"])
        is_new = np.isin(model.lines["anchor"], new["anchor"])
        for anchor in model.lines["anchor"][sizes < limits.PROMINENCE * sizes[is_new].max()]:
            i = int(np.argmax(model.lines["anchor"] == anchor))
            for _ in range(limits.MAX_STEPS):
                rivals, excess = self._rivals(model, i, wish)
                if not len(rivals) or excess.min() >= 0:
                    break
                for name in ("frequency", "decay", "amplitude"):
                    model.lines[name][i] = rivals[name][excess.argmin()]
                model = model._replace()
        return model.plus()

    def alias_errors(self, model: Model, chosen: Ints, noise: Floats, wish: Wish) -> Floats:
        errors = np.zeros(len(chosen))
        for at, i in enumerate(chosen if self.highest_sidelobe >= limits.ALIAS else ()):
            rivals, excess = self._rivals(model, i, wish)
            # Each rival lies so many standard errors from the best fit.
            scores = np.sqrt(np.maximum(2 * excess / noise[at], 1))
            is_alike = scores**2 < -2 * math.log(limits.FALSE_ALARM)
            gaps = np.abs(rivals["frequency"] - model.lines["frequency"][i])
            errors[at] = np.max(gaps / scores, where=is_alike, initial=0)
        return errors

    def _rivals(self, model: Model, i: int, wish: Wish) -> tuple[Lines, Floats]:
        """Line i fitted at some of its aliases, and how much more each leaves than it does."""
        line, lobes = model.lines[[i]], self._lobes[self._window[self._lobes] > limits.ALIAS]
        if line["is_pinned"][0]:
            return line[:0], np.zeros(0)
        # The highest, the nearest, and ever fewer of the rest: the best of them is the next start.
        ranks = np.geomspace(1, len(lobes), 2 * int(math.log2(len(lobes))) + 1).astype(np.int64) - 1
        shifts = np.union1d(lobes[: 2 * OVERSAMPLING], np.sort(lobes)[ranks]) / (
            OVERSAMPLING * self.size
        )
        starts = line["frequency"] + np.append(shifts, -shifts)
        starts = starts - np.rint(starts) * self.is_on_grid
        starts = np.abs(starts) if self.is_real else starts
        is_apart = np.abs(starts[:, None] - model.lines["frequency"]).min(axis=1) * self.n > 0.5
        starts = starts[
            is_apart
            & (np.abs(starts) < 0.5)
            & (wish.covers(starts) | ~wish.covers(line["frequency"]))
        ]

        (block,) = self.blocks
        alone = block.left_by(model.only(np.arange(len(model.lines)) != i), self.n)
        rivals = new_lines(np.append(line["frequency"], starts), decay=line["decay"])
        gains = fit_each(block, alone, rivals, self.n) * self.gain / self.weight
        return rivals[1:], gains[0] - gains[1:] + self.rounding
