"""Fitting every line: neighbours jointly, and each group with the others taken out."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._compiler import can_compile_ahead
from ..._numeric import abs2, empty, helper, kernel, routine, zeros
from ..._types import Complexes, Floats, Ints
from ._fit import MARGIN, Patch
from ._lines import (
    FITTED,
    GUESSED,
    INSPECTED,
    LINE,
    WIDE_SUMMIT,
    Lines,
    Record,
    add_line,
    ascending,
    new_lines,
    offset_of,
    step_tables,
)
from ._resolve import MOST_ADDED, resolve, settle

# Lines closer than this many bins would take many sweeps to settle if they were fitted in turn.
_JOINT_GAP = 5.0
# The cost of a group grows with the cube of its size.
_LARGEST_GROUP = 12
# A spectrum of no more bins is one patch.
WHOLE_BINS = 48


class Patches(NamedTuple):
    """Group i has the lines from ``starts[i]``, and the bins from ``firsts[i]``; they stand in
    `bins` from ``edges[i]``."""

    starts: Ints
    firsts: Ints
    edges: Ints
    bins: Ints
    needs: Floats
    """The power of a skirt that would disturb each."""


Residual = Callable[[Lines, Patches], Complexes]
"""Gives the coefficients that the lines leave of a signal, in the patches."""


def explain(lines: Lines, residual: Residual, record: Record) -> Lines:
    """The lines that are there, from ascending guesses. Neighbours settle before each is judged."""
    for _ in range(4):
        for _ in range(8):
            if len(lines) and lines["progress"].min() == GUESSED:
                lines = sweep(lines, residual, record, FITTED)
        if len(lines) and lines["progress"].min() < INSPECTED:
            lines = sweep(lines, residual, record, INSPECTED)
        if not len(lines) or lines["progress"].min() == INSPECTED:
            break
    return lines


def sweep(lines: Lines, residual: Residual, record: Record, goal: int) -> Lines:
    """Bring each group that is short of it to this progress; one that this disturbs falls back."""
    if not record.is_real:
        lines = _unwrapped(lines)
    patches = Patches(*_lay_out(lines, record))
    values = residual(lines, patches)
    fitted = np.zeros(len(lines) + MOST_ADDED * len(patches.firsts) * (goal == INSPECTED), LINE)
    count = _sweep(values, *patches[:3], lines, record, goal, fitted)
    return fitted[:count].take(fitted["frequency"][:count].argsort(kind="stable"))


def pending_compilation() -> Callable[[], Any] | None:
    """Half of all that the first search for tones must compile, unless it is on disk."""
    line, record = new_lines(np.array([0.25]), 1.0, 1.0), Record(64, 64, True, 1.0, False)
    task = partial(sweep, line, lambda _, near: np.zeros(len(near.bins), complex), record, FITTED)
    return task if can_compile_ahead(_sweep) else None


def _unwrapped(lines: Lines) -> Lines:
    """Ascending from the widest gap in the circle of frequencies, so that no group is cut."""
    lines = lines.copy()
    lines["frequency"] %= 1
    lines = ascending(lines)
    frequencies = lines["frequency"]
    cut = 1 + int(np.argmax(np.append(frequencies[1:], frequencies[0] + 1) - frequencies))
    frequencies[cut:] -= 1
    return ascending(lines)


@helper
def _spoil_each_other(first: Any, second: Any, n: int) -> bool:
    """Whether two lines may be wide, so that each would spoil a patch that just reaches it."""
    # Beside a far stronger line it is a sideband, and fitting them together would only cost time.
    ratio = abs2(first.amplitude) / abs2(second.amplitude)
    if max(first.decay, second.decay) * n > 1:
        return bool(1e-4 < ratio < 1e4)
    least = min(first.noise - 1000 * first.floor, second.noise - 1000 * second.floor)
    return bool(least > 0 and 0.01 < ratio < 100)


@kernel
def _lay_out(lines: Lines, record: Record) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    m, n_bins = len(lines), record.n_bins
    size = n_bins // 2 + 1 if record.is_real else n_bins
    starts, firsts, edges = (
        zeros(m + 1, np.int64),
        zeros(m, np.int64),
        zeros(m + 1, np.int64),
    )
    needs, count, i = empty(m, np.float64), 0, 0
    while i < m:
        low, high, need = np.inf, -np.inf, np.inf
        while i < m:
            line = lines[i]
            place = line.frequency * n_bins
            reach = 0.0 if line.origin == WIDE_SUMMIT else line.reach
            lowest = place - reach
            for later in lines[i + 1 : i + 6]:
                if later.origin != WIDE_SUMMIT:
                    lowest = min(lowest, later.frequency * n_bins - later.reach)
            # Part of a slow cycle has skirts that would pass for lines of their own.
            gap = MARGIN if record.is_real and high < 1 else _JOINT_GAP
            if i > 0 and not record.is_folded and _spoil_each_other(line, lines[i - 1], record.n):
                gap = MARGIN + 6
            is_apart = lowest - high > gap or i - starts[count] == _LARGEST_GROUP
            is_apart |= i > 0 and WIDE_SUMMIT in (line.origin, lines[i - 1].origin)
            if i > starts[count] and is_apart and size > WHOLE_BINS:
                break
            low, high = min(low, place - reach), max(high, place + reach)
            level = min(line.floor, line.noise or abs2(line.amplitude))
            need = min(need, 0.1 * max(level, 1e-4 * record.rounding))
            i += 1
        first, last = int(np.floor(low)) - MARGIN + 1, int(np.floor(high)) + MARGIN
        if record.is_real:
            first, last = max(first, 0), min(last, size - 1)
        if size <= WHOLE_BINS or last - first >= size:
            first = 0 if record.is_real else int(np.rint(0.5 * (low + high))) - size // 2
            last = first + size - 1
        firsts[count], needs[count] = first, need
        starts[count + 1], edges[count + 1] = i, edges[count] + last - first + 1
        count += 1
    bins = empty(edges[count], np.int64)
    for g in range(count):
        for j in range(edges[g + 1] - edges[g]):
            bins[edges[g] + j] = (firsts[g] + j) % n_bins
    return starts[: count + 1], firsts[:count], edges[: count + 1], bins, needs[:count]


@kernel
def _sweep(
    values: Complexes,
    starts: Ints,
    firsts: Ints,
    edges: Ints,
    lines: Lines,
    record: Record,
    goal: int,
    fitted: Lines,
) -> int:
    n_groups, widest, most = len(firsts), 0, 0
    for g in range(n_groups):
        widest, most = max(widest, edges[g + 1] - edges[g]), max(most, starts[g + 1] - starts[g])
    most += MOST_ADDED if goal == INSPECTED else 0
    tables, responses = step_tables(record, widest), empty((8 * most, widest), np.float64)
    design, triangle = (
        empty((4 + 4 * most, 2 * widest), np.float64),
        empty((4 + 4 * most, 4 + 4 * most), np.float64),
    )
    residual, change = empty(2 * widest, np.float64), empty(widest, np.complex128)
    is_free, scratch = empty(most, np.int64), empty((3, widest + 4 + 4 * most), np.float64)
    changes, ends, count = empty(n_groups, np.float64), empty(n_groups, np.int64), 0
    n_unsteady = 0
    for line in lines:
        n_unsteady += line.is_unsteady != 0
    for g in range(n_groups):
        run, first, m = values[edges[g] : edges[g + 1]], firsts[g], starts[g + 1] - starts[g]
        group, moved = fitted[count : count + min(m + MOST_ADDED, most)], change[: len(run)]
        progress, is_unsteady, changes[g] = INSPECTED, False, 0.0
        for i in range(m):
            group[i] = lines[starts[g] + i]
            progress, is_unsteady = (
                min(progress, group[i].progress),
                is_unsteady or group[i].is_unsteady != 0,
            )
        # Only an inspection knows what to fit to an unsteady line that is no decay.
        if progress < goal and (goal == INSPECTED or not is_unsteady or group[0].decay != 0):
            for j in range(len(run)):
                moved[j] = 0
            for i in range(m):
                add_line(moved, first, group[i], 1.0, record, tables, responses)
            for j in range(len(run)):
                run[j] += moved[j]
            patch = Patch(
                run, first, record, tables, design, triangle, responses, residual, is_free, scratch
            )
            if goal == INSPECTED:
                low, high = _own_bins(lines, starts[g], starts[g + 1], first, len(run), record)
                m = resolve(patch, group, m, low, high, n_unsteady < record.patience)
                n_unsteady += m > 0 and group[0].is_unsteady != 0 and not is_unsteady
            else:
                settle(patch, group[:m])
            for i in range(m):
                add_line(moved, first, group[i], -1.0, record, tables, responses)
            for j in range(len(run)):
                changes[g] += abs2(moved[j])
        for i in range(m):
            group[i].progress = max(progress, goal)
        count = ends[g] = count + m
    for g in range(n_groups):
        for line in fitted[ends[g - 1] if g else 0 : ends[g]]:
            for other in range(n_groups):
                middle = (edges[other + 1] - edges[other]) // 2
                gap = abs(offset_of(line.frequency, firsts[other] + middle, record))
                gap = max(gap - middle + MARGIN, 2.0)
                # A skirt falls as 1/(π·gap); from afar, a baseline leaves only its curvature.
                skirt = changes[other] / (math.pi * gap) ** 2 * min(MARGIN / gap, 1.0) ** 4
                if other != g and skirt > max(0.02 * line.noise, 1e-4 * record.rounding):
                    line.progress = GUESSED
    return count


@routine
def _own_bins(
    lines: Lines, start: int, stop: int, first: int, width: int, record: Record
) -> tuple[int, int]:
    """The places in a group's patch that are nearer to it than to the next group."""
    low, high = 0, width
    if start:
        middle = 0.5 * (lines[start - 1].frequency + lines[start].frequency)
        low = max(low, int(np.ceil(middle * record.n_bins)) - first)
    if stop < len(lines):
        middle = 0.5 * (lines[stop - 1].frequency + lines[stop].frequency)
        high = min(high, int(np.ceil(middle * record.n_bins)) - first)
    return low, high
