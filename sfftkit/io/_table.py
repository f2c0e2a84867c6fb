"""A table of any format: which column is the signal, and which the time."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Floats
from ._calendar import DATE_PARTS, YEARS, Reading, as_reading, from_digits, from_parts
from ._cells import Kind, has_a_gap
from ._doubts import may_be_interleaved, may_be_stamps, may_be_wrapped, only_rises, unread_rate
from ._encodings import IQ_NAMES, joined
from ._gaps import suspect_codes
from ._recording import Options, Recording, listing, noted
from ._stamps import Stamps, past_midnight
from ._statements import Stated, find_statements
from ._time_format import as_cells, find_formatted, fits_format, read_formatted
from ._timing import IN_SECONDS, MOSTLY, TimeAxis, runs_one_way, timed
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

# The first rows are enough to tell a clock from a signal.
PREVIEWED = 2000
_MOST_TO_A_LINE = 32

Column = NDArray[Any] | Stamps


class Table(ABC):
    names: list[str]
    """Empty where a column has none."""
    kinds: list[Kind]
    notes: list[str]
    headings: Sequence[str] = ()
    """The text above the rows."""
    in_utc: Set[int] = frozenset()
    """The columns of datetime64 that had a time zone."""
    in_seconds: Set[int] = frozenset()
    """The columns that `load` has converted, as their cells had a unit."""
    periods: Set[int] = frozenset()
    """The named columns of months or quarters in words, which are loaded as their numbers."""

    @abstractmethod
    def preview(self, column: int) -> Floats:
        """The numbers in the first rows."""

    @abstractmethod
    def load(self, signals: list[int], clocks: list[int], options: Options) -> dict[int, Column]:
        """Whole columns, with NaN for the gaps that the options allow.

        With a time format, the clocks are left as they are written.
        """

    @abstractmethod
    def cells(self, column: int) -> list[str]:
        """The first rows as text."""

    def place(self, row: int) -> str:
        return f"row {row + 1}"

    def label(self, column: int) -> str:
        return f"column {self.names[column] or column!r}"


class ArrayTable(Table):
    """Columns of numbers or bytes that a library has read. NaN stays, as in any array."""

    def __init__(self, columns: list[tuple[str, NDArray[Any]]]) -> None:
        self.names, self._columns = map(list, zip(*columns, strict=True))
        self.kinds = [
            Kind.TEXT if each.dtype.kind == "S" else Kind.NUMBER for each in self._columns
        ]
        self.notes = []

    def cells(self, column: int) -> list[str]:
        return as_cells(self._columns[column][:PREVIEWED])

    def preview(self, column: int) -> Floats:
        first = np.real(self._columns[column][:PREVIEWED]).astype(np.float64)
        return first[np.isfinite(first)]

    def load(self, signals: list[int], clocks: list[int], options: Options) -> dict[int, Column]:
        if texts := [i for i in signals if self.kinds[i] is Kind.TEXT]:
            raise ValueError(f"{self.label(texts[0])} does not hold numbers")
        return {i: self._columns[i] for i in clocks} | {i: self._columns[i] * 1.0 for i in signals}


def read_table(table: Table, what: str, stated: Stated, options: Options) -> Recording:
    parts = _date_parts(table)
    clocks = [*parts.values(), *(i for i in _time_columns(table) if i not in parts.values())]
    given = _given_clocks(table, options)
    numbers = [i for i, kind in enumerate(table.kinds) if kind is Kind.NUMBER and i not in given]
    signals = [i for i in numbers if i not in clocks] or (numbers if given else [])
    if options.column is None and options.channel is None and len(signals) > 1:
        if not (clocks or given or options.iq) and _is_loose_clock(table, signals):
            clocks = [signals.pop(0)]
        signals = [i for i in signals if not _stated_in(table, i).fs] or signals
    for column in range(len(table.kinds)) if stated.fs is None else ():
        if (rate := _stated_in(table, column)).fs:
            stated = stated._replace(fs=rate.fs, key=rate.key, doubts=rate.doubts)
    table.notes += _doubt_of_wrapping(table, signals, is_timed=bool(clocks or given))
    chosen = _choose(table, signals, options)
    if given:
        if both := [i for i in given if i in chosen]:
            raise ValueError(f"{table.label(both[0])} cannot be both the signal and the time")
        clocks, parts = given, {}
    else:
        parts = {part: i for part, i in parts.items() if i not in chosen}
        clocks = _needed_clocks(table, [i for i in clocks if i not in chosen], parts)
        if options.fs is None:
            table.notes += _doubts_of_times(table, clocks, parts, chosen, options)

    loaded: dict[int, Any] = table.load(chosen, clocks, options)
    samples = joined([_without_codes(table, i, loaded[i], stated, options) for i in chosen])
    if len(table.kinds) > 1:
        what += ", " + " and ".join(map(table.label, chosen))
    axis = _axis(table, clocks, parts, loaded, options) if clocks and len(samples) else None
    recording = Recording(samples, None, what, notes=tuple(table.notes))
    recording = timed(recording, axis, stated, options)
    if recording.fs is None and options.fs is None and not (stated.doubts or stated.unit):
        recording = noted(recording, *unread_rate(table.headings))
    if len(signals) > 1 or len(chosen) > 1 or samples.dtype.kind == "c":
        return recording
    if options.iq:
        return _paired(recording, has_times=axis is not None)
    if may_be_interleaved(table.preview(chosen[0]), table.headings):
        doubt = "may hold I and Q interleaved, but is taken as one real signal; if it does, give"
        return noted(recording, f"{table.label(chosen[0])} {doubt} --iq")
    return recording


def _given_clocks(table: Table, options: Options) -> list[int]:
    """The columns that --time-column names, or else those that --time-format fits."""
    wanted, time_format = options.time_column, options.time_format
    found = [] if wanted is None else _find_columns(table, wanted)
    if time_format is not None:
        cells = [table.cells(i) for i in range(len(table.kinds))]
        if found and fits_format([cells[i] for i in found], time_format):
            return found
        # Where spaces part the columns, a date goes on through those after the one named.
        fitting = find_formatted(cells, time_format, min(found, default=0))
        if fitting and found in ([], fitting[:1]):
            return fitting
        first = [cell for i in found or range(len(cells)) for cell in cells[i][:1]]
        raise ValueError(f"--time-format {time_format!r} does not match {listing(first, 8)}")
    kinds = [table.kinds[i] for i in found]
    if kinds not in ([], [Kind.NUMBER], [Kind.STAMP], [Kind.STAMP] * 2):
        first = [" ".join(cell for i in found for cell in table.cells(i)[:1])]
        raise ValueError(f"give --time-format for times such as {listing(first)}")
    return found


def _needed_clocks(table: Table, clocks: list[int], parts: dict[str, int]) -> list[int]:
    """Of the candidates: a date's parts, or a date and a clock time, or the first alone."""
    is_split = [table.kinds[i] for i in clocks[:1]] == [Kind.STAMP] and any(
        table.kinds[i] is Kind.STAMP or unit_of(table.names[i]) == HOUR for i in clocks[1:2]
    )
    return clocks[: len(parts) or 1 + is_split]


