"""The cells of a text table: what kind each is, and the numbers in them."""

import cmath
import re
from collections.abc import Callable, Sequence, Set
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Kind(Enum):
    NUMBER = "number"
    STAMP = "stamp"
    MISSING = "missing"
    MARKED = "a number with a currency, a unit or a flag"
    TEXT = "text"


# Spaces and apostrophes group thousands, whatever the decimal mark is.
_GROUPER = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_REAL = r"(?:\d[\d.,]*|[.,]\d+)(?:[eEdD][+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_REAL}|\(?(?:[+-]?{_REAL}\s*(?=[+-]))?[+-]?\s*{_REAL}[ij]\)?")
_DATE = (
    r"\d{1,4}([-/.])(?:\d\d?|[a-z]{3})\1\d{1,4}"
    r"|\d\d? [a-z]{3,9}\.?,? \d{4}|[a-z]{3,9}\.? \d\d?,? \d{4}"
    r"|\d\d[a-z]{3}\d{4}|\d{4}-w\d\d"
)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR, _NAME = r"[12]\d{3}", f"(?:{'|'.join(MONTHS)})[a-z]{{0,6}}"
MONTH = (
    rf"{_YEAR}(?:[-/m][01]?\d|[- ]?q[1-4]|[- ]{_NAME})|(?:[01]?\d[-/]|q[1-4] |{_NAME}[- ]){_YEAR}"
)
_ZONE = r" ?(?:z|utc|[+-]\d\d(?::?\d\d)?)(?: ?\[[\w/+-]+\])?| [a-z]{2,3}t"
_CLOCK = rf"\d+:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]m)?(?:{_ZONE})?"
_STAMP = re.compile(
    rf"(?:{_DATE})(?:[ t,]+{_CLOCK})?|{_CLOCK}(?: \d+[-/.]\d+[-/.]\d+)?|{MONTH}|{_NAME}-\d\d"
    rf"|\d+ days? {_CLOCK}",
    re.I,
)
_MARKED = re.compile(
    r"(?P<minus>[-(]?)(?P<before>[A-Z]{0,2}[$€£¥₹₩₽]|USD|EUR|GBP|CHF|[<>]?) ?(?P<inner>\(?)"
    rf"(?P<number>[+-]?{_REAL})\)? ?"
    r"(?P<after>[$€£¥₹₩₽%*#†‡)]*|°?[^\W\d_]{1,7}(?:/\w+)?|°|[(\[]\w[)\]])\)?"
)
# Among numbers. Elsewhere these are names and units.
_MISSING_LETTERS = re.compile(r"M+|[Xx]+|N\.?[ADR]\.?|n\.?[adr]\.?|(?i:miss|no ?data)|[*/:]+")
_MISSING = re.compile(
    r"|[+-]?(?:nan|inf|infinity|∞)|n/?a|<na>|nat|null|none|nil|missing|#.*[!?]|#n/?[av]|[-–—?.]+",
    re.I,
)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+(?:{re.escape(other)}\d*)?")
    for mark, other in (".,", ",.")
}
SKIP_HINT = "; if the table begins further down, give --skip-rows"
OTHER_MARK = {".": ",", ",": "."}
_SPELLINGS = str.maketrans({"d": "e", "D": "e", "i": "j", " ": None})


def unquoted(cell: str) -> str:
    """Without the single quotes that PhysioNet writes, or its brackets around a time."""
    if len(cell) > 1 and cell[0] == "'" == cell[-1]:
        cell = cell[1:-1].strip()
    return cell[1:-1] if cell[:1] == "[" and _STAMP.fullmatch(cell[1:-1]) else cell


def kind_of(cell: str) -> Kind:
    if _STAMP.fullmatch(cell) and not _GROUPED["."].fullmatch(cell):
        return Kind.STAMP
    if _NUMBER.fullmatch(_GROUPER.sub("", cell)):
        return Kind.NUMBER
    return Kind.MISSING if _MISSING.fullmatch(cell) else Kind.TEXT


def unmarked(cell: str) -> tuple[str, str]:
    """A number without its currency, unit or flag, and that mark. Brackets make it negative."""
    if not (match := _MARKED.fullmatch(_GROUPER.sub("", cell))) or kind_of(cell) is not Kind.TEXT:
        return cell, ""
    sign = "-" if match["minus"] or match["inner"] else ""
    return sign + match["number"], match["after"] or match["before"]


