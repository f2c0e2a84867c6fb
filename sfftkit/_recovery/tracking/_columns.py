"""From the stretches in which tones sounded to a table with a column for each tone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._numeric import empty, helper, kernel, zeros
from ..._types import Floats, Ints
from ..offgrid import Wish
from ._framing import Framing

FREQUENCY, AMPLITUDE, TURNS, ERROR = range(4)
"""What a point holds: cycles a sample, an amplitude, a phase, and the frequency's error."""
SAME_TONE = 3.0
"""Frequencies within so many bins are taken for one tone's."""

# Frames' lengths of silence over which a course is still extrapolated, from as many before them.
_LONGEST_FADE, _RUN_UP = 16, 4


class Stretches(NamedTuple):
    """What either route finds: unbroken runs of measured frames."""

    firsts: Ints
    """The first frame of each."""
    bounds: Ints
    """Stretch i has the points from `bounds[i]` to `bounds[i + 1]`, one for each frame."""
    points: Floats
    """Of shape (n_points, 4). A point is NaN where the tone could not be measured."""


def to_table(stretches: Stretches, framing: Framing, wish: Wish) -> list[Floats]:
    """The k strongest tones in the band, in each reported frame.

    There is an array of shape (n_frames, n_tracks) for each thing that a point holds. The column
    with the highest mean amplitude comes first.
    """
    firsts, bounds, points = stretches
    owners = np.repeat(np.arange(len(firsts)), np.diff(bounds))
    rows, between = np.divmod(
        np.arange(len(points)) + (firsts - bounds[:-1])[owners], framing.frames_a_hop
    )
    n_rows = len(framing.centres())
    shown = np.flatnonzero((between == 0) & wish.covers(points[:, FREQUENCY]))
    if len(firsts) > wish.k:
        shown = shown[_is_among_strongest(rows[shown], points[shown, AMPLITUDE], n_rows, wish.k)]
    is_shown = np.bincount(owners[shown], minlength=len(firsts)) > 0
    places = points[:, FREQUENCY] * framing.length
    in_turn = np.argsort(firsts, kind="stable")
    columns = _assign_columns(firsts, bounds, places, in_turn[is_shown[in_turn]], framing.spacing)
    columns = columns[owners[shown]]
    means = np.bincount(columns, points[shown, AMPLITUDE]) / np.bincount(columns)
    columns = np.argsort(-means, kind="stable").argsort()[columns]
    table = [np.full((n_rows, len(means)), np.nan) for _ in range(4)]
    _enter_points(points, shown, rows, columns, *table)
    return table


@kernel
def _is_among_strongest(rows: Ints, sizes: Floats, n_rows: int, k: int) -> NDArray[np.bool_]:
    """Which points are among the k largest of their row. Of equal ones, the earlier."""
    leaders, counts = empty((n_rows, k + 1), np.int64), zeros(n_rows, np.int64)
    is_strong = empty(len(rows), np.bool_)
    for i in range(len(rows)):
        ranking, at = leaders[rows[i]], counts[rows[i]]
        while at and sizes[ranking[at - 1]] < sizes[i]:
            ranking[at], at = ranking[at - 1], at - 1
        ranking[at], is_strong[i] = i, True
        if counts[rows[i]] == k:
            is_strong[ranking[k]] = False
        else:
            counts[rows[i]] += 1
    return is_strong


@kernel
def _assign_columns(
    firsts: Ints, bounds: Ints, places: Floats, in_turn: Ints, spacing: float
) -> Ints:
    """A column for each stretch `in_turn`, earliest first, from its points' places in bins.

    A tone that comes back where it was, or where it was heading, keeps its column.
    """
    columns, count = zeros(len(firsts), np.int64), 0
    # Of each column's last stretch: when and where it ended, and its slope.
    ends = empty((len(firsts), 3), np.float64)
    for i in in_turn:
        first, last = bounds[i], bounds[i + 1] - 1
        while np.isnan(places[first]):
            first += 1
        while np.isnan(places[last]):
            last -= 1
        start = (firsts[i] + first - bounds[i]) * spacing
        column, least = count, SAME_TONE
        for other in range(count):
            miss = _miss(start - ends[other, 0], places[first] - ends[other, 1], ends[other, 2])
            if miss < least:
                column, least = other, miss
        # The last half frame is blurred by the tone's end, so the slope is taken before it.
        late = max(last - int(0.5 / spacing), first)
        early = max(late - int(_RUN_UP / spacing), first)
        slope = (places[late] - places[early]) / (max(late - early, 1) * spacing)
        columns[i], count = column, max(count, column + 1)
        ends[column, 0], ends[column, 1] = start + (last - first) * spacing, places[last]
        ends[column, 2] = 0.0 if np.isnan(slope) else slope
    return columns


@helper
def _miss(gap: float, step: float, slope: float) -> float:
    """How far a stretch that starts after a gap, and a step higher, is from continuing another."""
    if gap <= -1:
        return np.inf
    return min(abs(step), abs(step - slope * gap * (gap < _LONGEST_FADE)))


@kernel
def _enter_points(
    points: Floats,
    shown: Ints,
    rows: Ints,
    columns: Ints,
    frequencies: Floats,
    amplitudes: Floats,
    turns: Floats,
    errors: Floats,
) -> None:
    for i in range(len(shown)):
        point, at = points[shown[i]], (rows[shown[i]], columns[i])
        # Where two stretches of one tone overlap, the stronger has more of the frame.
        if not amplitudes[at] > point[AMPLITUDE]:
            frequencies[at], amplitudes[at] = point[FREQUENCY], point[AMPLITUDE]
            turns[at], errors[at] = point[TURNS], point[ERROR]
