"""From lines of text to rows of cells."""

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from ._cells import Kind, kind_in_table, kind_of, unquoted

_SAMPLED = 200
# For a single column: no text holds this character.
NO_DELIMITER = "\x1f"
_COMMA_NUMBER = re.compile(r"[+-]?[\d.]+(?:,\d+)?(?:[eE][+-]?\d+)?")
# As the second of two whole numbers, 05 would be written 5; and no first one is -0.
_ONLY_DECIMAL = re.compile(r"-0,.*|[+-]?(?:0|[1-9]\d*),(?:0\d.*|\d+[eE][+-]?\d+)")


def spread(items: Sequence[str]) -> Sequence[str]:
    """Lines from all over the file, so that the data outvotes what stands above it."""
    return items[:: max(len(items) // _SAMPLED, 1)]


def split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        try:
            text = line.strip() if delimiter == " " else line
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    if "'" in line or "[" in line:
        return [unquoted(cell.strip()) for cell in cells]
    return [cell.strip() for cell in cells]


def find_delimiter(lines: Sequence[str], decimal: str | None) -> str:
    """For lines that are neither blank nor comments."""
    sample = [line for line in spread(lines) if re.search(r"\d", line)] or lines
    # What stands above a short table could outvote it.
    sample = sample[len(sample) // 3 :]
    for delimiter in "\t;|":
        if 2 * sum(len(split(line, delimiter)) > 1 for line in sample) > len(sample):
            return delimiter
    shares = {each: _share_of_values(split(line, each) for line in sample) for each in ", "}
    if all(_COMMA_NUMBER.fullmatch(line.strip()) for line in sample[:-1] or sample):
        return NO_DELIMITER if _commas_are_decimal(lines, sample, decimal) else ","
    if _share_of_values(split(line, NO_DELIMITER) for line in sample) > max(shares.values()):
        return NO_DELIMITER  # such as 1 234,5
    has_commas = any("," in line for line in sample)
    return "," if has_commas and decimal != "," and shares[","] >= shares[" "] else " "


def _share_of_values(rows: Iterable[list[str]]) -> float:
    kinds = [kind_in_table(cell) for row in rows for cell in row if cell]
    return sum(kind is not Kind.TEXT for kind in kinds) / max(len(kinds), 1)


def _commas_are_decimal(lines: Sequence[str], sample: Sequence[str], decimal: str | None) -> bool:
    """Whether lines such as 12,5 hold one number or two."""
    pairs = [line.strip().split(",") for line in sample if "," in line]
    if decimal == "," or not any("," in line for line in lines[len(lines) // 3 :]):
        return True
    if decimal == ".":
        return False
    first = next(i for i, line in enumerate(lines) if _COMMA_NUMBER.fullmatch(line.strip()))
    n_names = len(split(lines[first - 1], ",")) if first else 0
    if any(_ONLY_DECIMAL.fullmatch(line.strip()) for line in sample):
        return n_names != 2 or any(line.strip().startswith("-0,") for line in sample)
    if n_names == 2 or any("." in pair[0] for pair in pairs):
        return False
    starts = [float(pair[0]) for pair in pairs if kind_of(pair[0]) is Kind.NUMBER]
    if len(starts) > 3 and all(a < b for a, b in pairwise(starts)):
        return False  # a counter, and a value
    example = next(line.strip() for line in lines[first:] if "," in line)
    raise ValueError(
        f"{example!r} is ambiguous: it may be one number with a decimal comma, or two columns; "
        "give --decimal , or --decimal ."
    )
