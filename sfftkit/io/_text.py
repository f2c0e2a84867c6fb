"""CSV and other text. The layout comes from a sample, and only the wanted columns are kept."""

import re
from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._limits import require_memory
from .._types import Floats
from ._bulk import Parsed, parse_blocks
from ._cells import Kind, as_period, decimal_mark, parse_number, parse_numbers, unmarked
from ._decoding import TextFile, as_lines
from ._doubts import starts_apart
from ._gaps import suspect_codes
from ._layout import Layout, find_layout, fit_width, holds_cells, is_blank, is_footer
from ._lines import split
from ._recording import Options, Recording, listing, noted
from ._stamps import Stamps
from ._statements import find_statements
from ._table import PREVIEWED, Column, Table
from ._table_signal import read_table
from ._units import seconds_in

_BLOCK = 2**21
_LONG_LINE = 2**16
# Of these marks, two in a column are multiples and no flags.
_MULTIPLE = re.compile(r"[kKMBG]|[^(\[].+|[Vmgs$€£¥%]")
_MOST_COMPARED = 20
_MOST_FOOTERS, _END_LINES = 5, 50
# Each value, and the work on the time column.
_BYTES_PER_CELL = 24

_Block = tuple[Sequence[int], dict[int, NDArray[Any]]]
"""The line that each row is on, and the columns."""


def read_text(path: Path, options: Options, what: str = "text") -> Recording:
    options.allow_only("a text file", "column", "decimal", "skip_rows", "time_format")
    file = TextFile(path, options.skip_rows or 0)
    # The start of one long row tells its layout.
    is_one_long = file.is_short and sum(len(line) > _LONG_LINE for line in file.head) == 1
    head = [line[:_LONG_LINE].rstrip("+-.eE") for line in file.head] if is_one_long else file.head
    layout = find_layout(head, file.probes, options.decimal, options.time_format)
    table = _TextTable(file, layout, options.decimal)
    stated = find_statements(table.headings, table.decimal, layout.delimiter)
    recording = read_table(table, what, stated, options)
    if any("values on db scale" in line.lower() for line in layout.headings):
        return noted(recording, "its values are in dB and have lost their signs; export as linear")
    return recording


def _without_end(blocks: Iterator[str], end: list[str]) -> Iterator[str]:
    """All but the last lines, which may be totals; those are put in `end`."""
    held = ""
    for text in blocks:
        if len(text) < _BLOCK // 2:
            held += text
            continue
        if held:
            yield held
        held = text
    cut = len(held.rstrip(' \t\n,;|"'))
    for _ in range(_END_LINES):
        cut = max(held.rfind("\n", 0, cut), 0)
    if cut and held.count('"', cut) % 2 == 0:
        yield held[: cut + 1]
        held = held[cut + 1 :]
    end.append(held)


def _written(column: NDArray[Any], start: int, values: NDArray[Any]) -> NDArray[Any]:
    """With these values from `start` on; a new array if it was too short, or not complex."""
    stop = start + len(values)
    if stop > len(column) or not np.can_cast(values.dtype, column.dtype):
        old, column = column, np.empty(max(len(column), 2 * stop), np.result_type(column, values))
        column[:start] = old[:start]
    column[start:stop] = values
    return column


