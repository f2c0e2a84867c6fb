"""Which columns of a table are its times, and the axis that they give."""

import re
from typing import Any

import numpy as np

from ._calendar import DATE_PARTS, YEARS, Reading, as_reading, from_digits, from_parts
from ._cells import Kind
from ._doubts import may_be_stamps, may_be_whole_dates, only_rises
from ._recording import Options, listing
from ._stamps import Stamps, past_midnight
from ._table import Table
from ._table_columns import are_iq, find_columns
from ._time_format import find_formatted, fits_format, matching_starts, read_formatted
from ._timing import IN_SECONDS, MOSTLY, TimeAxis, runs_one_way
from ._units import (
    DAY,
    HOUR,
    is_frequency,
    is_named_time,
    is_named_utc,
    may_be_time,
    unit_of,
    words,
)

_NEAR_AN_EDGE = 8
_DIRECTIVES = dict(zip(DATE_PARTS, ("%Y", "%m", "%d", "%H", "%M", "%S"), strict=False))


def given_clocks(table: Table, options: Options) -> list[int]:
    """The columns that --time-column names, or else those that --time-format fits."""
    wanted, time_format = options.time_column, options.time_format
    found = [] if wanted is None else find_columns(table, wanted)
    if time_format is not None:
        cells = [table.cells(i) for i in range(len(table.kinds))]
        if found and fits_format([cells[i] for i in found], time_format):
            return found
        # Where spaces part the columns, a date goes on through those after the one named.
        fitting = find_formatted(cells, time_format, min(found, default=0))
        if fitting and found in ([], fitting[:1]):
            return fitting
        texts = [i for i, kind in enumerate(table.kinds) if kind is Kind.TEXT]
        for i in (found or texts[:_NEAR_AN_EDGE]) if len(found) < 2 else ():
            if starts := matching_starts(cells[i], time_format):
                table.notes.append(
                    f"--time-format matches only the start of {table.label(i)}: "
                    f"{cells[i][0]!r} is read as {starts[0]!r}"
                )
                return [i]
        first = [cell for i in found or range(len(cells)) for cell in cells[i][:1]]
        raise ValueError(f"--time-format {time_format!r} does not match {listing(first, 8)}")
    kinds = [table.kinds[i] for i in found]
    if kinds not in ([], [Kind.NUMBER], [Kind.STAMP], [Kind.STAMP] * 2):
        first = [" ".join(cell for i in found for cell in table.cells(i)[:1])]
        raise ValueError(
            f"give --time-format for times such as {listing(first)}; it need match only their start"
        )
    return found


def date_parts(table: Table) -> dict[str, int]:
    """The columns that a date is spread over, by name or else by place, as far as they are needed
    to tell the rows apart."""
    free = [
        i for i, kind in enumerate(table.kinds[:12]) if kind is Kind.NUMBER or i in table.periods
    ]
    found: dict[str, int] = {}
    previews = []
    for part, (pattern, allowed) in DATE_PARTS.items() if Kind.STAMP not in table.kinds else ():
        named = [i for i in free if re.fullmatch(pattern, "".join(words(table.names[i])[:1]))]
        for i in named[:1] or [i for i in free[:1] if not table.names[i]]:
            preview = table.preview(i)
            values = preview // 1
            is_year = part != "year" or named or np.isin(values, YEARS).all()
            if len(values) and allowed[0] <= values.min() <= values.max() <= allowed[1] and is_year:
                found[part] = i
                free.remove(i)
                previews.append(preview)
        rows = list(zip(*previews, strict=False))
        if len(set(rows)) >= MOSTLY * len(rows):
            break
    return found if len(found) > 1 else {}


def time_columns(table: Table) -> list[int]:
    """The columns that say when a row was taken, the most telling first."""
    ranks = {i: _rank_as_clock(table, i) for i in range(len(table.kinds))}
    return sorted((i for i in ranks if ranks[i]), key=lambda i: -ranks[i])