def as_period(cell: str) -> str:
    """The number of a month or a quarter, from a name such as March, M03 or Q1; else nothing."""
    if re.fullmatch(_NAME, cell, re.I):
        return str(MONTHS.index(cell[:3].lower()) + 1)
    return cell[1:] if re.fullmatch(r"[MQ]\d\d?", cell) else ""


def kind_in_table(cell: str) -> Kind:
    """In a heading, 50Hz is a name; so only a whole column can tell."""
    return kind_of(cell) if unmarked(cell)[0] == cell else Kind.MARKED


def is_missing_among_numbers(cell: str) -> bool:
    """Letters such as MM, which elsewhere are a name or a unit."""
    return bool(_MISSING_LETTERS.fullmatch(cell))


def decimal_mark(columns: Sequence[Sequence[str]], lines: Sequence[int], delimiter: str) -> str:
    """The mark that the numbers prove; a ValueError if 1,234 could be read either way.

    `lines` may end early, for cells that were sampled from further down.
    """
    mark_in_use, doubted = ".", None
    for column in columns:
        unsure: dict[str, tuple[int, str]] = {}
        has_whole_numbers = False
        for row, (cell, _) in enumerate(map(unmarked, column)):
            last = max(cell.rfind("."), cell.rfind(","))
            if last < 0:
                has_whole_numbers |= cell.lstrip("+-").isdecimal()
            elif kind_of(cell) is Kind.NUMBER:
                mark = cell[last]
                if not _GROUPED[mark].fullmatch(cell):
                    return mark
                if cell.count(mark) > 1:
                    return OTHER_MARK[mark]
                unsure.setdefault(mark, (row, cell))
        # Semicolons come with decimal commas, where 987 and 1.234 are both whole.
        if delimiter == ";" and not has_whole_numbers and list(unsure) == [","]:
            mark_in_use = ","
        elif "," in unsure or (delimiter == ";" and has_whole_numbers and unsure):
            doubted = doubted or min(unsure.values())
    if doubted:
        row, cell = doubted
        place = f"line {lines[row]}: " if row < len(lines) else ""
        raise ValueError(
            f"{place}{cell!r} is ambiguous, as its mark may be decimal or group "
            "thousands; give --decimal , or --decimal ."
        )
    return mark_in_use


def parse_numbers(
    cells: Sequence[str],
    lines: Sequence[int],
    decimal: str,
    name: str,
    as_gaps: Set[Kind],
    worth: Callable[[str], float],
) -> NDArray[Any]:
    """Finite numbers, each times the `worth` of its mark, and NaN for cells of the kinds
    `as_gaps`; else the first fault is named."""
    joined = "\n".join(cells)
    if OTHER_MARK[decimal] not in joined and "_" not in joined:
        try:
            values = np.array(joined.replace(decimal, ".").split("\n"), np.float64)
            if np.isfinite(values).all():
                return values
        except ValueError:
            pass  # the slow way knows more spellings, and the line
    numbers = []
    for line, cell in zip(lines, cells, strict=True):
        if (number := parse_number(cell, decimal)) is None:
            text, mark = unmarked(cell)
            kind = Kind.MISSING if is_missing_among_numbers(cell) else kind_of(text)
            if (number := parse_number(text, decimal)) is None and kind not in as_gaps:
                raise ValueError(f"line {line}: {name} {_fault(cell, kind, decimal)}")
            number = np.nan if number is None else number * worth(mark) if mark else number
        numbers.append(number)
    return np.array(numbers)


def parse_number(cell: str, decimal: str) -> complex | None:
    text, grouper = _GROUPER.sub("", cell), OTHER_MARK[decimal]
    if not _NUMBER.fullmatch(text) or (grouper in text and not _GROUPED[grouper].fullmatch(text)):
        return None
    text = text.replace(grouper, "").replace(decimal, ".").translate(_SPELLINGS)
    try:
        number = complex(text) if "j" in text else float(text)
    except ValueError:
        return None
    return number if cmath.isfinite(number) else None


def has_a_gap(shown: str) -> str:
    return f"has a gap ({shown}): only `sfftkit tones` and nan_policy='omit' take gaps"


def _fault(cell: str, kind: Kind, decimal: str) -> str:
    if kind is Kind.MISSING:
        return has_a_gap(repr(cell) if cell else "an empty cell")
    if kind is Kind.NUMBER:
        return f"holds {cell!r}, which is not a finite number with the decimal mark {decimal!r}"
    return f"holds {cell[:40]!r}, which is not a number{SKIP_HINT}"
