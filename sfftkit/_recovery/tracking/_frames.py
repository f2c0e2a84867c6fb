"""From what the blocks measured to a table of frames, and the check of it."""

from typing import NamedTuple

import numpy as np

from ..._types import Floats
from ..offgrid import LOBE
from ._follow import SAME_TONE, Follower, Segment
from ._loops import AMPLITUDE, BLOCKS_A_FRAME, COSINE, FAINT, PHASE

# A frame's phase is a parabola through its blocks', under a sine taper: as precise as none, nearly,
# and it follows a wander as closely as a Hann window does.
_PLACES = np.arange(BLOCKS_A_FRAME) - (BLOCKS_A_FRAME - 1) / 2
_TAPER = np.cos(np.pi * _PLACES / BLOCKS_A_FRAME)
_BEND, _SLOPE, _LEVEL = np.linalg.pinv(np.vander(_PLACES, 3) * np.sqrt(_TAPER)[:, None]) * np.sqrt(
    _TAPER
)
# Differences of this order leave of a smooth phase only its noise, times the root of 70.
_NOISE_ORDER, _NOISE_GAIN = 4, 70
# Noise that a search has picked out stays in phase for its own frame, and no longer.
_FEWEST_BLOCKS = 12
# Frames of silence over which a tone's course is still extrapolated.
_LONGEST_FADE = 16
FREQUENCY, SIZE, TURNS, ERROR = range(4)


class Frames(NamedTuple):
    table: Floats
    """Of shape (4, n_frames, n_tracks): cycles a sample, amplitudes, turns, frequency errors."""
    residual: float
    converged: bool


class _Course(NamedTuple):
    """A segment's frames, one for each block."""

    centres: Floats
    rows: Floats
    chirps: Floats
    is_sounding: Floats


def to_frames(follower: Follower, centres: Floats) -> Frames:
    """At these times, in samples."""
    fewest = min(_FEWEST_BLOCKS, follower.n_blocks)
    segments = [each for each in follower.segments if each.stop - each.first >= fewest]
    courses = sorted(
        (_course(each, follower.length) for each in segments), key=lambda each: each.centres[0]
    )
    columns = _linked(courses, follower.frame)
    table = _table(columns, centres, follower)
    sizes = np.fmax(table[SIZE], 0)
    ranks = np.argsort(
        np.argsort(-sizes * follower.wish.covers(table[FREQUENCY]), axis=1, kind="stable"), axis=1
    )
    is_shown = (ranks < follower.wish.k) & follower.wish.covers(table[FREQUENCY])
    order = np.argsort(
        -(sizes * is_shown).sum(axis=0) / np.maximum(is_shown.sum(axis=0), 1), kind="stable"
    )
    hidden = np.mean(np.sum((sizes * ~is_shown) ** 2, axis=1)) / (1 + follower.signal.is_real)
    share = (follower.left + hidden) / follower.energy if follower.energy else 0.0
    table = np.where(is_shown, table, np.nan)[..., order[is_shown.any(axis=0)[order]]]
    residual = min(share**0.5, 1.0) if table.size else float(follower.energy > 0)
    return Frames(table, residual, _is_complete(columns, follower))