def _rank_as_clock(table: Table, column: int) -> int:
    """3 for time stamps, 2 for a time by its name, 1 for a first column that steps evenly."""
    if table.kinds[column] is Kind.STAMP:
        return 3
    name = table.names[column]
    is_named, is_hinted = is_named_time(name), may_be_time(name)
    is_first = all(kind is not Kind.NUMBER for kind in table.kinds[:column])
    if table.kinds[column] is not Kind.NUMBER:
        return 0
    if len(table.kinds) == 1 and words(name) != ["time"]:  # a "response time" may be a signal
        return 2 * (is_named and only_rises(table.preview(column)))
    if is_named and is_first:
        return 2
    if not (is_named or is_hinted or (is_first and not _follows_times(table, column))):
        return 0
    # T may be a temperature, and a first column a signal.
    steps = np.diff(table.preview(column))
    if not runs_one_way(steps):
        return 0
    if is_named or is_hinted:
        return 2
    if is_frequency(name) and len(steps) > 10 and steps.min() > 0:  # a sweep may be logarithmic
        return 1
    usual = np.median(steps)
    return int(usual != 0 and np.mean(np.abs(steps - usual) < 0.55 * abs(usual)) >= MOSTLY)


def _follows_times(table: Table, column: int) -> bool:
    """Whether text to its left looks like times. Then its numbers alone do not make it a clock."""
    texts = (i for i in range(column) if table.kinds[i] is Kind.TEXT)
    return any(may_be_stamps(table.cells(i)) for i in texts)


def is_loose_clock(table: Table, signals: list[int]) -> bool:
    """Whether the first of two columns only ever rises, as rounded or uneven times do."""
    if len(signals) != 2 or are_iq(table, signals) or _follows_times(table, signals[0]):
        return False
    steps = np.diff(table.preview(signals[0]))
    return bool(np.count_nonzero(steps) >= 20 and steps.min() >= 0)


def needed_clocks(table: Table, clocks: list[int], parts: dict[str, int]) -> list[int]:
    """Of the candidates: a date's parts, or a date and a clock time, or the first alone."""
    is_split = [table.kinds[i] for i in clocks[:1]] == [Kind.STAMP] and any(
        table.kinds[i] is Kind.STAMP or unit_of(table.names[i]) == HOUR for i in clocks[1:2]
    )
    return clocks[: len(parts) or 1 + is_split]


def _doubt_of_parts(table: Table, parts: dict[str, int]) -> str:
    """What was assumed of a date whose parts were told by their place, as options to amend."""
    if "year" not in parts or all(table.names[i] for i in parts.values()):
        return ""
    directives = _DIRECTIVES if "month" in parts else _DIRECTIVES | {"day": "%j"}
    form = " ".join(directives.get(part, "?") for part in parts)
    columns = ",".join(map(str, parts.values()))
    return (
        f"columns {columns} are taken as the date's {', '.join(parts)}, by their place alone; if "
        f"they are not, amend --time-column {columns} --time-format '{form}', in which %j is a day "
        "of the year, and leave out the columns that are not needed"
    )


def _repeats(table: Table, column: int, axis: TimeAxis | None) -> bool:
    """Whether a column of numbers keeps step with dates that are in use, and so adds nothing."""
    if axis is None or axis.name != IN_SECONDS:
        return False
    steps = np.diff(table.preview(column))
    for times, _ in axis.readings:
        used = np.diff(times[: len(steps) + 1])
        if len(used) == len(steps) and steps.sum():
            unit = unit_of(table.names[column]) or used.sum() / steps.sum()
            if unit and np.allclose(steps * unit, used, rtol=1e-3, atol=0):
                return True
    return False


