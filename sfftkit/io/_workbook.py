"""Excel workbooks, through openpyxl. A sheet is read as the text that it would be saved as."""

import csv
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from .._extras import require
from .._limits import require_memory
from ._recording import Options, Recording, listing, noted, reading
from ._text import read_text
from ._unpack import zip_members

# openpyxl keeps every shared string as an object.
_HEAP_PER_BYTE = 4
_ROWS_SEARCHED = 1000
# Excel's own limit. openpyxl would count up to any number that a row claims.
_MOST_ROWS = 2**20


def read_workbook(path: Path, options: Options) -> Recording:
    options.allow_only("a workbook", "column", "dataset", "decimal", "skip_rows", "time_format")
    openpyxl = require("openpyxl", "xlsx")
    require_memory(
        _HEAP_PER_BYTE * sum(zip_members(path).values()), "what this workbook expands to"
    )
    with path.open("rb") as file, TemporaryDirectory() as folder:
        with reading("workbook"), warnings.catch_warnings(action="ignore"):  # of styles and such
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            counts = {sheet.title: _count_numbers(sheet) for sheet in book.worksheets}
        name = options.dataset or _choose(counts)
        if name not in counts:
            raise ValueError(
                f"it has no sheet {name!r}; give --dataset with one of {listing(list(counts))}"
            )
        text = Path(folder) / "sheet.tsv"
        with reading("workbook"), warnings.catch_warnings(action="ignore"):
            _save(book[name], text, options.decimal or ".")
        recording = read_text(text, replace(options, dataset=None), f"workbook sheet {name!r}")
    if options.dataset is None and (others := [i for i in counts if counts[i] and i != name]):
        return noted(recording, f"sheet {name!r} is read; for {listing(others)}, give --dataset")
    return recording


def _choose(counts: dict[str, int]) -> str:
    """The first sheet that is not a mere summary beside another."""
    most = max(counts.values(), default=0)
    return next((name for name, count in counts.items() if 4 * count >= most), "")


def _rows(sheet: Any, most: int = _MOST_ROWS) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for cells in sheet.iter_rows(max_row=most, values_only=True):
        row = list(cells)
        while row and row[-1] is None:
            row.pop()
        yield row


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _count_numbers(sheet: Any) -> int:
    return sum(any(map(_is_number, row)) for row in _rows(sheet, _ROWS_SEARCHED))


def _save(sheet: Any, path: Path, decimal: str) -> None:
    """One line for each row, so that a line's number is the row's."""
    width = max(map(len, _rows(sheet, _ROWS_SEARCHED)), default=0)
    has_begun, n_empty = False, 0
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        for row in _rows(sheet):
            if not row:
                n_empty += 1
                continue
            # In a lone column, an empty row is an empty cell.
            file.write(('""\n' if has_begun and width == 1 else "\n") * n_empty)
            has_begun, n_empty = has_begun or _is_number(row[0]), 0
            cells = [_as_cell(value, decimal) for value in row[:width]]
            writer.writerow(cells + [""] * (width - len(cells)))


def _as_cell(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        # With an exponent, no number looks like one with grouped thousands.
        text = repr(value)
        return (text if "e" in text or "n" in text else f"{text}e0").replace(".", decimal)
    if isinstance(value, timedelta):
        value = datetime(2000, 1, 1) + value
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    return "" if value is None else " ".join(str(value).split())
