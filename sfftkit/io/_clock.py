"""A table's time column: the sampling rate that it gives, and the gaps that it shows."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

import numpy as np

from .._types import Floats
from ._cells import Kind, kind_of, parse_numbers
from ._table import Table

_TIME_WORDS = frozenset(
    {
        "time",
        "timestamp",
        "datetime",
        "date",
        "elapsed",
        "epoch",
        "zeit",
        "temps",
        "tiempo",
        "tempo",
    }
)
_COUNTER_WORDS = frozenset(
    {"index", "idx", "sample", "samples", "n", "no", "nr", "id", "row", "frame", "sequence"}
)
_SECONDS_IN = {
    name: seconds
    for names, seconds in {
        "s sec secs second seconds": 1.0,
        "ms msec millis millisecond milliseconds": 1e-3,
        "us µs μs usec micros microsecond microseconds": 1e-6,
        "ns nanosecond nanoseconds": 1e-9,
        "ps": 1e-12,
        "min minute minutes": 60.0,
        "h hr hour hours": 3600.0,
        "day days": 86400.0,
    }.items()
    for name in names.split()
}
_DAY = 86400.0
_MOSTLY = 0.9
_CLOCK = re.compile(r"(\d+):(\d\d(?:[.,]\d+)?)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?", re.I)
_DATE = re.compile(r"(\w+)[-/., ]+(\w+)[-/., ]+(\d+)[ T,]*(.*)")
# Spreadsheets count days from 1900: these are the years 1968 to 2064.
_SERIAL_DATES = (25_000, 60_000)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


class Clock(NamedTuple):
    fs: float | None
    """None for a column that only counts the rows."""
    is_reversed: bool


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())


def time_columns(table: Table, decimal: str) -> list[int]:
    """The columns that say when a row was taken, the most telling first."""
    ranks = {i: _rank_as_clock(table, i, decimal) for i in range(len(table.kinds))}
    return sorted((i for i in ranks if ranks[i]), key=lambda i: -ranks[i])


def _rank_as_clock(table: Table, column: int, decimal: str) -> int:
    """3 for time stamps, 2 for a time by its name, 1 for a first column that steps evenly."""
    if table.kinds[column] is Kind.STAMP:
        return 3
    name = words(table.names[column])
    is_named = not _TIME_WORDS.isdisjoint(name)
    is_hinted = name[:1] == ["t"] or (len(name) == 1 and name[0] in _SECONDS_IN)
    is_first = all(kind is not Kind.NUMBER for kind in table.kinds[:column])
    if table.kinds[column] is not Kind.NUMBER or (len(table.kinds) == 1 and name != ["time"]):
        return 0
    if is_named and is_first:
        return 2
    if not (is_named or is_hinted or is_first):
        return 0
    # T may be a temperature, and a first column a signal. A few faults are allowed, to be reported.
    steps = np.diff(_first_numbers(table, column, decimal))
    if not steps.any() or max(np.mean(steps >= 0), np.mean(steps <= 0)) < _MOSTLY:
        return 0
    if is_named or is_hinted:
        return 2
    usual = np.median(steps)
    return int(usual != 0 and np.mean(np.abs(steps - usual) < 0.55 * abs(usual)) >= _MOSTLY)


def _first_numbers(table: Table, column: int, decimal: str) -> Floats:
    """The first rows are enough to tell a clock from a signal."""
    cells = [cell for cell in table.columns[column][:2000] if kind_of(cell) is Kind.NUMBER]
    try:
        return np.real(parse_numbers(cells, range(len(cells)), decimal, ""))
    except ValueError:
        return np.empty(0)


def read_clock(table: Table, columns: list[int], decimal: str, is_fs_given: bool) -> Clock:
    column = columns[0]
    if table.kinds[column] is Kind.STAMP:
        stamps = [table.columns[i] for i in columns[:2] if table.kinds[i] is Kind.STAMP]
        if len(stamps) == 2 and [":" in cells[0] for cells in stamps] == [False, True]:
            return _from_stamps(
                table, column, [" ".join(pair) for pair in zip(*stamps, strict=True)], is_fs_given
            )
        return _from_stamps(table, column, stamps[0], is_fs_given)
    times = np.real(parse_numbers(table.columns[column], table.lines, decimal, table.label(column)))
    name = words(table.names[column])
    unit = next((_SECONDS_IN[word] for word in reversed(name) if word in _SECONDS_IN), None)
    may_be_serial = unit is None and _SERIAL_DATES[0] < times[0] < _SERIAL_DATES[1]
    if may_be_serial and not is_fs_given and not {"date", "datetime", "timestamp"}.isdisjoint(name):
        unit = _DAY
        table.notes.append(
            f"{table.label(column)} is taken as a spreadsheet's days; else give --fs"
        )
    clock = _from_times(table, column, times, unit or 1.0, is_fs_given)
    is_counter = unit is None and _COUNTER_WORDS.issuperset(name) and clock.fs == 1
    is_doubtful = may_be_serial or not np.any(times % 1)
    if unit is None and is_doubtful and not is_counter and not is_fs_given:
        table.notes.append(f"{table.label(column)} is taken as seconds; if it is not, give --fs")
    return clock._replace(fs=None) if is_counter else clock


def _from_stamps(table: Table, column: int, cells: Sequence[str], is_fs_given: bool) -> Clock:
    """Dates such as 01/02/2024 are read in the order that makes them evenly spaced."""
    readers: list[Callable[[str], datetime]] = [
        _iso_stamp,
        partial(_local_stamp, day_first=True),
        partial(_local_stamp, day_first=False),
    ]
    clocks, faults = set(), []
    for reader in readers:
        stamps = []
        try:
            for cell in cells:
                stamps.append(reader(cell))
            times = np.array([(stamp - stamps[0]).total_seconds() for stamp in stamps])
        except (ValueError, TypeError, OverflowError):
            row = min(len(stamps), len(cells) - 1)
            faults.append(
                (row, f"line {table.lines[row]}: {cells[row]!r} is not a time like those above it")
            )
            continue
        if _CLOCK.fullmatch(cells[0]):
            times = np.unwrap(times, period=_DAY)  # past midnight
        try:
            clocks.add(_from_times(table, column, times, 1.0, is_fs_given))
        except ValueError as error:
            faults.append((len(cells), str(error)))
        if reader is _iso_stamp:
            break
    if not clocks:
        raise ValueError(max(faults, key=lambda fault: fault[0])[1])
    if len(clocks) > 1 and not is_fs_given:
        raise ValueError(f"dates such as {cells[0]!r} may be day first or month first; give --fs")
    return clocks.pop()


def _iso_stamp(cell: str) -> datetime:
    return datetime.fromisoformat(cell.removesuffix(" UTC"))


def _local_stamp(cell: str, day_first: bool) -> datetime:
    start, clock = datetime(2000, 1, 1), cell
    if date := None if _CLOCK.fullmatch(cell) else _DATE.fullmatch(cell):
        first, middle, last, clock = date.groups()
        if first.isalpha():
            first, middle = middle, first
        second = _MONTHS.index(middle[:3].lower()) + 1 if middle.isalpha() else int(middle)
        if len(first) == 4:
            start = datetime(int(first), second, int(last))
        else:
            day, month = (
                (int(first), second) if day_first or middle.isalpha() else (second, int(first))
            )
            start = datetime(int(last) + 2000 * (len(last) == 2), month, day)
    if date and not clock:
        return start
    time = _CLOCK.fullmatch(clock)
    if time is None:
        raise ValueError(cell)
    hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in time.groups()[:3])
    if not time[2].isdecimal():  # minutes and seconds, as a spreadsheet shows short times
        hours, minutes, seconds = 0.0, hours, minutes
    if time[4]:
        hours = hours % 12 + 12 * (time[4].lower() == "pm")
    return start + timedelta(hours=hours, minutes=minutes, seconds=seconds)


def _from_times(table: Table, column: int, times: Floats, unit: float, is_fs_given: bool) -> Clock:
    if len(times) < 2:
        return Clock(None, False)
    is_reversed = bool(np.sum(np.sign(np.diff(times))) < 0)
    times = (times - times[0]) * (-1 if is_reversed else 1)
    steps, cells = np.diff(times), table.columns[column]
    usual = float(np.median(steps))
    if np.mean(steps == 0) > 0.1:
        # Printed with too few digits to tell the rows apart: only long gaps can show.
        if not is_fs_given:
            raise ValueError(
                f"{table.label(column)} repeats its times, so it gives no rate; give --fs"
            )
        tick = np.median(steps[steps > 0]) if np.any(steps > 0) else 0.0
        faults = (steps < 0) | (steps > 1.5 * tick)
    else:
        # Rounded times step unevenly, by less than half of the mean step. A gap is a whole one.
        mean = float(np.mean(steps[np.abs(steps - usual) <= abs(usual)]))
        faults = np.abs(steps - mean) >= 0.5 * mean
    if faults.any():
        row = int(np.argmax(faults)) + 1
        what = "has a gap" if steps[row - 1] > usual else "is not evenly spaced"
        raise ValueError(
            f"line {table.lines[row]}: the time in {table.label(column)} {what}, going from "
            f"{cells[row - 1]} to {cells[row]}; samples must be evenly spaced, with none missing"
        )
    if is_fs_given:
        return Clock(None, is_reversed)
    rows = np.arange(len(times)) - (len(times) - 1) / 2
    step = float(np.sum(rows * times) / np.sum(rows**2))  # a dot product rounds more
    scatter = float(np.abs(times - times.mean() - step * rows).max())
    if scatter > step:
        raise ValueError(
            f"the time in {table.label(column)} is not evenly spaced: it drifts by "
            f"{scatter / step:.3g} samples; give --fs to take the rows as even all the same"
        )
    return Clock(_simplest_rate(step * unit, max(scatter / times[-1], 1e-12)), is_reversed)


def _simplest_rate(step: float, tolerance: float) -> float:
    """The rate or step with the fewest digits that the times allow: 44100, not 44100.0003."""
    for digits in range(15):
        for fs in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            if abs(fs * step - 1) <= tolerance:
                return fs
    return 1 / step
