"""The cells of a text table: what kind each is, and the numbers in them."""

import re
from collections.abc import Sequence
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
_STAMP = re.compile(rf"(?:{_DATE})(?:[ t,]+{_CLOCK})?|{_CLOCK}", re.I)
_MISSING = re.compile(
    r"|[+-]?(?:nan|inf|infinity|∞)|n/?a|<na>|nat|null|none|nil|missing|#.*[!?]|#n/?[av]|[-–—?.]+",
    re.I,
)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+(?:{re.escape(other)}\d*)?")
    for mark, other in (".,", ",.")
}
_OTHER_MARK = {".": ",", ",": "."}
_SPELLINGS = str.maketrans({"d": "e", "D": "e", "i": "j", " ": None})


def kind_of(cell: str) -> Kind:
    if _STAMP.fullmatch(cell) and not _GROUPED["."].fullmatch(cell):
        return Kind.STAMP
    if _NUMBER.fullmatch(_GROUPER.sub("", cell)):
        return Kind.NUMBER
    return Kind.MISSING if _MISSING.fullmatch(cell) else Kind.TEXT


def decimal_mark(columns: Sequence[Sequence[str]], lines: Sequence[int], delimiter: str) -> str:
    """The mark that the numbers prove; a ValueError if 1,234 could be read either way."""
    mark_in_use, doubted = ".", None
    for column in columns:
        unsure: dict[str, tuple[int, str]] = {}
        has_whole_numbers = False
        for line, cell in zip(lines, column, strict=True):
            last = max(cell.rfind("."), cell.rfind(","))
            if last < 0:
                has_whole_numbers |= cell.lstrip("+-").isdecimal()
            elif kind_of(cell) is Kind.NUMBER:
                mark = cell[last]
                if not _GROUPED[mark].fullmatch(cell):
                    return mark
                if cell.count(mark) > 1:
                    return _OTHER_MARK[mark]
                unsure.setdefault(mark, (line, cell))
        # Semicolons come with decimal commas, where 987 and 1.234 are both whole.
        if delimiter == ";" and not has_whole_numbers and list(unsure) == [","]:
            mark_in_use = ","
        elif "," in unsure or (delimiter == ";" and has_whole_numbers and unsure):
            doubted = doubted or min(unsure.values())
    if doubted:
        raise ValueError(
            f"line {doubted[0]}: {doubted[1]!r} is ambiguous, as its mark may be decimal or group "
            "thousands; give --decimal , or --decimal ."
        )
    return mark_in_use


def parse_numbers(
    cells: Sequence[str], lines: Sequence[int], decimal: str, name: str
) -> NDArray[Any]:
    """Finite numbers, or a ValueError that names the first cell that is not one."""
    joined = "\n".join(cells)
    if _OTHER_MARK[decimal] not in joined and "_" not in joined:
        try:
            values = np.array(joined.replace(decimal, ".").split("\n"), np.float64)
            if np.isfinite(values).all():
                return values
        except ValueError:
            pass  # the slow way knows more spellings, and the line
    numbers = []
    for line, cell in zip(lines, cells, strict=True):
        number = _parse(cell, decimal)
        if number is None:
            raise ValueError(f"line {line}: {name} {_fault(cell, decimal)}")
        numbers.append(number)
    return np.array(numbers)


def _parse(cell: str, decimal: str) -> complex | None:
    text, grouper = _GROUPER.sub("", cell), _OTHER_MARK[decimal]
    if not _NUMBER.fullmatch(text) or (grouper in text and not _GROUPED[grouper].fullmatch(text)):
        return None
    text = text.replace(grouper, "").replace(decimal, ".").translate(_SPELLINGS)
    try:
        number = complex(text) if "j" in text else float(text)
    except ValueError:
        return None
    return number if np.isfinite(number) else None


def _fault(cell: str, decimal: str) -> str:
    if kind_of(cell) is Kind.MISSING:
        shown = repr(cell) if cell else "an empty cell"
        return f"has a gap ({shown}): a missing, NaN or infinite sample cannot be transformed"
    if kind_of(cell) is Kind.NUMBER:
        return f"holds {cell!r}, which is not a finite number with the decimal mark {decimal!r}"
    return f"holds {cell[:40]!r}, which is not a number"
