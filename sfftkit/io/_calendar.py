"""What a calendar does to even steps: dates in parts, months, and daylight-saving time."""

from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from .._clock import as_times, seconds_between
from .._types import Floats
from ._daylight import without_daylight_saving
from ._units import DAY, HOUR, YEAR

YEARS = range(1600, 2200)
# The names of each part's column, and its least and largest value.
DATE_PARTS = {
    "year": ("y+|yr|year|jahr|année|a[nñ]o", (0, 2200)),
    "month": ("m[mon]?|mon(?:th|at)?|mois|mes", (1, 12)),
    "day": ("d[day]?|j?day|doy|tag|jour|d[ií]a", (1, 366)),
    "hour": ("h[hr]?|hour|stunde|heure|hora", (0, 24)),
    "minute": ("m[min]|min(?:ute)?", (0, 59)),
    "second": ("ss?|sec(?:ond)?", (0, 60)),
    "quarter": ("qtr|quarter|quartal|trimestre", (1, 4)),
}


class Reading(NamedTuple):
    times: Floats
    start: datetime | None = None
    """Where the times are seconds from a date. Without a time zone, it is a local one."""

    def in_utc(self) -> "Reading":
        return self._replace(start=self.start and self.start.replace(tzinfo=UTC))


def as_reading(values: Any, is_utc: bool = False) -> Reading:
    """Dates and durations in seconds from the first; numbers as they are."""
    if values.dtype.kind not in "mM":
        return Reading(np.real(values).astype(np.float64, copy=False))
    values = as_times(values, "the time")
    first = values[np.argmax(~np.isnat(values))]
    start = first.astype("M8[us]").item() if values.dtype.kind == "M" else None
    reading = Reading(seconds_between(first, values), start if type(start) is datetime else None)
    return reading.in_utc() if is_utc else reading


def full_year(year: Any) -> Any:
    return year + (year < 100) * 1900 + (year < 69) * 100


def from_parts(parts: dict[str, Any]) -> Reading:
    """Without a month, the day is that of the year."""
    month = parts.get("month", 3 * parts.get("quarter", 1) - 2)
    months = 12 * (full_year(parts["year"] // 1) - 1970) + month - 1
    seconds = np.nan_to_num(months).astype("M8[M]").astype("M8[s]").astype(float) + 0 * months
    for part, unit in {"day": DAY, "hour": HOUR, "minute": 60.0, "second": 1.0}.items():
        seconds += (parts[part] * 1.0 - (part == "day")) * unit if part in parts else 0
    first = np.nanmin(seconds)
    return Reading(seconds - first, datetime(1970, 1, 1) + timedelta(seconds=first))


def from_digits(values: Any) -> Reading | None:
    """Dates written as 199001, 19900131 or 199001312359; None for other numbers."""
    n_digits = len(f"{values[0]:.0f}") if values.dtype.kind in "iuf" else 0
    if n_digits not in (6, 8, 10, 12, 14) or len(values) < 13 or np.any(values % 1):
        return None
    parts, places = {}, range(n_digits - 4, -1, -2)
    for (part, (_, (low, high))), place in zip(DATE_PARTS.items(), places, strict=False):
        parts[part] = found = values // 10**place % (10_000 if part == "year" else 100)
        low, high = {"year": (1800, 2100), "day": (1, 31)}.get(part, (low, high))
        if not low <= found.min() <= found.max() <= high:
            return None
    # A count steps evenly where a date jumps.
    return from_parts(parts) if np.ptp(np.diff(values)) else None


def on_calendar(reading: Reading, unit: float | None) -> tuple[Floats, str]:
    """Rising times with months made even and changes of the clock undone, and a remark."""
    times, start = reading
    usual = float(np.median(np.diff(times[:2000])))
    if unit and usual * unit >= 28 * DAY and np.ptp(np.diff(times)) * unit > DAY / 2:
        months = (times - times[0]) * (12 * unit / YEAR)
        if np.abs(months - months.round()).max() < 0.15:
            return times[0] + months.round() * (YEAR / 12 / unit), ""
    if start is None or start.tzinfo or not 0 < usual <= HOUR:
        return times, ""
    return without_daylight_saving(times, start, usual)
