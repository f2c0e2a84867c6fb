"""Signs that a table is not what it was read as. They change nothing, and only give notes."""

import re
from collections.abc import Sequence

import numpy as np

from .._types import Floats

_LEAST_ROWS = 20
_NAMES_IQ = re.compile(r"(?<![a-z])i[/_]?q(?![a-z])|interleav", re.I)
_MAY_STATE_RATE = re.compile(
    r"sampl\w+[ _]?(?:rate|freq|int|per|time)|(?<![a-z])(?:rate|period|interval|dt|fs)\b"
    r"|(?<![a-z])(?:[kmg]?(?:hz|sps|sa?/s)|hertz|fps)\b|(?:samples?|scans?|points) ?(?:/|per\b)"
    r"|(?<![a-z])(?:delta|step|increment|spacing|freq(?:uency)?)[\s:=,;]+[\d.]",
    re.I,
)
_SOME_DIGITS = re.compile(r"\d\d?:\d\d|(?:\d\D{0,4}){6}|(?:19|20)\d\d")
_DATE_IN_DIGITS = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])(?:\d\d){0,3}")


def only_rises(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(np.count_nonzero(steps) >= _LEAST_ROWS and np.mean(steps >= 0) >= 0.99)


def may_be_stamps(cells: Sequence[str]) -> bool:
    """Text that has the digits of a date or a clock, and changes from row to row."""
    dated = {cell for cell in cells if _SOME_DIGITS.search(cell)}
    return len(dated) > max(len(cells) // 100, 2) and 2 * sum(map(bool, cells)) > len(cells)


def may_be_whole_dates(cells: Sequence[str]) -> bool:
    """Numbers such as 20190101, which need not change from row to row."""
    return bool(cells) and all(map(_DATE_IN_DIGITS.fullmatch, cells))


def starts_apart(values: Floats) -> bool:
    """Whether the first value lies further from all the others than those span."""
    rest = values[1:][np.isfinite(values[1:])]
    if len(rest) < _LEAST_ROWS:
        return False
    first, low, high = float(values[0]), float(rest.min()), float(rest.max())
    return max(low - first, first - high) > high - low


def may_be_wrapped(columns: Sequence[Floats], is_bare: bool) -> bool:
    """Whether the columns may be one signal, written several samples to a line.

    Then the step from each sample to the next is alike all along a line and on to the next line.
    Channels of the same size can be so too, so unless the table `is_bare`, with no names and no
    times, those steps must also be shorter than the steps down a column.
    """
    n_rows = min(map(len, columns), default=0)
    if len(columns) < 2 or n_rows < _LEAST_ROWS:
        return False
    table = np.column_stack([column[:n_rows] for column in columns])
    steps = np.diff(table.ravel()[: table.size - len(columns) + 1]).reshape(n_rows - 1, -1)
    along, down = np.abs(steps).mean(axis=0), np.abs(np.diff(table, axis=0)).mean()
    is_alike = along.max() < 1.5 * along.min()
    return bool(is_alike and (along.mean() < 0.7 * down or (is_bare and len(columns) > 2)))


def may_be_interleaved(values: Floats, headings: Sequence[str]) -> bool:
    """Whether one column of real numbers may hold I and Q in turn."""
    if any(map(_NAMES_IQ.search, headings)):
        return True
    if len(values) < 10 * _LEAST_ROWS or not 0 < (span := np.ptp(values)) < np.inf:
        return False
    x = (values - values.mean()) / span
    x /= x.std()
    beside, two_on = x[:-1] * x[1:], np.mean(x[:-2] * x[2:])
    # Each part follows itself but not the other; or Q follows I otherwise than I follows Q. A
    # real tone at a quarter of the rate does that too.
    is_lopsided = abs(beside[::2].mean() - beside[1::2].mean()) > 0.5 and two_on > -0.95
    return bool(is_lopsided or (two_on > 0.7 and abs(beside.mean()) < two_on / 2))


def may_be_dates_in_digits(times: Floats) -> bool:
    """Whether rising numbers jump only where a digit carries, as from 201252 to 201301."""
    steps = np.diff(times)
    usual = np.median(steps)
    jumps = np.flatnonzero(steps > 5 * usual)
    if not (usual > 0 and len(jumps)):
        return False
    place = 10 ** np.ceil(np.log10(steps[jumps].min()))
    carries = np.diff(np.floor(times / place)) != 0
    return bool(carries[jumps].all() and np.count_nonzero(carries) == len(jumps))


def unread_rate(headings: Sequence[str]) -> list[str]:
    """A note on the first heading that seems to state a rate, where none was found."""
    found = (line for line in headings if _MAY_STATE_RATE.search(line) and re.search(r"\d", line))
    if (line := next(found, None)) is None:
        return []
    shown = " ".join(line.strip(" ,;\t").split())[:60]
    return [f"{shown!r} may state the rate or the step, but is not understood; give --fs"]
