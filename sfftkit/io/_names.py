"""The names of a text table's columns, from the lines above it."""

import re
from itertools import pairwise

from ._cells import Kind, kind_of
from ._lines import split
from ._units import is_counter, is_named_time, may_be_time, seconds_in, words

# Rows that loggers put below the names, to say how each column is stored or was sampled.
_TYPE = re.compile(
    r"|(?:float|double|single|real|u?int(?:eger)?|long|short|bool|str(?:ing)?)\d*|smp|avg|tot", re.I
)
_CLOCK_UNIT = re.compile(r"sequence|ts|(?:h+:)?m+:s+\S*|sample interval|[\d.]+ ?sec", re.I)
_UNIT = re.compile(
    r"[mkµμunchM]?(?:V|A|g|m|Pa|Hz|N|W|bar)|(?:deg|°).*|%|ft|[Vv]olts?|rpm|mo|dy|mn|\w+/\w\S*"
)
_CHANNEL_KEY = re.compile(r"(?:trace|channel|signal) ?names?:?|source:?|channels?:?", re.I)


def find_names(above: list[str], delimiter: str, kinds: list[Kind], rises: bool) -> list[str]:
    """The last line above the data that has a name for each column, with any units below it.

    `rises` tells whether the values in the first column do.
    """
    width = max(i for i, kind in enumerate(kinds) if kind is not Kind.MISSING) + 1
    blanks = [""] * len(kinds)
    lines = [line for line in above if re.search(r"[^\W_]", line)][-60:]
    rows = [_split_header(line, delimiter, width) for line in lines]
    # Columns that are mostly empty hold settings, and the header stands beside them.
    n_spare = next(i for i, kind in enumerate(kinds) if kind is not Kind.MISSING)
    if n_spare > 1 and delimiter != " ":
        beside = [delimiter.join(f'"{cell}"' for cell in row[n_spare:]) for row in rows]
        return blanks[:n_spare] + find_names(beside, delimiter, kinds[n_spare:], rises)
    # A sentence that a spreadsheet has padded to the table's width names nothing.
    rows = [row for row in rows if width == 1 or any(row[1:]) or len(words("".join(row))) < 4]
    # Among an oscilloscope's settings, each of which has a value for every channel.
    named = [row for row in rows[:-2] if len(row) >= width and _CHANNEL_KEY.fullmatch(row[0])]
    if named and width > 1 and Kind.TEXT not in map(kind_of, rows[-1][1:2]):
        return ["", *named[0][1:], *blanks][: len(kinds)]
    while len(rows) > 1 and len(rows[-1]) == len(rows[-2]) and _is_types(rows[-1]):
        rows.pop()
    rows = [row for row in rows[-2:] if len(row) >= width]
    if len(rows) == 2 and all(rows[0][1:width]) and _is_units(rows[1], rows[0], rises):
        names, units = ((row + blanks)[: len(kinds)] for row in rows)
        # Settings may follow the names, but only with their values below them.
        if not any(rows[0][len(kinds) :]) or any(rows[1][len(kinds) :]):
            return [
                f"{name} ({unit.strip('()[]')})" if unit else name
                for name, unit in zip(names, units, strict=True)
            ]
    rows = [row for row in rows if not any(row[len(kinds) :])]
    return (rows[-1] + blanks)[: len(kinds)] if rows else blanks


def names_beside(rows: list[list[str]], kinds: list[Kind], names: list[str]) -> list[str]:
    """With those that a block of settings gives to the time and the values on its right."""
    for row in rows[:40]:
        for at, (key, name) in enumerate(pairwise(row[: len(kinds)])):
            if kinds[at] is not Kind.NUMBER and _CHANNEL_KEY.fullmatch(key):
                beside = [i for i in range(at + 2, len(kinds)) if kinds[i] is Kind.NUMBER]
                if len(beside) > 1:  # the first is the time
                    names[beside[1]] = names[beside[1]] or name
    return names


def _split_header(line: str, delimiter: str, width: int) -> list[str]:
    if delimiter != " ":
        return split(line, delimiter)
    # Names may hold spaces, where they are set further apart or end in a unit.
    for names in (
        re.split(r"\s{2,}|\t|,\s*", line.strip()),
        re.findall(r"\S+(?: [(\[]\S+)?", line),
    ):
        if len(names) == width and '"' not in line:
            return names
    return split(line, delimiter)


def _is_types(row: list[str]) -> bool:
    return 3 * sum(bool(_TYPE.fullmatch(cell)) for cell in row) >= 2 * len(row)


def _is_units(row: list[str], names: list[str], rises: bool) -> bool:
    if re.fullmatch(r"[mµμun]?s|sec|seconds?|min", row[0], re.I) or _CLOCK_UNIT.fullmatch(row[0]):
        return True
    if all(cell[:1] in ("", "(", "[") for cell in row):
        return True
    if len(row) != len(names) or any(kind_of(name) is Kind.STAMP for name in names):
        return False
    if all(names) and 2 * sum(
        bool(_UNIT.fullmatch(cell) or seconds_in(cell)) for cell in row
    ) > len(row):
        return True
    for name, unit in zip(names, row, strict=True):
        if (is_named_time(name) or may_be_time(name)) and seconds_in(unit):
            return True
    if words(names[0])[:1] in (["frequency"], ["x"]):
        return row[0].lower().endswith(("hz", "hertz"))
    # Below "Time", a word that is no name for a clock is its unit, known or not.
    return (
        rises
        and words(names[0]) == ["time"]
        and all(kind_of(name) is Kind.TEXT for name in names)
        and not (is_named_time(row[0]) or may_be_time(row[0]) or is_counter(row[0]))
    )
