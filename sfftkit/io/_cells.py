"""The cells of a text table: what kind each is, and the numbers in them."""

import cmath
import re
from collections.abc import Sequence, Set
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Kind(Enum):
    NUMBER = "number"
    STAMP = "stamp"
    MISSING = "missing"
    TEXT = "text"


# Spaces and apostrophes group thousands, whatever the decimal mark is.
_GROUPER = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_REAL = r"(?:\d[\d.,]*|[.,]\d+)(?:[eEdD][+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_REAL}|\(?(?:[+-]?{_REAL}\s*(?=[+-]))?[+-]?\s*{_REAL}[ij]\)?")
_DATE = (
    r"\d{1,4}([-/.])(?:\d\d?|[a-z]{3})\1\d{1,4}"
    r"|\d\d? [a-z]{3,9}\.?,? \d{4}|[a-z]{3,9}\.? \d\d?,? \d{4}"
)
_CLOCK = r"\d+:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]m)?(?: ?(?:z|utc|[+-]\d\d(?::?\d\d)?))?"
_STAMP = re.compile(rf"(?:{_DATE})(?:[ t,]+{_CLOCK})?|{_CLOCK}(?: \d+[-/.]\d+[-/.]\d+)?", re.I)
_MISSING = re.compile(
    r"|[+-]?(?:nan|inf|infinity|∞)|n/?a|<na>|nat|null|none|nil|missing|#.*[!?]|#n/?[av]|[-–—?.]+",
    re.I,
)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+(?:{re.escape(other)}\d*)?")
    for mark, other in (".,", ",.")
}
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


def decimal_mark(columns: Sequence[Sequence[str]], lines: Sequence[int], delimiter: str) -> str:
    """The mark that the numbers prove; a ValueError if 1,234 could be read either way.

    `lines` may end early, for cells that were sampled from further down.
    """
    mark_in_use, doubted = ".", None
    for column in columns:
        unsure: dict[str, tuple[int, str]] = {}
        has_whole_numbers = False
        for row, cell in enumerate(column):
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
    cells: Sequence[str], lines: Sequence[int], decimal: str, name: str, as_gaps: Set[Kind]
) -> NDArray[Any]:
    """Finite numbers, and NaN for cells of the kinds `as_gaps`; else the first fault is named."""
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
        number = parse_number(cell, decimal)
        if number is None and kind_of(cell) not in as_gaps:
            raise ValueError(f"line {line}: {name} {_fault(cell, decimal)}")
        numbers.append(np.nan if number is None else number)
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


def _fault(cell: str, decimal: str) -> str:
    if kind_of(cell) is Kind.MISSING:
        shown = repr(cell) if cell else "an empty cell"
        return f"has a gap ({shown}): only `sfftkit tones` and nan_policy='omit' take gaps"
    if kind_of(cell) is Kind.NUMBER:
        return f"holds {cell!r}, which is not a finite number with the decimal mark {decimal!r}"
    return f"holds {cell[:40]!r}, which is not a number"
