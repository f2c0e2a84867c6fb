"""One pass through a record: what to read, when to search, and where each tone began and ended."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats
from ...signals import Signal
from ..offgrid import Wish
from . import _loops
from ._loops import ALARM, BLOCKS_A_FRAME, COSINE, LOOP, LOST, NOW, PHASE, POWER, RISE
from ._sight import Sighted

Search: TypeAlias = Callable[[int, int], Sighted]
"""The tones in so many samples from a start."""

# A peak within so many bins of a tone, and of how far that moves in a frame, is that tone.
SAME_TONE = 3.0
# Tones past the k-th are followed too, as they would be noise to the others.
_SPARE = 4
# Blocks between searches that nothing has called for, at most.
_LONGEST_WAIT = 128 * BLOCKS_A_FRAME
# A frame's frequency has a variance, in bins, of so many times a block's noise over its tone's
# power. The standard error that is aimed for; and the share of a block that is read for it at most,
# which is as precise as a Hann window on all of it.
_VARIANCE, _PRECISION, _MOST_READ = 0.023, 0.012, 0.2
# Whatever the share, a block's tone must stand so far above its noise.
_LEAST_SNR = 20.0
# A block is read in so many runs at least, and so many for each tone, of a length that is no less.
_FEWEST_RUNS, _RUNS_A_TONE, _SHORTEST_RUN = 24, 8, 3
# Samples that are read at once stay in the processor's cache.
_SAMPLES_AT_ONCE = 2**16


@lru_cache(maxsize=8)
def _dice(seed: int) -> Floats:
    """A prime number of them, so that blocks do not repeat their places for long."""
    return np.random.default_rng(seed).random(2039)


@dataclass(eq=False)
class Segment:
    """A tone while it sounds: from a first block on, rows of what `_loops` measures."""

    first: int
    parts: list[Floats] = field(default_factory=list)

    @property
    def stop(self) -> int:
        return self.first + sum(map(len, self.parts))

    def trimmed(self) -> Floats:
        """Its rows, less the last ones in which the loop had only noise to follow."""
        rows = np.concatenate(self.parts)
        return rows[: np.append(0, np.cumsum(rows[:, COSINE] - 1 / 2)).argmax()]


class Follower:
    """With a `wait`, the blocks between searches, it reads every sample.

    Attributes
    ----------
    segments : list of Segment
    sightings : list of tuple
        The middle of each stretch that was searched, and what it saw.
    left, energy : float
        The mean squares of what no tone explains, and of the signal.
    """

    def __init__(
        self, signal: Signal, wish: Wish, frame: int, search: Search, seed: int, wait: int | None
    ) -> None:
        self.signal, self.wish, self.frame, self.search = signal, wish, frame, search
        self.length = frame // BLOCKS_A_FRAME
        self.n_blocks, self._wait = signal.size // self.length, wait or _LONGEST_WAIT
        self.segments: list[Segment] = []
        self.sightings: list[tuple[int, Sighted]] = []
        self._active: list[Segment] = []
        self._loops, self._levels = np.zeros(0, LOOP), np.zeros(NOW + 1)
        self._dice, self._reads_all = _dice(seed), wait is not None
        self._sums, self._noise = np.zeros(3), 0.0
        self._recent = 0.0

    def run(self, report: Callable[[int], object]) -> "Follower":
        """`report` is told how many samples were passed."""
        half, levels = BLOCKS_A_FRAME // 2, self._levels
        block, due, wait, last = half, half, self._wait, self.n_blocks - half
        while block < self.n_blocks:
            is_alarm = levels[RISE] > ALARM
            if block <= last and (is_alarm or (block >= due and self._may_hide_a_tone())):
                before = levels[POWER]
                self._look(block, is_alarm)
                if is_alarm and levels[POWER] > (1 + 3 * _loops.DRIFT) * before:
                    wait = half  # it may be a tone that is not yet a peak
            if is_alarm or block >= due:
                levels[RISE] = 0
                wait = min(2 * wait, self._wait)
                due = min(block + wait, last) if block < last else self.n_blocks
            seen, powers = self._advance(self._loops, levels, block, due)
            for segment, rows in zip(self._active, seen.transpose(1, 0, 2), strict=True):
                segment.parts.append(rows)
            block, self._noise = block + len(seen), levels[POWER]
            self._recent = powers[-half:, _loops.NOISE].mean()
            self._sums += powers.sum(axis=0)
            report(len(seen) * self.length)
            if self._drop_lost():
                # Its return would not show in the residual's power.
                wait = BLOCKS_A_FRAME
                due = min(due, block + wait)
        self.segments += self._active
        self.left, self.energy, _ = self._sums / (self.n_blocks - half)
        return self

    @property
    def gain(self) -> float:
        return 2.0 if self.signal.is_real else 1.0

    def _weakest(self, loops: NDArray[Any]) -> tuple[float, bool]:
        """The least amplitude of the k strongest in the band, and whether there are k."""
        sizes = np.sort(loops["magnitude"][self.wish.covers(self._folded(loops["frequency"]))])
        sizes = sizes[-self.wish.k :]
        return float(sizes[0]) if len(sizes) else 0.0, len(sizes) == self.wish.k

    def _folded(self, frequencies: Floats) -> Floats:
        frequencies = frequencies - np.floor(frequencies + 1 / 2)
        return np.abs(frequencies) if self.signal.is_real else frequencies

    def _is_faint(self, amplitude: float) -> bool:
        """Whether such a tone could start without raising the alarm."""
        return bool(amplitude**2 / self.gain < 2 * _loops.DRIFT * self._noise)

    def _may_hide_a_tone(self) -> bool:
        weakest, is_full = self._weakest(self._loops)
        return self._reads_all or not is_full or self._is_faint(weakest)

    def _runs(self, n_loops: int, weakest: float) -> tuple[int, int]:
        """How many runs of samples a block is read in, and how long each is."""
        count = 0.0
        if weakest:
            ratio = self.gain**2 * self._noise / (weakest**2 + 1e-200)
            count = min(_VARIANCE * ratio / _PRECISION**2, _MOST_READ * self.length)
            count = max(count, _LEAST_SNR * ratio)
        n_runs = max(_FEWEST_RUNS, _RUNS_A_TONE * n_loops)
        run = max(int(count / n_runs) + 1, _SHORTEST_RUN)
        return (
            (1, self.length) if self._reads_all or 2 * n_runs * run > self.length else (n_runs, run)
        )

    def _advance(
        self, loops: NDArray[Any], levels: Floats, block: int, stop: int
    ) -> tuple[Floats, Floats]:
        """Follow from a block towards another, while one read lasts and nothing happens."""
        weakest, is_full = self._weakest(loops)
        way, (n_runs, run) = 1 if stop > block else -1, self._runs(len(loops), weakest)
        # What is read past an event is wasted, so the steps grow as nothing happens.
        most = max(8 * int(levels[_loops.COUNT]), 2 * BLOCKS_A_FRAME)
        count = min(abs(stop - block), most, _SAMPLES_AT_ONCE // (n_runs * run) + 1)
        times = np.empty((count, n_runs * run), np.int64)
        _loops.scatter(times, block, way, self.length, run, self._dice)
        samples = self.signal.read(times)
        # A rise by less is no tone that matters; and the loops' own errors must not pass for one.
        strongest = float(loops["magnitude"].max(initial=0))
        levels[_loops.NEGLIGIBLE] = (
            max(is_full * weakest / 2, _loops.FAINT * strongest) ** 2 + 1e-200
        )
        seen, powers = np.empty((count, len(loops), 3)), np.empty((count, 3))
        first, step = (block + 1 / 2) * self.length - 1 / 2, float(way * self.length)
        count = _loops.follow(loops, levels, samples, times, first, step, self.gain, seen, powers)
        return seen[:count], powers[:count]

    def _look(self, block: int, is_alarm: bool) -> None:
        """Search the frame around a block's start, and follow each new tone back from there."""
        middle = block * self.length
        start = min(max(middle - self.frame // 2, 0), self.signal.size - self.frame)
        sighted = self.search(start, self.frame)
        # Loops that leave most of their peak unexplained are astray, and make way for a new one.
        is_near = self._pairs(sighted)
        is_left = sighted.amplitudes > 2 * (is_near @ self._loops["amplitude"])
        if is_near[is_left].any():
            self._loops["lock"][is_near[is_left].any(axis=0)] = 0
            self._drop_lost()
            is_near = self._pairs(sighted)
        new = self._wanted_among(sighted) & ~is_near.any(axis=1)
        self.sightings.append((middle, sighted))
        if len(self.sightings) == 1:
            self._noise = self._recent = sighted.energy
            self._levels[_loops.OFFSET] = sighted.offset
        if not new.any():
            if is_alarm or len(self.sightings) == 1:
                self._expect(self._recent)
            return
        n_old, seeds = len(self._loops), np.zeros(np.count_nonzero(new), LOOP)
        now = self._levels[NOW] = middle - (self.length + 1) / 2
        seeds["chirp"], seeds["magnitude"] = sighted.chirps[new], sighted.amplitudes[new]
        seeds["frequency"] = sighted.frequencies[new] + seeds["chirp"] * (
            now - start - self.frame / 2
        )
        seeds["lock"] = seeds["is_new"] = 1
        self._loops = np.append(self._loops, seeds)
        self._active += self._look_back(block, n_old)

    def _expect(self, power: float) -> None:
        """From within a frame that was searched: later, a new tone would pass for noise."""
        self._levels[POWER], self._levels[_loops.COUNT] = power, BLOCKS_A_FRAME // 2

    def _pairs(self, sighted: Sighted) -> NDArray[np.bool_]:
        """For each peak and each loop, whether they are one tone."""
        reaches = SAME_TONE / self.frame + np.abs(self._loops["chirp"]) * self.frame
        return (
            np.abs(sighted.frequencies[:, None] - self._folded(self._loops["frequency"])) <= reaches
        )

    def _wanted_among(self, sighted: Sighted) -> NDArray[np.bool_]:
        """The peaks that are strong enough to be given a loop."""
        weakest, is_full = self._weakest(self._loops)
        is_wanted = sighted.amplitudes > is_full * weakest / 2
        is_inside = self.wish.covers(sighted.frequencies)
        is_wanted &= np.where(
            is_inside, np.cumsum(is_inside) <= self.wish.k + _SPARE, np.cumsum(~is_inside) <= _SPARE
        )
        return is_wanted

    def _look_back(self, block: int, n_old: int) -> list[Segment]:
        """Run all loops backwards until the new ones are lost, or meet tones that have ended."""
        loops, levels = self._loops.copy(), self._levels.copy()
        fresh = [Segment(block) for _ in range(n_old, len(loops))]
        stops = [self._end_of_earlier(frequency, block) for frequency in loops["frequency"][n_old:]]
        owners, at = np.arange(len(loops)) - n_old, block - 1
        while (owners >= 0).any():
            levels[RISE] = 0
            stop = max(stops[i] for i in owners if i >= 0) - 1
            seen, powers = self._advance(loops, levels, at, stop)
            if at == block - 1:
                self._expect(powers[: BLOCKS_A_FRAME // 2, _loops.NOISE].mean())
            for i in np.flatnonzero(owners >= 0):
                fresh[owners[i]].parts.append(seen[:, i])
            at -= len(seen)
            is_kept = (loops["lock"] >= LOST) & [i < 0 or at >= stops[i] for i in owners]
            loops, owners = loops[is_kept], owners[is_kept]
        for segment, loop in zip(fresh, self._loops[n_old:], strict=True):
            loop["phase"], loop["amplitude"], _ = segment.parts[0][0]
            loop["is_new"] = False
            rows = segment.trimmed()
            segment.first, segment.parts = block - len(rows), [rows[::-1]]
        return fresh

    def _end_of_earlier(self, frequency: float, block: int) -> int:
        """The block at which the last tone near this frequency ended, or 0."""
        for segment in reversed(self.segments):
            before, last = segment.parts[-1][-2:, PHASE]
            if abs(self._folded((last - before) / self.length) - frequency) * self.length < 1:
                return min(segment.stop, block - 1)
        return 0

    def _drop_lost(self) -> bool:
        """End the tones that are lost, or that another loop has; say if a faint one was."""
        loops = self._loops
        is_lost, sizes = _loops.lost_among(loops, float(self.frame)), loops["magnitude"]
        if len(loops) > self.wish.k + 2 * _SPARE:
            is_lost |= (sizes == sizes.min()) & (sizes < self._weakest(loops)[0])
        if not is_lost.any():
            return False
        was_faint = False
        for segment in (self._active[i] for i in np.flatnonzero(is_lost)):
            segment.parts = [rows := segment.trimmed()]
            if len(rows) > 1:
                self.segments.append(segment)
                was_faint |= self._is_faint(rows[-BLOCKS_A_FRAME:, _loops.AMPLITUDE].mean())
        self._loops = loops[~is_lost]
        self._active = [each for each, lost in zip(self._active, is_lost, strict=True) if not lost]
        return was_faint
