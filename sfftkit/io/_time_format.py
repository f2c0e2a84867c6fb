"""Times in a format that the user has given, parsed by pandas."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._calendar import Reading, as_reading
from ._cells import Kind, kind_of
from ._stamps import past_midnight

_TRIED = 20
_FIELD = re.compile(r"[^\W_]+")
_MOST_FIELDS = 12
# The digits of each part of a date that is a number.
_DIGITS = {**dict.fromkeys("ymdHIMSVUW", 2), "j": 3, "Y": 4, "G": 4}
# For each way to number weeks, a day of the week. Without one, a week is not a date.
_FIRST_WEEKDAY = {"%V": ("%u", "1"), "%W": ("%w", "1"), "%U": ("%w", "0")}


def _parse(cells: Sequence[str], time_format: str) -> NDArray[Any]:
    """As datetime64, with NaT for a cell that does not match. Offsets are taken off."""
    import pandas as pd

    for week, (weekday, first) in _FIRST_WEEKDAY.items():
        if week in time_format and not re.search("%[aAuw]", time_format):
            cells, time_format = [f"{cell} {first}" for cell in cells], f"{time_format} {weekday}"
    try:
        dates = pd.to_datetime(list(cells), format=time_format, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise ValueError(f"--time-format {time_format!r} is not valid: {error}") from error
    return dates.tz_localize(None).to_numpy()


def as_cells(values: NDArray[Any]) -> list[str]:
    """A column of numbers or of bytes, as text."""
    if values.dtype.kind == "S":
        return [cell.decode(errors="replace").strip() for cell in values.tolist()]
    return [str(value).removesuffix(".0") for value in values.tolist()]


def _padded(cells: Sequence[str], part: str) -> Sequence[str]:
    """With the leading zeros that a number loses: for %H%M, 130 is 0130 and not 13:0."""
    letters = part[1::2]
    is_digits = part[::2] == "%" * len(letters) and set(letters) <= set(_DIGITS)
    if not is_digits or len(letters) < 2 or letters[0] in "YG":  # a year has no zero to lose
        return cells
    width = sum(_DIGITS[letter] for letter in letters)
    return [cell.zfill(width) if cell.isdecimal() else cell for cell in cells]


def _joined(columns: Sequence[Sequence[str]], time_format: str) -> list[str]:
    if len(parts := time_format.split()) == len(columns):
        columns = list(map(_padded, columns, parts))
    return [" ".join(row).strip() for row in zip(*columns, strict=False)]


def fits_format(columns: Sequence[Sequence[str]], time_format: str) -> bool:
    """Whether most of the first rows match, with each row's cells joined by spaces."""
    cells = _joined([column[:_TRIED] for column in columns], time_format)
    return bool(2 * np.count_nonzero(~np.isnat(_parse(cells, time_format))) > len(cells))


def _starts(cells: Sequence[str], n_fields: int) -> list[str]:
    """Each cell up to the end of so many runs of letters and digits."""
    start = re.compile(rf"(?:[\W_]*+[^\W_]++){{{n_fields}}}")
    return [match[0] if (match := start.match(cell)) else cell for cell in cells]


def matching_starts(cells: Sequence[str], time_format: str) -> list[str]:
    """The longest starts of the cells that match, as in "start/end"; empty if none do."""
    first = cells[:_TRIED]
    most = max((len(_FIELD.findall(cell)) for cell in first), default=0)
    for n_fields in range(min(most - 1, _MOST_FIELDS), 0, -1):
        if fits_format([_starts(first, n_fields)], time_format):
            return _starts(cells, n_fields)
    return []


def find_formatted(columns: Sequence[Sequence[str]], time_format: str, first: int = 0) -> list[int]:
    """The first adjacent columns, from `first` on, that match. Each space may part two of them."""
    for start in range(first, len(columns)):
        for stop in range(start + 1, min(start + len(time_format.split()), len(columns)) + 1):
            if fits_format(columns[start:stop], time_format):
                return list(range(start, stop))
    return []


def read_formatted(
    columns: Sequence[NDArray[Any]],
    time_format: str,
    place: Callable[[int], str],
    allows_gaps: bool,
    allows_faults: bool,
) -> Reading:
    """`place` names a row for an error. A time that may be missing or faulty is NaN."""
    cells = _joined([as_cells(column) for column in columns], time_format)
    if len(columns) == 1 and not fits_format([cells], time_format):
        cells = matching_starts(cells, time_format) or cells
    dates = _parse(cells, time_format)
    for row in () if allows_faults else np.flatnonzero(np.isnat(dates)).tolist():
        if not (allows_gaps and kind_of(cells[row]) is Kind.MISSING):
            raise ValueError(
                f"{place(row)}: {cells[row]!r} does not match --time-format {time_format!r}"
            )
    has_zone = re.search(r"(?i)%z|utc|gmt|z$", time_format) or re.search(
        r":\d\d(?:\.\d+)? ?(?:Z|UTC|[+-]\d\d:?\d\d)$", cells[0]
    )
    reading = as_reading(dates, is_utc=bool(has_zone))
    is_clock_only = "%" in time_format and not re.search("%[cdjmxyYbBG]", time_format)
    return Reading(past_midnight(reading.times)) if is_clock_only else reading
