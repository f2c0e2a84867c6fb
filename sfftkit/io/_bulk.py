"""A block of plain rows, parsed by pandas. What it cannot vouch for is left to `_cells`."""

import io
import os
import re
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._cells import Kind
from ._layout import Layout

_COMMENT = re.compile(r"^[ \t]*(?:#|%|//|```)", re.M)
_COMMENT_MARKS = ("#", "%", "`", "//")
_SWAPPED_MARKS = str.maketrans(",.", ".,")
# Below this many characters, importing pandas takes longer than it saves.
_LEAST_FOR_PANDAS = 2**18
_MOST_THREADS = 4


class Parsed(NamedTuple):
    columns: dict[int, NDArray[Any]]
    """With one entry for each line."""
    doubts: NDArray[np.bool_]
    """The lines that are not plain rows of finite numbers."""


def parse_blocks(
    texts: Iterable[str], layout: Layout, wanted: list[int], decimal: str, omits: bool
) -> Iterator[tuple[str, Parsed | None]]:
    """Each block of whole lines, in order, with what pandas makes of it; a few at a time."""
    # Once this much has been freed, glibc keeps pandas's buffers and does not map them anew for
    # each block, which takes a third of the time.
    np.empty(30 * 2**20, np.uint8)
    n_cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    n_threads = min(n_cores or 1, _MOST_THREADS)
    pending: deque[tuple[str, Future[Parsed | None]]] = deque()
    with ThreadPoolExecutor(n_threads) as pool:
        for text in texts:
            pending.append((text, pool.submit(_parse_block, text, layout, wanted, decimal, omits)))
            if len(pending) > n_threads:
                text, job = pending.popleft()
                yield text, job.result()
        for text, job in pending:
            yield text, job.result()


def _parse_block(
    text: str, layout: Layout, wanted: list[int], decimal: str, omits: bool
) -> Parsed | None:
    """None if pandas would not give one row for each line, or is not worth its import."""
    if len(text) < _LEAST_FOR_PANDAS:
        return None
    import pandas as pd

    kinds, delimiter = layout.kinds, layout.delimiter
    if "\0" in text or (delimiter == decimal and '"' not in text):
        return None
    stamps = [i for i in wanted if kinds[i] is Kind.STAMP]
    # Wide enough to show that a cell was not cut.
    sizes = {i: 8 + max(len(row[i]) for row in layout.rows[:50] if i < len(row)) for i in stamps}
    # A first row of the right width makes pandas refuse a longer one. It is dropped again.
    data = (delimiter.join("0" * len(kinds)) + "\n" + text).encode()
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            dtype={i: f"S{size}" for i, size in sizes.items()},
            decimal=decimal,
            skip_blank_lines=False,
            skipinitialspace='"' in text and " " in text,  # it halves the speed
            low_memory=False,
        ).iloc[1:]
    except (ValueError, OverflowError):
        return None
    if '"' in text and len(frame) != text.count("\n"):
        return None

    columns, doubts, is_empty = {}, np.zeros(len(frame), bool), np.zeros(len(frame), bool)
    for i in wanted:
        if i in stamps:
            columns[i] = np.ascontiguousarray(frame[i].to_numpy(), f"S{sizes[i]}")
            if columns[i].view(np.uint8)[sizes[i] - 1 :: sizes[i]].any():
                return None
            continue
        values, is_numeric = frame[i], frame[i].dtype.kind in "iuf"
        if not is_numeric:
            cells = values.astype(str)
            cells = cells.str.translate(_SWAPPED_MARKS) if decimal == "," else cells
            values = pd.to_numeric(cells, errors="coerce")
        columns[i] = values.to_numpy(np.float64, na_value=np.nan)
        if not (is_finite := np.isfinite(columns[i])).all():
            is_gap = np.isnan(columns[i]) & (omits and is_numeric)
            is_empty |= is_gap
            doubts |= ~(is_finite | is_gap)
    last = max(i for i, kind in enumerate(kinds) if kind is Kind.NUMBER)
    if last not in wanted:
        is_empty |= frame[last].isna().to_numpy()
    if is_empty.any():
        # pandas gives the same for an empty cell, a short row and a blank line.
        n_cells = len(frame) + np.count_nonzero(np.frombuffer(data, np.uint8) == ord(delimiter))
        has_all_cells = (
            n_cells == frame.size + len(kinds) - 1 and delimiter != " " and '"' not in text
        )
        if has_all_cells:
            is_empty &= frame.drop(columns=stamps).isna().to_numpy().all(axis=1)
        doubts |= is_empty
    if frame[0].dtype.kind not in "iuf" and any(
        mark[0] in text and mark in text for mark in _COMMENT_MARKS
    ):
        line, position = 0, 0
        for match in _COMMENT.finditer(text):
            line += text.count("\n", position, match.start())
            position = match.start()
            doubts[line] = True
    return Parsed(columns, doubts)
