"""Daylight-saving time in local stamps, told from lost rows by the time zone database."""

from bisect import bisect_left
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from .._types import Floats
from ._units import DAY, HOUR

# No clock changes twice within this many seconds.
_BETWEEN_CHANGES = 20 * DAY


def without_daylight_saving(times: Floats, start: datetime, usual: float) -> tuple[Floats, str]:
    """For local times in seconds from `start`, whose usual step is at most an hour.

    Jumps of an hour are undone if most of some zone's changes of the clock fall on them; lost rows
    may hide the others. It gives the times, and a remark if they changed.
    """
    excess = np.diff(times) - usual
    if not np.any(np.abs(np.abs(excess) - HOUR) < usual / 2):
        return times, ""
    probes = np.append(np.arange(times[0], times[-1], _BETWEEN_CHANGES), times[-1])
    best: dict[int, float] = {}
    n_best = 0
    for zone in _zones():
        changes = _changes(zone, start, times, probes)
        n_exact = sum(abs(excess[row] - shift) < usual / 2 for row, shift in changes.items())
        n_unseen = sum(abs(excess[row]) < HOUR / 2 for row in changes)
        if n_exact > max(n_best, 2 * n_unseen) and 2 * n_exact >= len(changes):
            best, n_best = changes, n_exact
    if not best:
        return times, ""
    shifts = np.zeros(len(times))
    shifts[np.array(list(best)) + 1] = list(best.values())
    day = start + timedelta(seconds=times[min(best) + 1])
    return times - shifts.cumsum(), (
        f"a jump of an hour on {day:%Y-%m-%d} is taken as daylight-saving time; if the clock has "
        "none, put UTC in the time column's name"
    )


def _changes(zone: ZoneInfo, start: datetime, times: Floats, probes: Floats) -> dict[int, float]:
    """The rows after which the zone's clocks moved, and by how many seconds. `probes` are times
    so close that the clocks change at most once between two."""

    def offset(seconds: float, fold: int = 0) -> float:
        # In an hour that comes twice, a fold of 1 is the second time.
        moment = (start + timedelta(seconds=seconds)).replace(fold=fold)
        return (zone.utcoffset(moment) or timedelta()).total_seconds()

    def first_with(wanted: float, fold: int, low: int, high: int) -> int:
        return bisect_left(times, True, low, high, key=lambda time: offset(time, fold) == wanted)

    offsets = [*map(offset, probes[:-1]), offset(probes[-1], fold=1)]
    changes = {}
    for at in np.flatnonzero(np.diff(offsets)):
        before, after = offsets[at : at + 2]
        low, high = np.searchsorted(times, [probes[at] - 2 * HOUR, probes[at + 1] + 2 * HOUR])
        # The first row that may follow the change, and the first that must.
        may, must = sorted(first_with(after, fold, low, high) for fold in (0, 1))
        first = min(max(may - 1, 0), len(times) - 2)
        steps = np.diff(times[first : max(must, first + 1) + 1])
        row = steps.argmin() if after < before else steps.argmax()
        changes[first + int(row)] = after - before
    return changes


@cache
def _zones() -> list[ZoneInfo]:
    zones = []
    for name in sorted(available_timezones()):
        with suppress(OSError, KeyError, ValueError):
            zones.append(ZoneInfo(name))
    return zones
