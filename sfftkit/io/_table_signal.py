"""From a table of any format to a recording."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ._cells import Kind, has_a_gap
from ._doubts import may_be_interleaved, may_be_wrapped, unread_rate
from ._encodings import joined
from ._gaps import suspect_codes
from ._recording import Options, Recording, noted
from ._statements import Stated, find_statements
from ._table import Table
from ._table_columns import choose_signal, find_columns
from ._table_times import (
    date_parts,
    doubts_of_times,
    given_clocks,
    is_loose_clock,
    needed_clocks,
    time_axis,
    time_columns,
)
from ._timing import TimeAxis, timed
from ._units import is_frequency

_MOST_TO_A_LINE = 20


def read_table(table: Table, what: str, stated: Stated, options: Options) -> Recording:
    parts = date_parts(table)
    clocks = [*parts.values(), *(i for i in time_columns(table) if i not in parts.values())]
    given = given_clocks(table, options)
    numbers = [i for i, kind in enumerate(table.kinds) if kind is Kind.NUMBER and i not in given]
    signals = [i for i in numbers if i not in clocks] or (numbers if given else [])
    if options.column is None and options.channel is None and len(signals) > 1:
        if not (clocks or given or options.iq) and is_loose_clock(table, signals):
            clocks = [signals.pop(0)]
        signals = [i for i in signals if not _stated_in(table, i).fs] or signals
    for column in range(len(table.kinds)) if stated.fs is None else ():
        if (rate := _stated_in(table, column)).fs:
            stated = stated._replace(fs=rate.fs, key=rate.key, doubts=rate.doubts)
    if options.column is not None and len(listed := find_columns(table, options.column)) > 2:
        return _read_wrapped(table, listed, what, stated, options)
    table.notes += _doubt_of_wrapping(table, signals, is_timed=bool(clocks or given))
    chosen = choose_signal(table, signals, options)
    if given:
        if both := [i for i in given if i in chosen]:
            raise ValueError(f"{table.label(both[0])} cannot be both the signal and the time")
        clocks, parts = given, {}
    else:
        parts = {part: i for part, i in parts.items() if i not in chosen}
        clocks = needed_clocks(table, [i for i in clocks if i not in chosen], parts)

    loaded: dict[int, Any] = table.load(chosen, clocks, options)
    samples = joined([_without_codes(table, i, loaded[i], stated, options) for i in chosen])
    if len(table.kinds) > 1:
        what += ", " + " and ".join(map(table.label, chosen))
    axis = time_axis(table, clocks, parts, loaded, options) if clocks and len(samples) else None
    if options.fs is None and not given:
        table.notes += doubts_of_times(table, clocks, parts, chosen, axis, options)
    recording = Recording(samples, None, what, notes=tuple(table.notes))
    recording = _with_rate(table, recording, axis, stated, options)
    if len(signals) > 1 or len(chosen) > 1 or samples.dtype.kind == "c":
        return recording
    if options.iq:
        return _paired(recording, has_times=axis is not None)
    if may_be_interleaved(table.preview(chosen[0]), table.headings):
        doubt = "may hold I and Q interleaved, but is taken as one real signal; if it does, give"
        return noted(recording, f"{table.label(chosen[0])} {doubt} --iq")
    return recording


def _read_wrapped(
    table: Table, columns: list[int], what: str, stated: Stated, options: Options
) -> Recording:
    """One signal that runs along the lines. Only a stated rate counts, as a time is a line's."""
    if options.iq or options.describes_times or options.channel is not None:
        raise ValueError("wrapped samples take --fs, and no --iq, --channel or options for times")
    if not may_be_wrapped([table.preview(i) for i in columns], is_bare=not any(table.names)):
        table.notes.append(
            "the columns are joined along the lines as one signal, but look like separate ones; "
            "if they are, give one to --column"
        )
    loaded = table.load(columns, [], options)
    rows = np.column_stack([_without_codes(table, i, loaded[i], stated, options) for i in columns])
    rows = rows.ravel()
    n_absent = sum(i >= table.last_width for i in columns) if table.last_width else 0
    what += f", {len(columns)} samples to a line"
    recording = Recording(rows[: len(rows) - n_absent], None, what, notes=tuple(table.notes))
    return _with_rate(table, recording, None, stated, options)


def _with_rate(
    table: Table, recording: Recording, axis: TimeAxis | None, stated: Stated, options: Options
) -> Recording:
    recording = timed(recording, axis, stated, options)
    if (
        recording.fs is None
        and options.fs is None
        and not (stated.doubts or is_frequency(stated.unit))
    ):
        return noted(recording, *unread_rate(table.headings))
    return recording


def _doubt_of_wrapping(table: Table, signals: list[int], is_timed: bool) -> list[str]:
    is_bare = not is_timed and not any(table.names)
    if len(signals) not in range(2, _MOST_TO_A_LINE + 1):
        return []
    if not may_be_wrapped([table.preview(i) for i in signals], is_bare):
        return []
    n, every = len(signals), ",".join(map(str, signals))
    # Two columns would be I and Q.
    cure = f"give --column {every}" if n > 2 else "put each on a line of its own"
    return [f"its columns may be one signal, wrapped {n} samples to a line; if so, {cure}"]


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
