"""CSV and other text: which column is the signal, and at what rate."""

import re
import unicodedata
from pathlib import Path

from ._cells import Kind, decimal_mark, parse_numbers
from ._clock import read_clock, time_columns, words
from ._encodings import IQ_NAMES
from ._lines import read_lines
from ._recording import Options, Recording, listing
from ._table import Table, find_table


def read_text(path: Path, options: Options) -> Recording:
    options.allow_only("a text file", "column", "decimal")
    table = find_table(read_lines(path), options.decimal)
    numeric = [i for i, kind in enumerate(table.kinds) if kind is Kind.NUMBER]
    decimal = options.decimal or decimal_mark(
        [table.columns[i] for i in numeric], table.lines, table.delimiter
    )
    clocks = time_columns(table, decimal)
    chosen = _choose(table, [i for i in numeric if i not in clocks], options)
    parts = [parse_numbers(table.columns[i], table.lines, decimal, table.label(i)) for i in chosen]
    samples = parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]

    source, fs = "text", None
    if len(table.kinds) > 1:
        source += ", " + " and ".join(map(table.label, chosen))
    if clocks := [i for i in clocks if i not in chosen]:
        fs, is_reversed = read_clock(table, clocks, decimal, options.fs is not None)
        if fs is not None:
            source += f", rate from {table.label(clocks[0])}"
        if is_reversed:
            samples = samples[::-1].copy()
            table.notes.append("the newest row is first, so the rows are read in reverse")
    elif table.skipped:
        table.notes.append(
            f"skipped {len(table.skipped)} blank line(s) among the samples, first line "
            f"{table.skipped[0]}; if they are missing samples, the result is wrong"
        )
    return Recording(samples, fs, source, notes=tuple(table.notes))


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
        return [i for i in found if i is not None]
    if not signals:
        others = [i for i, kind in enumerate(table.kinds) if kind is Kind.TEXT]
        why = f"; {table.label(others[0])} holds {table.columns[others[0]][0]!r}" if others else ""
        raise ValueError(f"it has a time column, but no column of numbers beside it{why}")
    if options.channel is not None:
        return [signals[options.pick_channel(len(signals))]]
    if (
        len(signals) == 1
        or tuple("".join(words(table.names[i])[:1]) for i in signals) in IQ_NAMES[:-1]
    ):
        return signals
    raise ValueError(
        f"it has several columns of numbers; give --column with one of {_names(table, signals)}"
    )


def _find_column(table: Table, wanted: str) -> int | None:
    """By name; else by number; else by name whatever its case, or without its unit."""
    wanted = wanted.strip()
    matches = [i for i, name in enumerate(table.names) if name == wanted]
    if not matches and wanted.isdecimal():
        return int(wanted) if int(wanted) < len(table.names) else None
    for plain in (_folded, _without_unit):
        matches = matches or [
            i for i, name in enumerate(table.names) if plain(name) == _folded(wanted)
        ]
    if len(matches) > 1:
        raise ValueError(f"several columns are named {wanted!r}; give --column one of {matches}")
    return matches[0] if matches else None


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _without_unit(name: str) -> str:
    return _folded(re.split(r"[(\[]", name)[0])


def _names(table: Table, columns: list[int]) -> str:
    return listing([table.names[i] or str(i) for i in columns])