def _course(segment: Segment, length: int) -> _Course:
    rows = np.concatenate(segment.parts)
    phases, sizes = rows[:, PHASE], rows[:, AMPLITUDE]

    def mean(values: Floats, weights: Floats) -> Floats:
        return np.correlate(values, weights)

    sums = np.append(0, np.diff(phases, _NOISE_ORDER) ** 2).cumsum()
    # Over three frames, or what there is of them.
    starts = np.arange(len(phases) - BLOCKS_A_FRAME + 1)
    lows = np.maximum(starts - BLOCKS_A_FRAME - _NOISE_ORDER // 2, 0)
    highs = np.minimum(lows + 3 * BLOCKS_A_FRAME, len(sums) - 1)
    variances = (sums[highs] - sums[lows]) / (_NOISE_GAIN * (highs - lows))
    # Noise adds to a magnitude as much as it does across the phase.
    amplitudes = mean(sizes, _TAPER / _TAPER.sum()) / (
        1 + np.minimum(2 * np.pi**2 * variances, 1 / 4)
    )
    errors = np.sqrt(variances * (_SLOPE @ _SLOPE)) / length
    table = np.array([mean(phases, _SLOPE) / length, amplitudes, mean(phases, _LEVEL), errors])
    centres = (segment.first + BLOCKS_A_FRAME / 2 + np.arange(table.shape[1])) * length - 1 / 2
    lock = mean(rows[:, COSINE], _TAPER / _TAPER.sum())
    return _Course(centres, table, 2 * mean(phases, _BEND) / length**2, lock > 1 / 2)


def _linked(courses: list[_Course], frame: int) -> list[list[_Course]]:
    """A tone that comes back where it was, or where it was heading, keeps its column."""
    columns: list[list[_Course]] = []
    for course in courses:
        best, least = None, SAME_TONE
        for column in columns:
            last = column[-1]
            if (gap := course.centres[0] - last.centres[-1]) > -frame:
                chirp = np.mean(last.chirps[-_LONGEST_FADE * 2 :]) * (gap < _LONGEST_FADE * frame)
                step = course.rows[FREQUENCY, 0] - last.rows[FREQUENCY, -1]
                if (miss := min(abs(step), abs(step - chirp * gap)) * frame) < least:
                    best, least = column, miss
        if best is None:
            columns.append(best := [])
        best.append(course)
    return columns


def _table(columns: list[list[_Course]], times: Floats, follower: Follower) -> Floats:
    table, length = np.full((4, len(times), len(columns)), np.nan), follower.length
    for i, column in enumerate(columns):
        for course in column:
            # A frame may be a block longer than its eight.
            first, stop = times.searchsorted(
                course.centres[[0, -1]] + [-length, 1.5 * length + BLOCKS_A_FRAME]
            )
            nearest = np.rint((times[first:stop] - course.centres[0]) / length).astype(np.int64)
            nearest = nearest.clip(0, len(course.centres) - 1)
            rows, ahead = course.rows[:, nearest], times[first:stop] - course.centres[nearest]
            rows[TURNS] += ahead * (rows[FREQUENCY] + ahead * course.chirps[nearest] / 2)
            rows[FREQUENCY] += ahead * course.chirps[nearest]
            # Past Nyquist a tone comes back at the other end, or in a real signal as its mirror.
            whole = np.floor(rows[FREQUENCY] + 1 / 2)
            rows[FREQUENCY] -= whole
            rows[TURNS] -= whole * times[first:stop]
            if follower.signal.is_real:
                rows[[FREQUENCY, TURNS]] *= np.sign(rows[FREQUENCY])
            # Next to its own mirror a tone is only an offset, or an alternating one.
            margin = np.minimum(rows[FREQUENCY], 1 / 2 - rows[FREQUENCY]) * follower.frame
            is_sounding = course.is_sounding[nearest] & (
                (margin > LOBE) | (not follower.signal.is_real)
            )
            table[:, first:stop, i] = np.where(is_sounding, rows, np.nan)
    return table


def _is_complete(columns: list[list[_Course]], follower: Follower) -> bool:
    """Whether every obvious peak that a search saw is a track, or weaker than those beside it."""
    frame, wish = follower.frame, follower.wish
    middles = np.array([block for block, _ in follower.sightings]) * follower.length
    # A tone that starts or stops within a frame has no value at its centre.
    around = middles[:, None] + frame * np.array([-1, -1 / 2, 0, 1 / 2, 1])
    times = np.sort(around, axis=None)
    frequencies, sizes = _table(columns, times, follower)[:2, times.searchsorted(around)]
    for (_, sighted), near, heights in zip(follower.sightings, frequencies, sizes, strict=True):
        lows, highs = (
            np.fmin.reduce(near) - SAME_TONE / frame,
            np.fmax.reduce(near) + SAME_TONE / frame,
        )
        peaks = sighted.frequencies[:, None]
        is_missed = (
            sighted.is_obvious
            & wish.covers(sighted.frequencies)
            & ~np.any((lows < peaks) & (peaks < highs), axis=1)
        )
        shown = np.sort(np.fmax.reduce(heights)[np.any(wish.covers(near), axis=0)])[-wish.k :]
        least = max(2 * shown[0], FAINT * shown[-1]) if len(shown) else 0
        if np.any(sighted.amplitudes[is_missed] > least):
            return False
    return True
