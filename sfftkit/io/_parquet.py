"""Parquet tables, through pyarrow."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._extras import require
from .._limits import require_memory
from .._types import Floats
from ._cells import Kind, kind_of
from ._recording import Options, Recording, reading
from ._stamps import Stamps
from ._statements import as_lines, find_statements
from ._table import PREVIEWED, Column, Table
from ._table_signal import read_table

# Arrow's array, numpy's, and the work on the time column.
_BYTES_PER_CELL = 32


def read_parquet(path: Path, options: Options) -> Recording:
    options.allow_only("a Parquet file", "column", "time_format")
    parquet = require("pyarrow.parquet", "parquet")
    with path.open("rb") as raw:
        with reading("Parquet file"):
            file = parquet.ParquetFile(raw)
        table = _ParquetTable(file)
        return read_table(table, "Parquet", find_statements(_metadata(file)), options)


def _metadata(file: Any) -> list[str]:
    lines = []
    for key, value in (file.metadata.metadata or {}).items():
        if key == b"PANDAS_ATTRS":
            with suppress(ValueError, AttributeError):
                lines += as_lines(json.loads(value))
        elif key not in (b"pandas", b"ARROW:schema"):
            lines += as_lines({key.decode(errors="replace"): value})
    return lines


class _ParquetTable(Table):
    def __init__(self, file: Any) -> None:
        self._file = file
        self._arrow = require("pyarrow", "parquet")
        if not file.metadata.num_rows:
            raise ValueError("the file is empty: it holds no samples")
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        require_memory(max(each.total_byte_size for each in groups), "a row group of this table")
        # pandas stores its index last, and shows it first.
        fields = file.schema_arrow.names
        self._fields = sorted(fields, key=lambda name: not name.startswith("__index_level_"))
        self.names = ["" if name.startswith("__index_level_") else name for name in self._fields]
        with reading("Parquet file"):
            first = next(file.iter_batches(PREVIEWED))
            self._first = [first.column(name) for name in self._fields]
        self.kinds = [self._kind(column) for column in self._first]
        self.notes = []
        self.in_utc = {i for i, each in enumerate(self._first) if getattr(each.type, "tz", None)}
        if Kind.NUMBER not in self.kinds:
            raise ValueError("it has no column of numbers")

    def _kind(self, column: Any) -> Kind:
        types, kind = self._arrow.types, column.type
        if types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind):
            return Kind.NUMBER
        if types.is_temporal(kind):
            return Kind.STAMP
        first = column[0].as_py() if types.is_string(kind) or types.is_large_string(kind) else None
        return Kind.STAMP if first and kind_of(first) is Kind.STAMP else Kind.TEXT

    def _numbers(self, column: Any) -> NDArray[Any]:
        if self._arrow.types.is_decimal(column.type):
            column = column.cast("float64")
        return np.asarray(column)

    def preview(self, column: int) -> Floats:
        return self._numbers(self._first[column].drop_null()).astype(np.float64)

    def cells(self, column: int) -> list[str]:
        return [str(value).removesuffix(".0") for value in self._first[column].to_pylist()]

    def load(self, signals: list[int], clocks: list[int], options: Options) -> dict[int, Column]:
        n_cells = self._file.metadata.num_rows * len(signals + clocks)
        require_memory(n_cells * _BYTES_PER_CELL, "what this table expands to")
        loaded: dict[int, Column] = {}
        for i in signals + clocks:
            if i in signals and self.kinds[i] is not Kind.NUMBER:
                raise ValueError(f"{self.label(i)} does not hold numbers")
            with reading("Parquet file"):
                column = self._file.read([self._fields[i]], use_threads=False).column(0)
            is_lenient = options.omits or (i in clocks and options.fs is not None)
            if column.null_count and not is_lenient:
                row = int(np.argmax(np.asarray(column.is_null())))
                raise ValueError(f"{self.place(row)}: {self.label(i)} has a gap (an empty cell)")
            if options.time_format and i in clocks:
                loaded[i] = np.array(["" if cell is None else cell for cell in column.to_pylist()])
            else:
                loaded[i] = self._converted(column, self.kinds[i], options)
        return loaded

    def _converted(self, column: Any, kind: Kind, options: Options) -> Column:
        types = self._arrow.types
        if kind is Kind.NUMBER or types.is_timestamp(column.type) or types.is_duration(column.type):
            return self._numbers(column)
        stamps = Stamps(options.omits, options.fs is not None)
        stamps.add(
            np.asarray(column.cast("string").fill_null("")).astype(np.bytes_),
            range(1, len(column) + 1),
            "row",
        )
        return stamps