def _doubts_of_times(
    table: Table, clocks: list[int], parts: dict[str, int], chosen: list[int], options: Options
) -> list[str]:
    """Notes on date parts that were told by their place, and on times that are not used."""
    notes = []
    if "year" in parts and not all(table.names[i] for i in parts.values()):
        notes.append(
            f"columns {', '.join(map(str, parts.values()))} are taken as the date's "
            f"{', '.join(parts)}; if they are not, give --time-column and --time-format"
        )
    has_clock = bool(parts) or any(_rank_as_clock(table, i) > 1 for i in clocks)
    for i, kind in enumerate(table.kinds):
        if i in clocks or i in chosen:
            continue
        if kind is Kind.TEXT:
            is_like_times, also = not has_clock and may_be_stamps(table.cells(i)), "--time-format"
        elif kind is Kind.NUMBER:
            is_candidate = not has_clock or _rank_as_clock(table, i) > 1
            is_like_times, also = is_candidate and only_rises(table.preview(i)), "--time-unit"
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


def _doubt_of_wrapping(table: Table, signals: list[int], is_timed: bool) -> list[str]:
    is_bare = not is_timed and not any(table.names)
    if len(signals) not in range(2, _MOST_TO_A_LINE + 1):
        return []
    if not may_be_wrapped([table.preview(i) for i in signals], is_bare):
        return []
    n = len(signals)
    return [
        f"its {n} columns may be one signal, wrapped {n} samples to a line. A --column then has "
        f"one sample in {n}: give --fs as 1/{n} of the rate, or put each on a line of its own"
    ]


def _paired(recording: Recording, has_times: bool) -> Recording:
    """Alternate rows as I and Q. Times count rows, where a rate alone is that of pairs."""
    rows, fs, times = np.asarray(recording.samples), recording.fs, recording.times
    if len(rows) % 2:
        raise ValueError(
            f"--iq pairs the rows of one column, and their number, {len(rows)}, is odd"
        )
    recording = replace(
        recording,
        samples=joined([rows[::2], rows[1::2]]),
        fs=fs / 2 if fs and has_times else fs,
        times=None if times is None else times[::2],
    )
    rate = "half the rate of the rows" if has_times else "the stated rate"
    remark = f", at {rate}; else give --fs" if fs else ""
    return noted(recording, f"alternate rows are taken as I and Q{remark}")


def _stated_in(table: Table, column: int) -> Stated:
    """A column that repeats the rate in each row."""
    if table.kinds[column] is Kind.NUMBER and re.match(
        r"sampl\w+.?[rf]|fs\b", table.names[column], re.I
    ):
        values = np.unique(table.preview(column))
        if len(values) == 1:
            return find_statements([f"{table.names[column]}: {values[0]}"])
    return Stated()


