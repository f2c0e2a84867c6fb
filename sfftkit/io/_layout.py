"""Where the table is in a text file: below its titles and header, and above its totals."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from ._cells import SKIP_HINT, Kind, is_missing_among_numbers, kind_in_table, kind_of, parse_number
from ._lines import find_delimiter, split, spread
from ._names import find_names, names_beside
from ._time_format import find_formatted
from ._units import words

_COMMENT = re.compile(r"\s*(?:#(?!N/?[AV]\b|[A-Z/0]+[!?])|%|//|```)\s*")
_BLANK = re.compile(r'[\s,;|]*|(?:""[,;\t])+""')
_LOOSE_NUMBER = re.compile(r"(?<!\w)\d+\.\d+(?!\w)")
_END_OF_HEADER = re.compile(r"\W*end[ _]of[ _]header", re.I)
_MOST_HEADINGS = 200


@dataclass(frozen=True)
class Layout:
    names: list[str]
    """Empty where a column has none."""
    kinds: list[Kind]
    delimiter: str
    first_line: int
    """Of the rows, counted from 1."""
    rows: list[list[str]]
    """The first rows, then some from further down."""
    lines: list[int]
    """Where the first rows are."""
    headings: list[str]
    """What stands above the rows or beside them, each key before its value."""
    notes: list[str]


def is_blank(line: str) -> bool:
    return bool(_BLANK.fullmatch(line))


def holds_cells(line: str) -> bool:
    return not (_BLANK.fullmatch(line) or _COMMENT.match(line))


def find_layout(
    head: list[str], probes: list[str], decimal: str | None, time_format: str | None
) -> Layout:
    """From a file's first lines, and some from further down."""
    numbers = [number for number, line in enumerate(head, 1) if holds_cells(line)]
    if not numbers:
        raise ValueError("the file is empty: it holds no samples")
    lines = [head[number - 1] for number in numbers]
    probes = list(filter(holds_cells, probes))
    # The marker of LabVIEW and others: headings may well outnumber the rows of a short file.
    ends = [i + 1 for i, line in enumerate(lines[:_MOST_HEADINGS]) if _END_OF_HEADER.match(line)]
    top = max((end for end in ends[:2] if end < len(lines)), default=0)
    sample = lines[top:] + probes
    delimiter = find_delimiter(sample, decimal)
    if time_format and delimiter == " " and _has_dates_between_commas(sample, time_format):
        delimiter = ","
    found = _column_kinds([split(line, delimiter) for line in spread(sample)])
    kinds: list[Kind] = [Kind.NUMBER if kind is Kind.MARKED else kind for kind in found]
    if Kind.STAMP in kinds and set(kinds) <= {Kind.STAMP, Kind.MISSING}:
        raise ValueError("it has only a time column, and no column of numbers beside it")
    if Kind.NUMBER not in kinds:
        middle = len(lines) // 2
        raise ValueError(
            f"unknown format, or an empty table: it has no column of numbers (line "
            f"{numbers[middle]} is {lines[middle][:40]!r}); if it has dates of an unusual form, "
            "give --time-format, and if the table begins further down, --skip-rows"
        )

    notes = []
    start = top + _first_row(lines[top:], delimiter, found)
    above = lines[start - 1] if start else ""
    if _LOOSE_NUMBER.search(above) and len(words(above)) < 3 and not re.search("[:=]", above):
        notes.append(f"line {numbers[start - 1]} is taken as a heading: {above[:40]!r}")
    start += _is_numbered_header(lines[start : start + 50], delimiter)
    if lines[0].strip() == "0" and len(lines) > 1 and all("." in line for line in lines[1:50]):
        notes.append("the 0 on the first line is taken as a sample; if it is a header, remove it")

    titles = head[: numbers[start] - 1]
    if titles and split(titles[-1], delimiter)[len(kinds) :] == ["Comment"]:
        kinds.append(Kind.MISSING)  # LabVIEW writes this cell only in the rows that have one
    rows = [split(line, delimiter) for line in lines[start:] + probes]
    headings = [*titles, *_keys_above_values(titles, delimiter), *_side_notes(rows, kinds)]
    firsts = [parse_number(row[0].replace(",", "."), ".") or 0 for row in rows[:20]]
    rises = all(a.real <= b.real for a, b in pairwise(firsts))
    bare = [_COMMENT.sub("", line, 1) if _COMMENT.match(line) else line for line in titles]
    names = names_beside(rows, kinds, find_names(bare, delimiter, kinds, rises))
    return Layout(names, kinds, delimiter, numbers[start], rows, numbers[start:], headings, notes)


