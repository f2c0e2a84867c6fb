"""Where the table is in a text file: below its titles and header, and above its totals."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ._cells import Kind, kind_of
from ._lines import find_delimiter, split, spread

_COMMENT = re.compile(r"\s*(?:#(?!N/?[AV]\b|[A-Z/0]+[!?])|%|//|```)\s*")
_BLANK = re.compile(r'[\s,;|]*|(?:""[,;\t])+""')
_LOOSE_NUMBER = re.compile(r"(?<!\w)\d+\.\d+(?!\w)")
_MOST_FOOTERS = 5


@dataclass
class Table:
    names: list[str]
    """Empty where a column has none."""
    kinds: list[Kind]
    columns: list[Sequence[str]]
    lines: Sequence[int]
    """The line of the file, from 1, that each row is on."""
    delimiter: str
    skipped: list[int]
    """The blank lines between rows."""
    notes: list[str]

    def label(self, column: int) -> str:
        return f"column {self.names[column] or column!r}"


def find_table(text: list[str], decimal: str | None) -> Table:
    blank = {number for number, line in enumerate(text, 1) if _BLANK.fullmatch(line)}
    numbers = [n for n, line in enumerate(text, 1) if n not in blank and not _COMMENT.match(line)]
    if not numbers:
        raise ValueError("the file is empty: it holds no samples")
    lines = [text[number - 1] for number in numbers]
    delimiter = find_delimiter(lines, decimal)
    kinds = _column_kinds([split(line, delimiter) for line in spread(lines)])
    if Kind.NUMBER not in kinds:
        middle = len(lines) // 2
        raise ValueError(
            f"unknown format, or an empty table: it has no column of numbers (line "
            f"{numbers[middle]} is {lines[middle][:40]!r})"
        )

    notes = []
    start = _first_row(lines, delimiter, kinds)
    if start and _LOOSE_NUMBER.search(lines[start - 1]):
        notes.append(f"line {numbers[start - 1]} is taken as a heading: {lines[start - 1][:40]!r}")
    start += _is_numbered_header(lines[start : start + 50], delimiter)
    if lines[0].strip() == "0" and len(lines) > 1 and all("." in line for line in lines[1:50]):
        notes.append("the 0 on the first line is taken as a sample; if it is a header, remove it")
    stop = len(lines)
    while stop - 1 > max(start, len(lines) - 1 - _MOST_FOOTERS) and _is_footer(
        split(lines[stop - 1], delimiter), kinds, numbers[stop - 1] - 1 in blank
    ):
        stop -= 1
    if stop < len(lines):
        notes.append(f"line {numbers[stop]} and below are not samples: {lines[stop][:40]!r}")

    rows = [split(line, delimiter) for line in lines[start:stop]]
    numbers = numbers[start:stop]
    names = _find_names(text[: numbers[0] - 1], delimiter, kinds)
    if len(rows) == 1 and len(kinds) > 2:  # one signal, written along a line
        cells = rows[0][:-1] if rows[0][-1] == "" else rows[0]
        return Table([""], [Kind.NUMBER], [cells], numbers * len(cells), delimiter, [], notes)
    for number, row in zip(numbers, rows, strict=True):
        if len(row) != len(kinds):
            _fit_width(row, kinds, number)
    skipped = sorted(number for number in blank if numbers[0] < number < numbers[-1])
    columns: list[Sequence[str]] = [[row[i] for row in rows] for i in range(len(kinds))]
    return Table(names, kinds, columns, numbers, delimiter, skipped, notes)


def _column_kinds(rows: list[list[str]]) -> list[Kind]:
    rows = rows[len(rows) // 3 :]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    kinds = []
    for column in zip(*(row for row in rows if len(row) == width), strict=True):
        counts = Counter(map(kind_of, column))
        del counts[Kind.MISSING]
        # A column with any fair share of numbers is a signal, whose other cells are faults.
        is_signal = 4 * counts[Kind.NUMBER] > counts.total()
        kinds.append(
            Kind.NUMBER if is_signal else max(counts, key=counts.__getitem__, default=Kind.MISSING)
        )
    return kinds


def _first_row(lines: list[str], delimiter: str, kinds: list[Kind]) -> int:
    for i, line in enumerate(lines):
        if _is_data(split(line, delimiter), kinds):
            # In a single column, an empty cell is a gap only below the last heading.
            is_above_heading = line.strip() == '""' and any(
                kind_of(after.strip('" ')) is Kind.TEXT for after in lines[i + 1 : i + 2]
            )
            if not is_above_heading:
                return i
    return 0


def _is_data(row: list[str], kinds: list[Kind]) -> bool:
    """Whether the table has begun. A faulty first row counts, so that it is reported."""
    found = [kind_of(cell) for cell in row]
    valued = [i for i, kind in enumerate(kinds) if kind in (Kind.NUMBER, Kind.STAMP)]
    if len(row) <= valued[-1]:
        return False
    if all(found[i] in (kinds[i], Kind.MISSING) for i in valued):
        # Dashes alone are a row of units that has none.
        return len(valued) == 1 == len(kinds) or any(row[i].strip("-–") for i in valued)
    if len(row) != len(kinds) or valued[0] != 0:
        return False
    # "Sample rate,200" is a heading, and "about 0.1,200" a row.
    return found[0] is kinds[0] or (
        found[valued[-1]] is kinds[valued[-1]] and bool(_LOOSE_NUMBER.search(row[0]))
    )


def _is_numbered_header(lines: list[str], delimiter: str) -> bool:
    """pandas names columns 0, 1, 2 and so on, and leaves its index without a name."""
    first, *others = (split(line, delimiter) for line in lines)
    names = first[1:] if first[0] == "" else first
    if len(first) < 2 or not others or names != [str(i) for i in range(len(names))]:
        return False
    if first[0] == "":
        return others[0][0] != ""
    return not any(cell.lstrip("-").isdecimal() for row in others for cell in row)


def _is_footer(row: list[str], kinds: list[Kind], is_set_apart: bool) -> bool:
    """A last line such as "Total,12.5"; in a single column, a word may be a failed reading."""
    is_wordy = kind_of(row[0]) is Kind.TEXT and row[0][0].isalpha()
    if kinds[0] in (Kind.TEXT, Kind.MISSING):
        return is_wordy and (len(row) < len(kinds) or row[0].lower().startswith(("total", "sum")))
    return is_wordy and (len(kinds) > 1 or is_set_apart or " " in row[0])


def _find_names(above: list[str], delimiter: str, kinds: list[Kind]) -> list[str]:
    """The last line above the data that has a name for each column, with any units below it."""
    width = max(i for i, kind in enumerate(kinds) if kind is not Kind.MISSING) + 1
    units = [""] * len(kinds)
    candidates = [line for line in above if re.search(r"[^\W_]", line)][-2:]
    rows = [
        _split_header(_COMMENT.sub("", line, 1) if _COMMENT.match(line) else line, delimiter, width)
        for line in candidates
    ]
    rows = [
        (row + units)[: len(kinds)]
        for row in rows
        if len(row) >= width and not any(row[len(kinds) :])
    ]
    if len(rows) == 2 and all(rows[0][1:width]) and _is_units(rows[1]):
        return [
            f"{name} ({unit.strip('()[]')})" if unit else name
            for name, unit in zip(*rows, strict=True)
        ]
    return rows[-1] if rows else units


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


def _is_units(row: list[str]) -> bool:
    is_time_unit = re.fullmatch(r"[mµμun]?s|sec|seconds?|min|sequence", row[0], re.I)
    return bool(is_time_unit) or all(cell[:1] in ("", "(", "[") for cell in row)


def _fit_width(row: list[str], kinds: list[Kind], line: int) -> None:
    """Forgive empty or missing cells at the end of a row, unless they should hold values."""
    if any(row[len(kinds) :]) or Kind.NUMBER in kinds[len(row) :]:
        raise ValueError(
            f"line {line} has {len(row)} cell(s) where the other rows have {len(kinds)}: "
            + (
                "a value is missing, or the file is truncated"
                if len(row) < len(kinds)
                else "it has a delimiter too many"
            )
        )
    row[:] = (row + [""] * len(kinds))[: len(kinds)]
