"""A table of any format: which column is the signal, and which the time."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Floats
from ._calendar import DATE_PARTS, YEARS, Reading, from_digits, from_parts
from ._cells import Kind, has_a_gap
from ._encodings import IQ_NAMES, joined
from ._gaps import suspect_codes
from ._recording import Options, Recording, listing
from ._stamps import Stamps, past_midnight
from ._statements import Stated, find_statements
from ._timing import MOSTLY, TimeAxis, as_times, runs_one_way, timed
from ._units import DAY, HOUR, is_frequency, is_named_time, may_be_time, unit_of, words

# The first rows are enough to tell a clock from a signal.
PREVIEWED = 2000

Column = NDArray[Any] | Stamps


class Table(ABC):
    names: list[str]
    """Empty where a column has none."""
    kinds: list[Kind]
    notes: list[str]
    in_seconds: Set[int] = frozenset()
    """The columns that `load` has converted, as their cells had a unit."""
    periods: Set[int] = frozenset()
    """The named columns of months or quarters in words, which are loaded as their numbers."""

    @abstractmethod
    def preview(self, column: int) -> Floats:
        """The numbers in the first rows."""

    @abstractmethod
    def load(self, signals: list[int], clocks: list[int], options: Options) -> dict[int, Column]:
        """Whole columns, with NaN for the gaps that the options allow."""

    def place(self, row: int) -> str:
        return f"row {row + 1}"

    def label(self, column: int) -> str:
        return f"column {self.names[column] or column!r}"


class ArrayTable(Table):
    """Columns of numbers that a library has read. NaN stays, as in any array."""

    def __init__(self, columns: list[tuple[str, NDArray[Any]]]) -> None:
        self.names, self._columns = map(list, zip(*columns, strict=True))
        self.kinds, self.notes = [Kind.NUMBER] * len(columns), []

    def preview(self, column: int) -> Floats:
        first = np.real(self._columns[column][:PREVIEWED]).astype(np.float64)
        return first[np.isfinite(first)]

    def load(self, signals: list[int], clocks: list[int], options: Options) -> dict[int, Column]:
        return {i: self._columns[i] * 1.0 for i in signals + clocks}


def read_table(table: Table, what: str, stated: Stated, options: Options) -> Recording:
    parts = _date_parts(table)
    clocks = [*parts.values(), *(i for i in _time_columns(table) if i not in parts.values())]
    signals = [i for i, kind in enumerate(table.kinds) if kind is Kind.NUMBER and i not in clocks]
    if options.column is None and options.channel is None and len(signals) > 1:
        if not clocks and not options.iq and _is_loose_clock(table, signals):
            clocks = [signals.pop(0)]
        signals = [i for i in signals if not _stated_in(table, i).fs] or signals
    for column in range(len(table.kinds)) if stated.fs is None else ():
        if (rate := _stated_in(table, column)).fs:
            stated = rate._replace(unit=stated.unit, codes=stated.codes)
    chosen = _choose(table, signals, options)
    clocks = [i for i in clocks if i not in chosen]
    parts = {part: i for part, i in parts.items() if i in clocks}
    is_split = [table.kinds[i] for i in clocks[:1]] == [Kind.STAMP] and any(
        table.kinds[i] is Kind.STAMP or unit_of(table.names[i]) == HOUR for i in clocks[1:2]
    )
    clocks = clocks[: len(parts) or 1 + is_split]

    loaded: dict[int, Any] = table.load(chosen, clocks, options)
    samples = joined([_without_codes(table, i, loaded[i], stated, options) for i in chosen])
    if len(table.kinds) > 1:
        what += ", " + " and ".join(map(table.label, chosen))
    axis = _axis(table, clocks, parts, loaded) if clocks and len(samples) else None
    return timed(Recording(samples, None, what, notes=tuple(table.notes)), axis, stated, options)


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
    table: Table, clocks: list[int], parts: dict[str, int], loaded: dict[int, Any]
) -> TimeAxis:
    first, last, name = loaded[clocks[0]], loaded[clocks[-1]], "seconds"
    if "year" in parts:
        readings = [from_parts({part: loaded[i] for part, i in parts.items()})]
    elif not isinstance(first, Stamps):
        readings = [from_digits(first) or Reading(as_times(first))]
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
    if table.kinds[column] is not Kind.NUMBER or (
        len(table.kinds) == 1 and words(name) != ["time"]
    ):
        return 0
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
        whole = _find_column(table, options.column)
        found = (
            [whole]
            if whole is not None
            else [_find_column(table, part) for part in options.column.split(",")]
        )
        if None in found or len(found) > 2:
            raise ValueError(
                f"there is no column {options.column!r}; "
                f"it has {_names(table, list(range(len(table.kinds))))}"
            )
        if options.iq and len(found) == 1:
            raise ValueError("--iq joins two columns: name both, as in --column I,Q")
        return [i for i in found if i is not None]
    if not signals:
        others = [i for i, kind in enumerate(table.kinds) if kind is Kind.TEXT]
        why = f"; {table.label(others[0])} holds text" if others else ""
        raise ValueError(f"it has a time column, but no column of numbers beside it{why}")
    if options.channel is not None or options.iq:
        return [signals[i] for i in options.pick_channels(len(signals))]
    if len(signals) == 1 or _are_iq(table, signals):
        return signals
    raise ValueError(
        f"it has several columns of numbers; give --column with one of {_names(table, signals)}"
    )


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