class _TextTable(Table):
    def __init__(self, file: TextFile, layout: Layout, decimal: str | None) -> None:
        self._file = file
        self.notes = list(layout.notes)
        self.headings = [*layout.headings, *file.skipped]
        self._is_one_row = file.is_short and len(layout.rows) == 1 and len(layout.kinds) > 2
        if self._is_one_row:  # one signal, written along a line
            rows = [[cell] for cell in layout.rows[0]]
            layout = replace(
                layout, names=[""], kinds=[Kind.NUMBER], rows=rows, lines=layout.lines * len(rows)
            )
        self._layout, self.names, self.kinds = layout, layout.names, layout.kinds
        numeric = [self._sampled(i) for i, kind in enumerate(self.kinds) if kind is Kind.NUMBER]
        self.decimal = decimal or decimal_mark(numeric, layout.lines, layout.delimiter)
        texts = (i for i, kind in enumerate(self.kinds) if kind is Kind.TEXT)
        self.periods = {i for i in texts if self.names[i] and as_period(self._sampled(i)[0])}
        self._previews: dict[int, Floats] = {}
        self._as_gaps: dict[int, set[Kind]] = {}
        self._marks: dict[int, set[str]] = {}
        self._blank_lines = array("q")
        self._first_rows = [0]
        self._lines: list[Sequence[int]] = []

    def _sampled(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self._layout.rows]

    def cells(self, column: int) -> list[str]:
        return self._sampled(column)[: min(PREVIEWED, len(self._layout.lines))]

    def preview(self, column: int) -> Floats:
        if column not in self._previews:
            self._previews[column] = self._first_numbers(column)
        return self._previews[column]

    def _first_numbers(self, column: int) -> Floats:
        rows = self._layout.rows[: min(PREVIEWED, len(self._layout.lines))]
        rows[-_MOST_FOOTERS:] = (
            row for row in rows[-_MOST_FOOTERS:] if not is_footer(row, self.kinds, False)
        )
        cells = (row[column] for row in rows if column < len(row))
        if column in self.periods:
            cells = (as_period(cell) for cell in cells)
        numbers = (parse_number(unmarked(cell)[0], self.decimal) for cell in cells)
        return np.real([number for number in numbers if number is not None])

    def place(self, row: int) -> str:
        block = bisect_right(self._first_rows, row) - 1
        return f"line {self._lines[block][row - self._first_rows[block]]}"

    def load(self, signals: list[int], clocks: list[int], options: Options) -> dict[int, Column]:
        missing = {Kind.MISSING} if options.omits else set()
        # A given rate overrides the times, whatever is wrong with them.
        self._as_gaps = dict.fromkeys(signals, missing)
        self._as_gaps |= dict.fromkeys(clocks, missing if options.fs is None else set(Kind))
        self._is_wrapped = len(signals) > 2
        self._clocks, self._marks = clocks, {i: set() for i in self._as_gaps}
        if stamped := [i for i in signals if self.kinds[i] is Kind.STAMP]:
            raise ValueError(f"{self.label(stamped[0])} holds times, which are not a signal")
        n_rows = self._file.n_bytes / max(self._file.line_length, 1)
        require_memory(int(n_rows) * len(self._as_gaps) * _BYTES_PER_CELL, "this table")

        texts: dict[int, list[NDArray[Any]]] = {i: [] for i in clocks if options.time_format}
        kinds = [Kind.STAMP if i in texts else kind for i, kind in enumerate(self.kinds)]
        self._layout = replace(self._layout, kinds=kinds)
        stamps = {
            i: Stamps(options.omits, options.fs is not None)
            for i in clocks
            if self.kinds[i] is Kind.STAMP and i not in texts
        }
        # Room that is never written to takes no memory.
        numbers = {
            i: np.empty(int(1.2 * n_rows)) for i in self._as_gaps if kinds[i] is not Kind.STAMP
        }
        for lines, columns in self._blocks(options.omits):
            first = self._first_rows[-1]
            self._lines.append(lines)
            self._first_rows.append(first + len(lines))
            for i in stamps:
                stamps[i].add(columns[i], lines)
            for i in texts:
                texts[i].append(columns[i])
            for i in numbers:
                numbers[i] = _written(numbers[i], first, columns[i])
        self._account_for_marks()
        blank = np.asarray(self._blank_lines)
        if not clocks and len(inner := blank[blank < self._last_line()]):
            self.notes.append(
                f"skipped {len(inner)} blank line(s) among the samples, first line {inner.min()};"
                " if they are missing samples, the result is wrong"
            )
        arrays = {i: values[: self._first_rows[-1]] for i, values in numbers.items()}
        if not (any(self.names) or self._is_one_row):
            self._doubt_first_row([arrays[i].real for i in signals])
        return {**stamps, **arrays, **{i: np.concatenate(each) for i, each in texts.items()}}

    def _doubt_first_row(self, signals: list[Floats]) -> None:
        """A header of numbers, such as a station's or a count, stands apart from the rows: in a
        signal that is read, or in most columns."""
        numbers = [i for i, kind in enumerate(self.kinds) if kind is Kind.NUMBER][:_MOST_COMPARED]
        n_apart = sum(starts_apart(self.preview(i)) for i in numbers) if len(numbers) > 2 else 0
        if 2 * n_apart > len(numbers) or any(
            starts_apart(each[:PREVIEWED])  # the whole is scanned only if need be
            and starts_apart(each)
            and each[0] not in suspect_codes(each)
            for each in signals
        ):
            line = self._layout.first_line
            self.notes.append(
                f"line {line} is unlike the rows below it, but is taken as data; if it is a "
                f"header, give --skip-rows {line}"
            )

    def _worth(self, column: int, mark: str) -> float:
        self._marks[column].add(mark)
        return (column in self._clocks and seconds_in(mark)) or 1.0

    def _account_for_marks(self) -> None:
        for i, marks in self._marks.items():
            shown = listing(sorted(marks), 5)
            if i in self._clocks and marks and all(map(seconds_in, marks)):
                self.in_seconds = {*self.in_seconds, i}
            elif sum(bool(_MULTIPLE.fullmatch(mark)) for mark in marks) > 1:
                raise ValueError(f"{self.label(i)} mixes the units {shown}: convert it to one")
            elif marks:
                self.notes.append(f"{shown} beside the numbers in {self.label(i)} is ignored")

    def _last_line(self) -> int:
        return next((lines[-1] for lines in reversed(self._lines) if len(lines)), 0)

    def _blocks(self, omits: bool) -> Iterator[_Block]:
        if self._is_one_row:
            number = self._layout.lines[0]
            cells = split(self._file.head[number - 1], self._layout.delimiter)
            cells = cells if cells[-1] else cells[:-1]
            yield [number] * len(cells), {0: self._parse(0, cells, [number] * len(cells))}
            return
        line, end = self._layout.first_line, list[str]()
        body = _without_end(self._file.blocks(line, _BLOCK), end)
        for text, parsed in parse_blocks(
            body, self._layout, list(self._as_gaps), self.decimal, omits
        ):
            block, line = self._completed(text, parsed, line)
            yield block
        last = self._without_footers(list(enumerate(as_lines(end[0]), line)))
        yield self._parse_lines(self._filled_up(last) if self._is_wrapped else last)

    def _filled_up(self, lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
        """The last line of wrapped samples may be short. It gets zeros, to be cut off again."""
        delimiter = self._layout.delimiter
        for at, (number, line) in reversed(list(enumerate(lines))):
            if holds_cells(line):
                line = line.rstrip(f" {delimiter}")
                self.last_width = len(split(line, delimiter))
                lines[at] = number, line + f"{delimiter}0" * (len(self.kinds) - self.last_width)
                break
        return lines

    def _completed(self, text: str, parsed: Parsed | None, first_line: int) -> tuple[_Block, int]:
        """A block with the lines that pandas left, and the number of the next line."""
        if parsed is None:
            lines = as_lines(text)
            return self._parse_lines(list(enumerate(lines, first_line))), first_line + len(lines)
        columns, doubts = parsed
        next_line = first_line + len(doubts)
        if doubts.any():
            self._mend(text, parsed, first_line)
        if not doubts.any():
            return (range(first_line, next_line), columns), next_line
        kept: Any = np.flatnonzero(~doubts) + first_line
        return (kept, {i: values[~doubts] for i, values in columns.items()}), next_line

    def _mend(self, text: str, parsed: Parsed, first_line: int) -> None:
        """Fill in the doubted rows. Blank lines and comments stay in doubt."""
        columns, doubts = parsed
        data = text.encode()
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
        starts, doubted = np.append(0, ends + 1), np.flatnonzero(doubts)
        is_void = starts[doubted] == ends[doubted]  # may be every other line
        self._blank_lines.frombytes((first_line + doubted[is_void]).astype(np.int64).tobytes())
        doubted = doubted[~is_void]
        spans = zip(doubted.tolist(), starts[doubted].tolist(), ends[doubted].tolist(), strict=True)
        numbers, mended = self._parse_lines(
            [(first_line + at, data[start:end].decode()) for at, start, end in spans]
        )
        rows = np.array(numbers, np.intp) - first_line
        doubts[rows] = False
        for i, values in mended.items():
            columns[i] = columns[i].astype(np.result_type(columns[i], values))
            columns[i][rows] = values

    def _without_footers(self, lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
        filled = [at for at, (_, line) in enumerate(lines) if holds_cells(line)]
        stop = len(lines)
        for at in reversed(filled[1:][-_MOST_FOOTERS:]):
            row = split(lines[at][1], self._layout.delimiter)
            if not is_footer(row, self.kinds, is_blank(lines[at - 1][1])):
                break
            stop = at
        for number, line in lines[stop : stop + 1]:
            self.notes.append(f"line {number} and below are not samples: {line[:40]!r}")
        return lines[:stop]

    def _parse_lines(self, lines: list[tuple[int, str]]) -> _Block:
        numbers, rows = [], []
        for number, line in lines:
            if holds_cells(line):
                row = split(line, self._layout.delimiter)
                if len(row) != len(self.kinds):
                    fit_width(row, self.kinds, number, self._is_wrapped)
                numbers.append(number)
                rows.append(row)
            elif is_blank(line):
                self._blank_lines.append(number)
        return numbers, {
            i: self._parse(i, [row[i] for row in rows], numbers) for i in self._as_gaps
        }

    def _parse(self, i: int, cells: list[str], lines: list[int]) -> NDArray[Any]:
        if self._layout.kinds[i] is Kind.STAMP:
            return np.array([cell[:80].encode() for cell in cells], np.bytes_)
        if i in self.periods and i in self._clocks:
            cells = [as_period(cell) or cell for cell in cells]
        worth = partial(self._worth, i)
        return parse_numbers(cells, lines, self.decimal, self.label(i), self._as_gaps[i], worth)
