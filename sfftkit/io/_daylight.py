"""Daylight-saving time in local stamps, told from lost rows by the time zone database."""

from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from .._types import Floats, Ints
from ._units import DAY, HOUR

# No clock changes twice within this many seconds.
_BETWEEN_CHANGES = 20 * DAY


def without_daylight_saving(times: Floats, start: datetime, usual: float) -> tuple[Floats, str]:
    """For local times in seconds from `start`, whose usual step is at most an hour.

    Jumps of an hour are undone if the clocks of some zone changed at those very times, and at no
    other time in the record but during a gap. It gives the times, and a remark if they changed.
    """
    excess = np.diff(times) - usual
    if not np.any(np.abs(np.abs(excess) - HOUR) < usual / 2):
        return times, ""
    rows = np.flatnonzero(np.abs(excess) > HOUR / 2)
    probes = np.append(np.arange(times[0], times[-1], _BETWEEN_CHANGES), times[-1])
    best: dict[int, float] = {}
    n_best = 0
    for zone in _zones():
        changes = _changes(zone, start, times, rows, probes)
        n_exact = sum(abs(excess[row] - shift) < usual / 2 for row, shift in changes.items())
        if n_exact > n_best and 2 * n_exact >= len(changes):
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


def _changes(
    zone: ZoneInfo, start: datetime, times: Floats, rows: Ints, probes: Floats
) -> dict[int, float]:
    """By how many seconds the zone's clocks moved after each row. It is empty unless every change
    between the `probes` follows one of `rows`."""

    def offset(seconds: float, fold: int = 0) -> float:
        # In an hour that comes twice, a fold of 1 is the second time.
        moment = (start + timedelta(seconds=seconds)).replace(fold=fold)
        return (zone.utcoffset(moment) or timedelta()).total_seconds()

    offsets = [*map(offset, probes[:-1]), offset(probes[-1], fold=1)]
    changes = {}
    for at in np.flatnonzero(np.diff(offsets)):
        near = rows[(times[rows] <= probes[at + 1] + HOUR) & (times[rows + 1] >= probes[at] - HOUR)]
        for row in near.tolist():
            if shift := offset(times[row + 1], fold=1) - offset(times[row]):
                changes[row] = shift
                break
        else:
            return {}
    return changes


@cache
def _zones() -> list[ZoneInfo]:
    zones = []
    for name in sorted(available_timezones()):
        with suppress(OSError, KeyError, ValueError):
            zones.append(ZoneInfo(name))
    return zones
