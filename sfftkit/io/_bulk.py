"""A block of plain rows, parsed by pandas. What it cannot vouch for is left to `_cells`."""

import io
import re
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._cells import Kind
from ._layout import Layout

_COMMENT = re.compile(r"^[ \t]*(?:#|%|//|```)", re.M)
_SWAPPED_MARKS = str.maketrans(",.", ".,")


class Parsed(NamedTuple):
    columns: dict[int, NDArray[Any]]
    """With one entry for each line."""
    doubts: NDArray[np.bool_]
    """The lines that are not plain rows of finite numbers."""


def parse_block(text: str, layout: Layout, wanted: list[int], decimal: str) -> Parsed | None:
    """For whole lines; None if pandas would not give one row for each."""
    import pandas as pd

    kinds, delimiter = layout.kinds, layout.delimiter
    if "\0" in text or (delimiter == decimal and '"' not in text):
        return None
    stamps = [i for i in wanted if kinds[i] is Kind.STAMP]
    # Wide enough to show that a cell was not cut.
    sizes = {i: 12 + max(len(row[i]) for row in layout.rows[:50] if i < len(row)) for i in stamps}
    data = text.encode()
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            frame = pd.read_csv(
                io.BytesIO(data),
                sep=r"\s+" if delimiter == " " else delimiter,
                header=None,
                names=range(len(kinds)),
                index_col=False,
                dtype={i: f"S{size}" for i, size in sizes.items()},
                decimal=decimal,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )
    except (ValueError, OverflowError, pd.errors.ParserWarning):
        return None
    if '"' in text and len(frame) != text.count("\n"):
        return None

    columns, doubts = {}, np.zeros(len(frame), bool)
    for i in wanted:
        if i in stamps:
            columns[i] = np.array(frame[i].to_numpy(), f"S{sizes[i]}")
            if columns[i].view(np.uint8)[sizes[i] - 1 :: sizes[i]].any():
                return None
            continue
        values = frame[i]
        if values.dtype.kind not in "iuf":
            cells = values.astype(str)
            cells = cells.str.translate(_SWAPPED_MARKS) if decimal == "," else cells
            values = pd.to_numeric(cells, errors="coerce")
        columns[i] = values.to_numpy(np.float64, na_value=np.nan)
        doubts |= ~np.isfinite(columns[i])
    # pandas fills a short row in silence.
    last = max(i for i, kind in enumerate(kinds) if kind is Kind.NUMBER)
    if last not in wanted and (is_empty := frame[last].isna().to_numpy()).any():
        n_cells = len(frame) + data.count(delimiter.encode())
        doubts |= is_empty & (delimiter == " " or n_cells != frame.size)
    if frame[0].dtype.kind not in "iuf" and any(mark in text for mark in ("#", "%", "`", "//")):
        line, position = 0, 0
        for match in _COMMENT.finditer(text):
            line += text.count("\n", position, match.start())
            position = match.start()
            doubts[line] = True
    return Parsed(columns, doubts)
