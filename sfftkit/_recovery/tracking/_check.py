"""The check of the loops: the peaks that the searches saw, against the tones that were followed."""

from typing import NamedTuple

import numpy as np

from ..offgrid import Wish
from ._columns import AMPLITUDE, FREQUENCY, SAME_TONE
from ._course import Course
from ._loops import FAINT
from ._sight import Sighted

# Frames from a search at which its peaks may be tracks: a tone may start or stop within it.
_AROUND = np.linspace(-1, 1, 5)


class Verdict(NamedTuple):
    converged: bool
    """No obvious peak was missed that is twice the weakest track, and not faint."""
    is_complete: bool
    """Nor was any missed in a frame that had room for it."""


def check(
    courses: list[Course], sightings: list[tuple[int, Sighted]], frame: int, wish: Wish
) -> Verdict:
    """`sightings` has the middle of each frame that was searched, in samples, and its peaks."""
    around = np.array([middle for middle, _ in sightings])[:, None] + frame * _AROUND
    times = np.sort(around, axis=None)
    points = np.full((len(courses), len(times), 4), np.nan)
    for course, rows in zip(courses, points, strict=True):
        course.fill(rows, times)
    # Each of shape (n_sightings, 5, n_courses).
    near, sizes = points.T[[FREQUENCY, AMPLITUDE]][:, times.searchsorted(around)]
    lows, highs = np.fmin.reduce(near, axis=1), np.fmax.reduce(near, axis=1)
    heights = np.fmax.reduce(np.where(wish.covers(near), sizes, np.nan), axis=1)
    is_complete = True
    for (_, sighted), low, high, height in zip(sightings, lows, highs, heights, strict=True):
        peaks = sighted.frequencies[:, None]
        is_track = (np.maximum(low - peaks, peaks - high) * frame < SAME_TONE).any(axis=1)
        is_missed = sighted.is_obvious & ~is_track
        if is_missed.any() and (is_missed := is_missed & wish.covers(sighted.frequencies)).any():
            shown = np.sort(height[np.isfinite(height)])[-wish.k :]
            least = max(2 * shown[0], FAINT * shown[-1]) if len(shown) else 0
            if sighted.amplitudes[is_missed].max() > least:
                return Verdict(False, False)
            is_complete &= len(shown) == wish.k
    return Verdict(True, is_complete)
