"""A tone's frequency, amplitude and phase in any frame, from what its blocks measured."""

import math
from typing import NamedTuple

import numpy as np

from ..._numeric import helper, kernel
from ..._types import Floats
from ..offgrid import LOBE
from ._columns import AMPLITUDE, ERROR, FREQUENCY, TURNS, Stretches
from ._follow import Follower
from ._framing import Framing
from ._loops import BLOCKS_A_FRAME, COSINE, MAGNITUDE, PHASE

# Noise that a search has picked out stays in phase for its own frame, and no longer.
_FEWEST_BLOCKS = 12
# A frame's phase is a parabola through its blocks', under a sine taper: as precise as none, nearly,
# and it follows a wander as closely as a Hann window does.
_PLACES = np.arange(BLOCKS_A_FRAME) - (BLOCKS_A_FRAME - 1) / 2
_TAPER = np.cos(np.pi * _PLACES / BLOCKS_A_FRAME)
_MEAN, _ROOT = _TAPER / _TAPER.sum(), np.sqrt(_TAPER)
_BEND, _SLOPE, _LEVEL = np.linalg.pinv(np.vander(_PLACES, 3) * _ROOT[:, None]) * _ROOT
_SLOPE_GAIN = float(_SLOPE @ _SLOPE)
# A fourth difference, scaled to leave of a smooth phase only its noise.
_ROUGHNESS = np.array([1, -4, 6, -4, 1]) / math.sqrt(70)


class Course(NamedTuple):
    """Rows for the blocks, each so many samples long, from the first in which a tone sounds."""

    rows: Floats
    first: int
    length: int
    is_real: bool

    def within(self, times: Floats) -> slice:
        """Those of some ascending times, in samples, at which a frame can be described."""
        half = BLOCKS_A_FRAME / 2
        low = (self.first + half - 1) * self.length
        # A frame may be a block longer than its eight.
        high = (self.first + len(self.rows) - half + 1.5) * self.length + BLOCKS_A_FRAME
        return slice(*times.searchsorted(np.array([low, high], float)))

    def fill(self, points: Floats, times: Floats) -> None:
        """Write a point for each of the ascending times at which the tone sounds."""
        some, centre = self.within(times), (self.first + BLOCKS_A_FRAME / 2) * self.length - 1 / 2
        _describe(self.rows, centre, self.length, times[some], self.is_real, points[some])


def courses_of(follower: Follower) -> list[Course]:
    """The tones that were followed for long enough."""
    return [
        Course(np.concatenate(each.parts), each.first, follower.length, follower.signal.is_real)
        for each in follower.segments
        if each.stop - each.first >= min(_FEWEST_BLOCKS, follower.n_blocks)
    ]


def stretches_of(courses: list[Course], framing: Framing) -> Stretches:
    times = framing.starts().astype(float) + framing.length / 2
    spans = [course.within(times) for course in courses]
    bounds = np.cumsum([0] + [span.stop - span.start for span in spans])
    points = np.full((bounds[-1], 4), np.nan)
    for course, span, bound in zip(courses, spans, bounds, strict=False):
        course.fill(points[bound:], times[span])
    return Stretches(np.array([span.start for span in spans], np.int64), bounds, points)


@kernel
def _describe(
    rows: Floats, centre: float, length: int, times: Floats, is_real: bool, table: Floats
) -> None:
    for i, time in enumerate(times):
        at = min(max(int((time - centre) / length + 1 / 2), 0), len(rows) - BLOCKS_A_FRAME)
        ahead = (time - centre) / length - at
        bend, slope = _weighed(rows, at, PHASE, _BEND), _weighed(rows, at, PHASE, _SLOPE)
        turns = _weighed(rows, at, PHASE, _LEVEL) + ahead * (slope + ahead * bend)
        # Past Nyquist a tone comes back at the other end, or in a real signal as its mirror.
        frequency = (slope + 2 * ahead * bend) / length
        whole = np.floor(frequency + 1 / 2)
        sign = -1 if is_real and frequency < whole else 1
        frequency, turns = sign * (frequency - whole), sign * (turns - whole * time)
        # Next to its own mirror a tone is only an offset, or an alternating one.
        is_offset = is_real and min(frequency, 1 / 2 - frequency) * length * BLOCKS_A_FRAME < LOBE
        if _weighed(rows, at, COSINE, _MEAN) > 1 / 2 and not is_offset:
            variance = _phase_variance(rows, at)
            # Noise adds to a magnitude as much as it does across the phase.
            excess = min(2 * np.pi**2 * variance, 1 / 4)
            table[i, AMPLITUDE] = _weighed(rows, at, MAGNITUDE, _MEAN) / (1 + excess)
            table[i, FREQUENCY], table[i, TURNS] = frequency, turns - np.rint(turns)
            table[i, ERROR] = math.sqrt(variance * _SLOPE_GAIN) / length


@helper
def _phase_variance(rows: Floats, at: int) -> float:
    """Over three frames, or what there is of them."""
    first = max(at - BLOCKS_A_FRAME, 0)
    stop, total = min(first + 3 * BLOCKS_A_FRAME, len(rows)) + 1 - len(_ROUGHNESS), 0.0
    for row in range(first, stop):
        total += _weighed(rows, row, PHASE, _ROUGHNESS) ** 2
    return total / (stop - first)


@helper
def _weighed(rows: Floats, at: int, column: int, weights: Floats) -> float:
    total = 0.0
    for j in range(len(weights)):
        total += rows[np.uint64(at + j), column] * weights[j]
    return total
