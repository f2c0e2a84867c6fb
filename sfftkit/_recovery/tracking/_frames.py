"""From the stretches in which tones were followed to a table of frames, and the check of it."""

from typing import NamedTuple

import numpy as np

from ..._types import Floats
from ._course import FREQUENCY, SIZE, Course
from ._follow import SAME_TONE, Follower
from ._loops import BLOCKS_A_FRAME, FAINT

# Noise that a search has picked out stays in phase for its own frame, and no longer.
_FEWEST_BLOCKS = 12
# Frames of silence over which a tone's course is still extrapolated, from as many before them.
_LONGEST_FADE, _RUN_UP = 16, 4
# Frames from a search at which its peaks may be tracks: a tone may start or stop within it.
_AROUND = np.linspace(-1, 1, 5)


class Frames(NamedTuple):
    table: Floats
    """Of shape (4, n_frames, n_tracks): cycles a sample, amplitudes, turns, frequency errors."""
    residual: float
    converged: bool


def to_frames(follower: Follower, centres: Floats) -> Frames:
    """At these times, in samples."""
    courses = [
        Course(np.concatenate(segment.parts), segment.first, follower.length)
        for segment in sorted(follower.segments, key=lambda segment: segment.first)
        if segment.stop - segment.first >= min(_FEWEST_BLOCKS, follower.n_blocks)
    ]
    columns = _linked(courses, follower.frame)
    table = _table(columns, centres, follower)
    sizes, is_shown = np.fmax(table[SIZE], 0), follower.wish.covers(table[FREQUENCY])
    if len(columns) > follower.wish.k:
        is_shown &= np.argsort(-sizes * is_shown, kind="stable").argsort() < follower.wish.k
    counts, shown = is_shown.sum(axis=0), sizes * is_shown
    order = np.argsort(-shown.sum(axis=0) / np.maximum(counts, 1), kind="stable")
    hidden = np.sum((sizes - shown) ** 2) / (len(centres) * follower.gain)
    table = np.where(is_shown, table, np.nan)[..., order[counts[order] > 0]]
    residual = float(follower.energy > 0)
    if table.size:
        residual = min(float((follower.left + hidden) / follower.energy) ** 0.5, 1.0)
    return Frames(table, residual, _is_complete(columns, follower))


def _linked(courses: list[Course], frame: int) -> list[list[Course]]:
    """A tone that comes back where it was, or where it was heading, keeps its column."""
    columns: list[list[Course]] = []
    for course in courses:
        misses = [_miss(column[-1], course, frame) for column in columns]
        if misses and min(misses) < SAME_TONE:
            columns[misses.index(min(misses))].append(course)
        else:
            columns.append([course])
    return columns


def _miss(earlier: Course, later: Course, frame: int) -> float:
    """In bins."""
    if (gap := later.span[0] - earlier.span[1]) <= -frame:
        return np.inf
    last = len(earlier.rows) - BLOCKS_A_FRAME
    end, back = earlier.heading(last), min(last, _RUN_UP * BLOCKS_A_FRAME)
    chirp = (end - earlier.heading(last - back)) / (max(back, 1) * earlier.length)
    step = later.heading(0) - end
    return min(abs(step), abs(step - chirp * gap * (gap < _LONGEST_FADE * frame))) * frame


def _table(columns: list[list[Course]], times: Floats, follower: Follower) -> Floats:
    table = np.full((len(columns), len(times), 4), np.nan)
    for rows, column in zip(table, columns, strict=True):
        for course in column:
            course.fill(rows, times, follower.signal.is_real)
    return table.T


def _is_complete(columns: list[list[Course]], follower: Follower) -> bool:
    """Whether every obvious peak that a search saw is a track, or weaker than those beside it."""
    frame, wish = follower.frame, follower.wish
    around = np.array([middle for middle, _ in follower.sightings])[:, None] + frame * _AROUND
    times = np.sort(around, axis=None)
    near, heights = _table(columns, times, follower)[: SIZE + 1, times.searchsorted(around)]
    lows, highs = np.fmin.reduce(near, axis=1), np.fmax.reduce(near, axis=1)
    heights = np.fmax.reduce(np.where(wish.covers(near), heights, np.nan), axis=1)
    for (_, sighted), low, high, sizes in zip(
        follower.sightings, lows, highs, heights, strict=True
    ):
        peaks = sighted.frequencies[:, None]
        is_track = (np.maximum(low - peaks, peaks - high) * frame < SAME_TONE).any(axis=1)
        is_missed = sighted.is_obvious & ~is_track
        if is_missed.any():
            shown = np.sort(sizes[np.isfinite(sizes)])[-wish.k :]
            least = max(2 * shown[0], FAINT * shown[-1]) if len(shown) else 0
            if np.any(is_missed & wish.covers(sighted.frequencies) & (sighted.amplitudes > least)):
                return False
    return True
