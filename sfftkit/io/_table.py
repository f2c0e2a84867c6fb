"""A table of any format: which column is the signal, and which the time."""

import re
import unicodedata
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Floats
from ._cells import Kind
from ._encodings import IQ_NAMES, joined
from ._recording import Options, Recording, listing
from ._stamps import Stamps, past_midnight
from ._statements import Stated, find_statements
from ._timing import MOSTLY, TimeAxis, as_times, runs_one_way, timed
from ._units import DAY, is_frequency, is_named_time, may_be_time, words

# The first rows are enough to tell a clock from a signal.
PREVIEWED = 2000

Column = NDArray[Any] | Stamps


class Table(ABC):
    names: list[str]
    """Empty where a column has none."""
    kinds: list[Kind]
    notes: list[str]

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


def read_table(table: Table, what: str, stated: Stated, options: Options) -> Recording:
    clocks = _time_columns(table)
    signals = [i for i, kind in enumerate(table.kinds) if kind is Kind.NUMBER and i not in clocks]
    if options.column is None and options.channel is None and len(signals) > 1:
        if not clocks and not options.iq and _is_loose_clock(table, signals):
            clocks = [signals.pop(0)]
        signals = [i for i in signals if not _stated_in(table, i).fs] or signals
    for column in range(len(table.kinds)) if stated.fs is None else ():
        stated = (
            rate._replace(unit=stated.unit) if (rate := _stated_in(table, column)).fs else stated
        )
    chosen = _choose(table, signals, options)
    clocks = [i for i in clocks if i not in chosen]
    is_split = [table.kinds[i] for i in clocks[:2]] == [Kind.STAMP] * 2
    clocks = clocks[: 1 + is_split]

    loaded: dict[int, Any] = table.load(chosen, clocks, options)
    samples = joined([loaded[i] for i in chosen])
    if len(table.kinds) > 1:
        what += ", " + " and ".join(map(table.label, chosen))
    axis = _axis(table, clocks, loaded) if clocks and len(samples) else None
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


def _axis(table: Table, clocks: list[int], loaded: dict[int, Column]) -> TimeAxis:
    first, last = loaded[clocks[0]], loaded[clocks[-1]]
    if not isinstance(first, Stamps):
        readings = [as_times(first)]
    elif isinstance(last, Stamps) and first.is_clock_only != last.is_clock_only:
        dates, clock = (last, first) if first.is_clock_only else (first, last)
        (of_day,) = clock.readings()
        # A whole stamp beside a clock time needs nothing added.
        readings = [each if np.nanmax(each % DAY) else each + of_day for each in dates.readings()]
    else:
        readings = [past_midnight(t) if first.is_clock_only else t for t in first.readings()]
    name = "seconds" if table.kinds[clocks[0]] is Kind.STAMP else table.names[clocks[0]]
    return TimeAxis(table.label(clocks[0]), name, readings, table.place)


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
