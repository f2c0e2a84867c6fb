"""One pass through a record: what to read, when to search, and where each tone began and ended."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats
from ...signals import Signal
from ..offgrid import Wish
from . import _loops
from ._columns import SAME_TONE
from ._loops import ALARM, BLOCKS_A_FRAME, COSINE, LOOP, LOST, PHASE, WATCH
from ._schedule import HALF_A_FRAME, Schedule
from ._sight import Search, Sighted

# Tones past the k-th are followed too, as they would be noise to the others.
_SPARE = 4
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
# Costs, in the time that one loop takes over one sample: of a sample in an FFT and its search, and
# of the interpreter's work for one step. A spectrogram has each sample in four FFTs.
_FFT_COST, _STEP_COST, _OVERLAP = 3, 50_000, 4
# The loops may spend this share of a spectrogram's cost so far, and this of its whole cost besides.
_SHARE_SPENT, _HEAD_START = 0.5, 0.1
# Scattered samples fold all that is left into each tone's band. It may be so many times the noise
# that is there anyway.
_MOST_FOLDED = 3.0


@lru_cache(maxsize=8)
def _dice(seed: int) -> Floats:
    """A prime number of them, so that blocks do not repeat their places for long."""
    return np.random.default_rng(seed).random(2039)


def _mean(few: Floats) -> float:
    return sum(few.tolist()) / len(few)


def _joined(loops: NDArray[Any], more: NDArray[Any]) -> NDArray[Any]:
    """As bytes, since numpy joins records field by field."""
    return np.concatenate([loops.view(np.uint8), more.view(np.uint8)]).view(LOOP)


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
    """Takes the loops through a record, one `step` at a time.

    Attributes
    ----------
    sightings : list of tuple
        The middle of each frame that was searched, and what it saw.
    length : int
        The samples in a block.
    """

    def __init__(self, signal: Signal, wish: Wish, frame: int, search: Search, seed: int) -> None:
        self.signal, self.wish, self.frame, self.search = signal, wish, frame, search
        self.length = frame // BLOCKS_A_FRAME
        self.n_blocks = signal.size // self.length
        self.sightings: list[tuple[int, Sighted]] = []
        self._block, self._schedule = HALF_A_FRAME, Schedule(self.n_blocks)
        self._loops, self._watch = np.zeros(0, LOOP), np.zeros(1, WATCH)
        # A segment for each loop, and those whose loops have been dropped.
        self._active: list[Segment] = []
        self._ended: list[Segment] = []
        self._dice = _dice(seed)
        # The power that the loops leave: its long mean, and that of the last half frame.
        self._noise = self._recent_noise = 0.0
        self._cost = 0

    @property
    def is_done(self) -> bool:
        return self._block >= self.n_blocks

    @property
    def n_passed(self) -> int:
        """The samples that the steps have gone through."""
        return (self._block - HALF_A_FRAME) * self.length

    @property
    def segments(self) -> list[Segment]:
        return self._ended + self._active

    def step(self) -> int:
        """Search if that is called for, and follow until something happens; count the samples."""
        self._search_if_called_for()
        seen, powers = self._advance(self._loops, self._watch, self._block, self._schedule.due)
        for segment, rows in zip(self._active, seen.transpose(1, 0, 2), strict=True):
            segment.parts.append(rows)
        self._block += len(seen)
        self._noise, self._recent_noise = self._watch["power"][0], _mean(powers[-HALF_A_FRAME:])
        if self._drop_lost():
            # Its return would not show in the residual's power.
            self._schedule.hurry(self._block)
        return len(seen) * self.length

    def is_struggling(self) -> bool:
        """Whether a spectrogram would be quicker, or keep each tone's band cleaner.

        Many tones, faint ones, and ones that are lost and found again all show in the cost.
        """
        allowed = _SHARE_SPENT * self.n_passed + _HEAD_START * self.signal.size
        if self._cost > allowed * _OVERLAP * _FFT_COST:
            return True
        sighted, watch = self.sightings[-1][1], self._watch[0]
        # Until a change has been searched and has passed out of the mean, it would count as noise.
        noise = min(self._noise, self._recent_noise)
        if watch["rise"] > ALARM:
            return False
        floors = sighted.floors[self.wish.covers(sighted.frequencies)][: self.wish.k]
        # While there is room for another tone, its band could be anywhere.
        floor = floors.min(initial=sighted.typical_floor if len(floors) < self.wish.k else np.inf)
        own_errors = (_loops.FAINT * sighted.amplitudes.max(initial=0)) ** 2
        return bool(noise > _MOST_FOLDED * floor + own_errors)

    def _search_if_called_for(self) -> None:
        block, watch, schedule = self._block, self._watch[0], self._schedule
        is_alarm, is_due = watch["rise"] > ALARM, block >= schedule.due
        if not (is_alarm or is_due):
            return
        before = watch["power"]
        if schedule.has_room(block) and (is_alarm or self._may_hide_a_tone()):
            self._look(block, is_alarm)
        watch["rise"] = 0
        schedule.back_off(block)
        if is_alarm and watch["power"] > (1 + 3 * _loops.DRIFT) * before:
            # The rise is unexplained: it may be a tone that is not yet a peak.
            schedule.hurry(block)

    @property
    def gain(self) -> float:
        return 2.0 if self.signal.is_real else 1.0

    def _weakest(self, loops: NDArray[Any]) -> tuple[float, bool]:
        """The least amplitude of the k strongest in the band, and whether there are k."""
        low, high = self.wish.band
        return _loops.weakest_among(loops, self.wish.k, low, high, self.signal.is_real)

    def _folded(self, frequencies: Floats) -> Floats:
        frequencies = frequencies - np.floor(frequencies + 1 / 2)
        return np.abs(frequencies) if self.signal.is_real else frequencies

    def _is_faint(self, amplitude: float) -> bool:
        """Whether such a tone could start without raising the alarm."""
        return bool(amplitude**2 / self.gain < 2 * _loops.DRIFT * self._noise)

    def _may_hide_a_tone(self) -> bool:
        weakest, is_full = self._weakest(self._loops)
        return not is_full or self._is_faint(weakest)

    def _runs(self, n_loops: int, weakest: float) -> tuple[int, int]:
        """How many runs of samples a block is read in, and how long each is."""
        count = 0.0
        if weakest:
            ratio = self.gain**2 * self._noise / (weakest**2 + 1e-200)
            count = min(_VARIANCE * ratio / _PRECISION**2, _MOST_READ * self.length)
            count = max(count, _LEAST_SNR * ratio)
        n_runs = max(_FEWEST_RUNS, _RUNS_A_TONE * n_loops)
        run = max(int(count / n_runs) + 1, _SHORTEST_RUN)
        return (1, self.length) if 2 * n_runs * run > self.length else (n_runs, run)

    def _advance(
        self, loops: NDArray[Any], watch: NDArray[Any], block: int, stop: int
    ) -> tuple[Floats, Floats]:
        """Follow from a block towards another, while one read lasts and nothing happens.

        It returns what each block measured of each loop's tone, and the power that it left.
        """
        weakest, is_full = self._weakest(loops)
        way, (n_runs, run) = 1 if stop > block else -1, self._runs(len(loops), weakest)
        # What is read past an event is wasted, so the steps grow as nothing happens.
        most = max(8 * int(watch["n_blocks"][0]), 2 * BLOCKS_A_FRAME)
        count = min(abs(stop - block), most, _SAMPLES_AT_ONCE // (n_runs * run) + 1)
        times = np.empty((count, n_runs * run), np.int64)
        _loops.scatter(times, block, way, self.length, run, self._dice)
        samples = self.signal.read(times)
        # A rise by less is no tone that matters; and the loops' own errors must not pass for one.
        strongest = float(loops["magnitude"].max(initial=0))
        watch["negligible"] = max(is_full * weakest / 2, _loops.FAINT * strongest) ** 2 + 1e-200
        seen, powers = np.empty((count, len(loops), 3)), np.empty(count)
        first, step = (block + 1 / 2) * self.length - 1 / 2, float(way * self.length)
        count = _loops.follow(loops, watch, samples, times, first, step, self.gain, seen, powers)
        self._cost += _STEP_COST + times.size * (len(loops) + 1)
        return seen[:count], powers[:count]

    def _look(self, block: int, is_alarm: bool) -> None:
        """Search the frame around a block's start, and follow each new tone back from there."""
        middle = block * self.length
        start = min(max(middle - self.frame // 2, 0), self.signal.size - self.frame)
        sighted = self.search(start, self.frame)
        self._cost += _STEP_COST + _FFT_COST * self.frame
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
            self._noise = self._recent_noise = sighted.energy
            self._watch["offset"] = sighted.offset
        if not new.any():
            if is_alarm or len(self.sightings) == 1:
                self._expect(self._recent_noise)
            return
        n_old, seeds = len(self._loops), np.zeros(np.count_nonzero(new), LOOP)
        now = self._watch["now"] = middle - (self.length + 1) / 2
        seeds["chirp"], seeds["magnitude"] = sighted.chirps[new], sighted.amplitudes[new]
        seeds["frequency"] = sighted.frequencies[new] + seeds["chirp"] * (
            now - start - self.frame / 2
        )
        seeds["lock"] = seeds["is_new"] = 1
        self._loops = _joined(self._loops, seeds)
        self._active += self._look_back(block, n_old)

    def _expect(self, power: float) -> None:
        """Restart the watch from this power.

        It must come from a frame that was searched: later, a new tone would pass for noise.
        """
        self._watch["power"], self._watch["n_blocks"] = power, HALF_A_FRAME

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
        loops, watch = self._loops.copy(), self._watch.copy()
        fresh = [Segment(block) for _ in range(n_old, len(loops))]
        stops = [self._end_of_earlier(frequency, block) for frequency in loops["frequency"][n_old:]]
        owners, at = np.arange(len(loops)) - n_old, block - 1
        while (owners >= 0).any():
            watch["rise"] = 0
            stop = max(stops[i] for i in owners if i >= 0) - 1
            seen, powers = self._advance(loops, watch, at, stop)
            if at == block - 1:
                self._expect(_mean(powers[:HALF_A_FRAME]))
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
        for segment in reversed(self._ended):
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
                self._ended.append(segment)
                was_faint |= self._is_faint(rows[-BLOCKS_A_FRAME:, _loops.MAGNITUDE].mean())
        self._loops = loops[~is_lost]
        self._active = [each for each, lost in zip(self._active, is_lost, strict=True) if not lost]
        return was_faint