def _has_dates_between_commas(lines: list[str], time_format: str) -> bool:
    """Spaces in a date can outnumber the commas that part the columns."""
    rows = [split(line, ",") for line in lines[-20:]]
    columns = list(zip(*rows, strict=False))
    return len(columns) > 1 and bool(find_formatted(columns, time_format))


def _keys_above_values(titles: list[str], delimiter: str) -> Iterator[str]:
    """As in Rigol's "X,CH1,Start,Increment" above "Sequence,Volt,0,1e-6"."""
    if delimiter != " ":
        for keys, values in pairwise(split(line, delimiter) for line in titles[-_MOST_HEADINGS:]):
            for key, value in zip(keys, values, strict=False):
                if kind_of(key) is Kind.TEXT and kind_of(value) is Kind.NUMBER:
                    yield f"{key}: {value}"


def _side_notes(rows: list[list[str]], kinds: list[Kind]) -> Iterator[str]:
    """Tektronix and LeCroy write their settings beside the first rows."""
    spare = [i for i, kind in enumerate(kinds) if kind in (Kind.MISSING, Kind.TEXT)]
    for row in rows[:40] if len(spare) > 1 else []:
        yield "\t".join(row[i] for i in spare if i < len(row))


def _column_kinds(rows: list[list[str]]) -> list[Kind]:
    rows = rows[len(rows) // 3 :]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    kinds = []
    for column in zip(*(row for row in rows if len(row) == width), strict=True):
        counts = Counter(map(kind_in_table, column))
        if counts[Kind.NUMBER]:  # gaps do not count against a signal, however they are written
            counts = Counter(kind_in_table(c) for c in column if not is_missing_among_numbers(c))
        del counts[Kind.MISSING]
        # A column with any fair share of numbers is a signal, whose other cells are faults.
        is_signal = 4 * counts[Kind.NUMBER] > counts.total()
        kinds.append(
            Kind.NUMBER if is_signal else max(counts, key=counts.__getitem__, default=Kind.MISSING)
        )
    return kinds


def _first_row(lines: list[str], delimiter: str, kinds: list[Kind]) -> int:
    for i, line in enumerate(lines):
        if _is_data(split(line, delimiter), kinds) and not _is_setting(lines, i, delimiter, kinds):
            # In a single column, an empty cell is a gap only below the last heading.
            is_above_heading = line.strip() == '""' and any(
                kind_of(after.strip('" ')) is Kind.TEXT for after in lines[i + 1 : i + 2]
            )
            if not is_above_heading:
                return i
    return 0


def _is_setting(lines: list[str], at: int, delimiter: str, kinds: list[Kind]) -> bool:
    """Where the first column is empty, "Points,400" looks like a row, but a header follows."""
    for line in lines[at : at + _MOST_HEADINGS] if kinds[0] is Kind.MISSING else []:
        row = split(line, delimiter)
        if not _is_data(row, kinds):
            return True
        if not row[0]:
            break
    return False


def _is_data(row: list[str], kinds: list[Kind]) -> bool:
    """Whether the table has begun. A faulty first row counts, so that it is reported."""
    found = [kind_in_table(cell) for cell in row]
    valued = [i for i, kind in enumerate(kinds) if kind not in (Kind.TEXT, Kind.MISSING)]
    if len(row) <= valued[-1]:
        return False
    if found[valued[0]] is kinds[valued[0]]:
        for i in valued[1:]:
            found[i] = Kind.MISSING if is_missing_among_numbers(row[i]) else found[i]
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


def is_footer(row: list[str], kinds: list[Kind], is_set_apart: bool) -> bool:
    """A last line such as "Total,12.5"; in a single column, a word may be a failed reading."""
    is_wordy = kind_of(row[0]) is Kind.TEXT and row[0][0].isalpha()
    if kinds[0] in (Kind.TEXT, Kind.MISSING):
        return is_wordy and (len(row) < len(kinds) or row[0].lower().startswith(("total", "sum")))
    return is_wordy and (len(kinds) > 1 or is_set_apart or " " in row[0])


def fit_width(row: list[str], kinds: list[Kind], line: int, is_wrapped: bool) -> None:
    """Forgive empty or missing cells at the end of a row, unless they should hold values."""
    if any(row[len(kinds) :]) or Kind.NUMBER in kinds[len(row) :]:
        if len(row) > len(kinds):
            cause = "it has a delimiter too many"
        elif is_wrapped:
            cause = "of wrapped samples, only the last line may be short"
        else:
            cause = (
                "a value is missing, or the file is truncated; for samples that are wrapped "
                "several to a line, give --column with all of the columns, as in 0,1,2"
            )
        raise ValueError(
            f"line {line} has {len(row)} cell(s) where the other rows have {len(kinds)}: "
            f"{cause}{SKIP_HINT}"
        )
    row[:] = (row + [""] * len(kinds))[: len(kinds)]
