"""Dates and clock times, as seconds."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Floats
from ._calendar import Reading, full_year
from ._cells import MONTH, MONTHS, Kind, kind_of, unquoted
from ._units import DAY

_CLOCK = re.compile(
    r"(\d+):(\d\d(?:[.,]\d+)?)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?(?: [a-z]{3,4})?", re.I
)
_DATE = re.compile(r"(\d++|[^\W\d]++)[-/., ]*(\d++|[^\W\d]++)[-/., ]*(\d+)[ T,]*(.*)")
_CLOCK_FIRST = re.compile(r"(\d+:[\d:.,]+) (\d+[-/.].*)")
_SECONDS = re.compile(rb"\d:\d\d:(\d\d(?:[.,]\d+)?)|\d:(\d\d[.,]\d+)")
_PAST_MICROSECONDS = re.compile(r"(?<=[.,]\d{6})\d+")
_IN_UTC = re.compile(r"(?:utc|gmt|z)$", re.I)
_SOME_DAY = datetime(2000, 1, 1)


class Stamps:
    """A column that is read block by block, in each way that still fits it."""

    def __init__(self, allows_gaps: bool, allows_faults: bool) -> None:
        self._allows_gaps = allows_gaps
        self._allows_faults = allows_faults
        self._origins: dict[Callable[[str], datetime], datetime] = {}
        self._blocks: dict[Callable[[str], datetime], list[Floats]] = {}
        self.is_utc = True
        self.is_clock_only = False

    def add(self, cells: NDArray[np.bytes_], lines: Sequence[int], line: str = "line") -> None:
        if not len(cells):
            return
        anchors, offsets = _runs(cells)
        texts = [
            unquoted(cell.decode(errors="replace").strip()) for cell in cells[anchors].tolist()
        ]
        if not self._blocks:
            later = texts[len(texts) // 2 :] + texts
            first = next((text for text in later if kind_of(text) is Kind.STAMP), "")
            self._blocks = {reader: [] for reader in _readers_for(first)}
            self.is_clock_only = bool(_CLOCK.fullmatch(first))
        self.is_utc &= all(_IN_UTC.search(text) for text in texts if len(text) > 4)
        readings = {reader: self._read(reader, texts) for reader in self._blocks}
        faults = {reader: faults for reader, (_, faults) in readings.items()}
        fewest = min(map(len, faults.values()))
        if fewest and not self._allows_faults:
            at = max(each[0] for each in faults.values())
            raise ValueError(
                f"{line} {lines[anchors[at]]}: {texts[at]!r} is not a time like the others; "
                "give --time-format, --skip-rows to begin below it, or --fs to do without it"
            )
        for reader, (seconds, _) in readings.items():
            if len(faults[reader]) > fewest:
                del self._blocks[reader]
            else:
                lengths = np.diff(anchors, append=len(cells))
                self._blocks[reader].append(np.repeat(seconds, lengths) + offsets)

    def _read(
        self, reader: Callable[[str], datetime], texts: Sequence[str]
    ) -> tuple[list[float], list[int]]:
        seconds, faults = [], []
        for at, text in enumerate(texts):
            finer = 0.0
            if digits := _PAST_MICROSECONDS.search(text):  # which a datetime cannot hold
                text, finer = _PAST_MICROSECONDS.sub("", text), float(f"0.000000{digits[0]}")
            try:
                stamp = reader(text if self.is_clock_only or not _CLOCK.fullmatch(text) else "")
                origin = self._origins.setdefault(reader, stamp)
                seconds.append((stamp - origin).total_seconds() + finer)
            except (ValueError, TypeError, OverflowError):
                seconds.append(np.nan)
                if not (self._allows_gaps and kind_of(text) is Kind.MISSING):
                    faults.append(at)
        return seconds, faults

    def readings(self) -> list[Reading]:
        """Two if the day and the month may swap."""
        first, *others = (
            Reading(np.concatenate(blocks), self._origins.get(reader))
            for reader, blocks in self._blocks.items()
        )
        found = [first, *(each for each in others if not np.array_equal(each[0], first[0], True))]
        return [each.in_utc() for each in found] if self.is_utc else found

    def of_day(self) -> Floats:
        """For clock times alone: the seconds since midnight."""
        ((times, start),) = self.readings()
        return times + ((start or _SOME_DAY).replace(tzinfo=None) - _SOME_DAY).total_seconds()


def past_midnight(seconds: Floats) -> Floats:
    """For clock times with no date."""
    known = ~np.isnan(seconds)
    if known.any() and np.ptp(seconds[known]) > DAY / 2:
        seconds[known] = np.unwrap(seconds[known], period=DAY)
    return seconds


def _runs(cells: NDArray[np.bytes_]) -> tuple[NDArray[np.intp], Any]:
    """The rows that differ from the one above in more than their seconds, which alone need
    parsing, and the seconds from the last such row to each row."""
    match = _SECONDS.search(max(cells[:: len(cells) // 8 + 1].tolist(), key=len))
    if match is None:
        return np.flatnonzero(np.append(True, cells[1:] != cells[:-1])), 0.0
    start, stop = match.span(match.lastindex or 0)
    chars = cells.astype(f"S{-(-cells.itemsize // 8) * 8}").view(np.uint8).reshape(len(cells), -1)
    columns = [column for column in range(start, stop) if column != start + 2]  # not the mark
    digits = chars.T[columns] - np.uint8(ord("0"))
    is_odd = (digits.max(axis=0) > 9) | (digits[0] > 5) | (chars[:, start - 1] != ord(":"))
    ticks = np.einsum("i,ij->j", 10.0 ** np.arange(len(columns))[::-1], digits)
    chars[:, columns] = 0
    is_anchor = np.append(True, is_odd[1:] | is_odd[:-1])
    for part in chars.view(np.uint64).T:
        is_anchor[1:] |= part[1:] != part[:-1]
    anchors = np.flatnonzero(is_anchor)
    ticks -= np.repeat(ticks[anchors], np.diff(anchors, append=len(cells)))
    return anchors, ticks / 10.0 ** max(stop - start - 3, 0)


def _readers_for(first: str) -> list[Callable[[str], datetime]]:
    try:
        _iso_stamp(first)
    except ValueError:
        orders = (True,) if _CLOCK.fullmatch(first) else (True, False)
        return [partial(_local_stamp, day_first=order) for order in orders]
    return [_iso_or_local_stamp]


def _iso_stamp(cell: str) -> datetime:
    return datetime.fromisoformat(re.sub(r" (?:UTC|GMT)$| ?\[.*\]$", "", cell))


def _iso_or_local_stamp(cell: str) -> datetime:
    try:
        return _iso_stamp(cell)
    except ValueError:  # such as an hour of one digit
        return _local_stamp(cell, day_first=True)


def _local_stamp(cell: str, day_first: bool) -> datetime:
    if re.fullmatch(MONTH, cell, re.I):
        import pandas as pd

        return pd.Period(re.sub(r"(?<=\d)[Mm]|(Q\d) (\d+)", r"\2-\1", cell)).start_time
    if duration := re.fullmatch(r"(\d+) days? (.+)", cell):
        return _local_stamp(duration[2], day_first) + timedelta(int(duration[1]))
    if cell[:3].isalpha() and cell[3:4] == "-" and len(cell) == 6:
        return datetime.strptime(cell, "%b-%y")
    if swapped := _CLOCK_FIRST.fullmatch(cell):
        cell = f"{swapped[2]} {swapped[1]}"
    start, clock = _SOME_DAY, cell
    if date := None if _CLOCK.fullmatch(cell) else _DATE.fullmatch(cell):
        first, middle, last, clock = date.groups()
        if first.isalpha():
            first, middle = middle, first
        second = MONTHS.index(middle[:3].lower()) + 1 if middle.isalpha() else int(middle)
        if len(first) == 4:
            start = datetime(int(first), second, int(last))
        else:
            day, month = (
                (int(first), second) if day_first or middle.isalpha() else (second, int(first))
            )
            start = datetime(int(last) if len(last) > 2 else full_year(int(last)), month, day)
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