def doubts_of_times(
    table: Table,
    clocks: list[int],
    parts: dict[str, int],
    chosen: list[int],
    axis: TimeAxis | None,
    options: Options,
) -> list[str]:
    """Notes on date parts that were told by their place, and on times that are not used."""
    notes = [doubt] if (doubt := _doubt_of_parts(table, parts)) else []
    has_clock = bool(parts) or any(_rank_as_clock(table, i) > 1 for i in clocks)
    if len(clocks) == 1 and all(re.fullmatch(r"\d+:\d\d", c) for c in table.cells(clocks[0])[:1]):
        notes.append(
            f"{table.label(clocks[0])} is taken as hours and minutes; for minutes and seconds, "
            "give --time-format %M:%S"
        )
    for i, kind in enumerate(table.kinds):
        # A wide table keeps its times near an edge, and looking at each column takes long.
        if i in clocks or i in chosen or _NEAR_AN_EDGE <= i < len(table.kinds) - _NEAR_AN_EDGE:
            continue
        if kind is Kind.TEXT:
            is_like_times, also = not has_clock and may_be_stamps(table.cells(i)), "--time-format"
        elif kind is Kind.NUMBER and not has_clock and may_be_whole_dates(table.cells(i)):
            is_like_times, also = True, "--time-format, and joined to the time of day"
        elif kind is Kind.NUMBER:
            is_candidate = not has_clock or _rank_as_clock(table, i) > 1
            rises = is_candidate and only_rises(table.preview(i))
            is_like_times, also = rises and not _repeats(table, i, axis), "--time-unit"
        else:
            is_like_times, also = kind is Kind.STAMP, "--time-format"
        if is_like_times:
            return [
                *notes,
                f"{table.label(i)} looks like times, but is not used; if it should be, give "
                f"--time-column {table.names[i] or i!r}, with {also} if need be",
            ]
    if not clocks and options.column is None and only_rises(table.preview(chosen[0])):
        notes.append(
            f"{table.label(chosen[0])} only rises, as times do, but is taken as the signal; if it "
            "is, --column says so"
        )
    return notes


def time_axis(
    table: Table, clocks: list[int], parts: dict[str, int], loaded: dict[int, Any], options: Options
) -> TimeAxis:
    first, last, name = loaded[clocks[0]], loaded[clocks[-1]], IN_SECONDS
    if options.time_format is not None:
        columns, is_lenient = [loaded[i] for i in clocks], options.fs is not None
        readings = [
            read_formatted(columns, options.time_format, table.place, options.omits, is_lenient)
        ]
    elif "year" in parts:
        readings = [from_parts({part: loaded[i] for part, i in parts.items()})]
    elif not isinstance(first, Stamps):
        readings = [(not options.time_unit and from_digits(first)) or as_reading(first)]
        is_converted = table.kinds[clocks[0]] is Kind.STAMP or clocks[0] in table.in_seconds
        if not (readings[0].start or is_converted):
            name = table.names[clocks[0]]
    elif isinstance(last, Stamps) and first.is_clock_only == last.is_clock_only:
        readings = (
            [Reading(past_midnight(first.readings()[0].times))]
            if first.is_clock_only
            else first.readings()
        )
    else:
        dates, clock = (
            (last, first) if first.is_clock_only and isinstance(last, Stamps) else (first, last)
        )
        of_day = clock.of_day() if isinstance(clock, Stamps) else HOUR * clock
        # A whole stamp beside a clock time needs nothing added.
        readings = [
            each if np.nanmax(each.times % DAY) else Reading(each.times + of_day, each.start)
            for each in dates.readings()
        ]
    if any(
        i in table.in_utc or is_named_utc(table.names[i]) or getattr(loaded[i], "is_utc", False)
        for i in clocks
    ):
        readings = [each.in_utc() for each in readings]
    axis = TimeAxis(table.label(clocks[0]), name, readings, table.place)
    if options.time_column is not None or options.time_format is not None:
        return axis
    if doubt := _doubt_of_parts(table, parts):
        return axis._replace(is_guessed=True, advice=f"mend the date: {doubt}")
    title = table.names[clocks[0]]
    has_unit = clocks[0] in table.in_seconds or unit_of(title) is not None
    is_stated = parts or table.kinds[clocks[0]] is Kind.STAMP or is_named_time(title) or has_unit
    return axis._replace(is_guessed=not is_stated)