def _without_codes(table: Table, column: int, values: Any, stated: Stated, options: Options) -> Any:
    """With NaN for the values that mean "missing"."""
    for code in dict.fromkeys([*stated.codes, *suspect_codes(values)]) if len(values) else ():
        if (is_code := values == code).any():
            where = f"{table.place(int(is_code.argmax()))}: {table.label(column)}"
            if code not in stated.codes:
                done = "is left out" if options.omits else "is taken as data"
                table.notes.append(f"{where} has {code:g}, likely a missing value, which {done}")
            elif not options.omits:
                raise ValueError(f"{where} {has_a_gap(f'the code {code:g}')}")
            values = np.where(is_code, np.nan, values) if options.omits else values
    return values


def _axis(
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
    return TimeAxis(table.label(clocks[0]), name, readings, table.place)


def _date_parts(table: Table) -> dict[str, int]:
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


def _time_columns(table: Table) -> list[int]:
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
    if not (is_named or is_hinted or is_first):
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


def _is_loose_clock(table: Table, signals: list[int]) -> bool:
    """Whether the first of two columns only ever rises, as rounded or uneven times do."""
    if len(signals) != 2 or _are_iq(table, signals):
        return False
    steps = np.diff(table.preview(signals[0]))
    return bool(np.count_nonzero(steps) >= 20 and steps.min() >= 0)


def _are_iq(table: Table, signals: list[int]) -> bool:
    return tuple("".join(words(table.names[i])[:1]) for i in signals) in IQ_NAMES[:-1]


def _choose(table: Table, signals: list[int], options: Options) -> list[int]:
    """One column, or the real and imaginary part."""
    if options.column is not None:
        if options.channel is not None:
            raise ValueError("give --column or --channel, not both")
        found = _find_columns(table, options.column)
        if len(found) > 2:
            raise ValueError(f"--column takes one column, or I and Q, not {options.column!r}")
        if options.iq and len(found) == 1 and len(signals) > 1:
            raise ValueError("--iq joins two columns: name both, as in --column I,Q")
        return found
    if not signals:
        others = [i for i, kind in enumerate(table.kinds) if kind is Kind.TEXT]
        why = [f"{table.label(i)} holds text" for i in others[:1]] + table.notes
        if Kind.NUMBER in table.kinds:
            why.append(f"if that is the signal, give --column {table.kinds.index(Kind.NUMBER)}")
        problem = "it has only a time column, and no column of numbers beside it"
        raise ValueError("; ".join([problem, *why]))
    if options.iq and len(signals) == 1 and not options.channel:
        return signals
    if options.channel is not None or options.iq:
        return [signals[i] for i in options.pick_channels(len(signals))]
    if len(signals) == 1 or _are_iq(table, signals):
        return signals
    problem = (
        f"it has several columns of numbers; give --column with one of {_names(table, signals)}"
    )
    raise ValueError("; ".join([problem, *table.notes]))


def _find_columns(table: Table, wanted: str) -> list[int]:
    """One, or several with commas between them."""
    if (whole := _find_column(table, wanted)) is not None:
        return [whole]
    found = [_find_column(table, part) for part in wanted.split(",")]
    if None in found:
        every = list(range(len(table.kinds)))
        problem = f"there is no column {wanted!r}; it has {_names(table, every)}"
        raise ValueError("; ".join([problem, *table.notes]))
    return [i for i in found if i is not None]


def _find_column(table: Table, wanted: str) -> int | None:
    """By its whole name; else by number; else by name whatever its case, or without its unit."""
    wanted = wanted.strip()
    exact = [i for i, name in enumerate(table.names) if name == wanted]
    matches = exact
    for plain in (_folded, _without_unit, _only_unit):
        matches = matches or [
            i for i, name in enumerate(table.names) if plain(name) == _folded(wanted)
        ]
    if wanted.isdecimal() and (position := int(wanted)) < len(table.names):
        if matches and position not in matches:
            named = matches[0]
            table.notes.append(
                f"--column {wanted} is taken as the column named {wanted!r}, at position {named}, "
                f"and not as position {wanted}, which is {table.label(position)}"
                if exact
                else f"--column {wanted} is a position, counted from 0, and gives "
                f"{table.label(position)}; for the column named {wanted!r}, give --column "
                f"{table.names[named]!r}"
            )
        if not exact:
            return position
    if len(matches) > 1:
        raise ValueError(f"several columns are named {wanted!r}; give --column one of {matches}")
    return matches[0] if matches else None


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _without_unit(name: str) -> str:
    return _folded(re.split(r"[(\[]", name)[0])


def _only_unit(name: str) -> str:
    return _folded(name.rpartition(" (")[2].removesuffix(")"))


def _names(table: Table, columns: list[int]) -> str:
    return listing([table.names[i] or str(i) for i in columns])
