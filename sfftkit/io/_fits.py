"""Tables in FITS files, through astropy."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._extras import require
from .._limits import require_memory
from ._recording import Options, Recording, reading
from ._statements import as_lines, find_statements
from ._table import ArrayTable
from ._table_signal import read_table
from ._units import is_named_time, may_be_time, seconds_in


def read_fits(path: Path, options: Options) -> Recording:
    options.allow_only("a FITS file", "column", "dataset", "time_format")
    fits = require("astropy.io.fits", "fits")
    require_memory(3 * path.stat().st_size, "this FITS file")
    with path.open("rb") as raw, warnings.catch_warnings(action="ignore"):
        with reading("FITS file"):
            file = fits.open(raw, memmap=False)
            names = {i: each.name for i, each in enumerate(file) if hasattr(each, "columns")}
        number, notes = _choose(names, options.dataset)
        with reading("FITS file"):
            stated = find_statements(as_lines(dict(file[number].header)))
            columns, left_out = _columns(file[number], options)
    if not any(values.dtype.kind != "S" for _, values in columns):
        raise ValueError("; ".join(["its table has no column of numbers", *left_out, *notes]))
    table = ArrayTable(columns)
    table.notes += left_out + notes
    return read_table(table, "FITS table", stated, options)


def _choose(names: dict[int, str], wanted: str | None) -> tuple[int, list[str]]:
    """The number of a table's extension, and a note of the others. Names need not be unique."""
    shown = ", ".join(f"{i} ({name!r})" if name else str(i) for i, name in names.items())
    if not names:
        raise ValueError("it has no table, and FITS images are not read")
    if wanted is None:
        note = f"its first table is read; for another of {shown}, give --dataset"
        return min(names), [note] if len(names) > 1 else []
    found = [i for i, name in names.items() if name.upper() == wanted.upper()]
    found = found or [i for i in names if str(i) == wanted]
    if len(found) != 1:
        problem = "several tables named" if found else "no table"
        raise ValueError(f"it has {problem} {wanted!r}; give --dataset one of the numbers {shown}")
    return found[0], []


def _columns(table: Any, options: Options) -> tuple[list[tuple[str, NDArray[Any]]], list[str]]:
    """Each column of numbers with its title, and notes on those that have several to a row."""
    columns, notes = [], []
    wanted = f"{options.column},{options.time_column}".upper().split(",")
    for number, column in enumerate(table.columns):
        values = np.asarray(table.data.field(number))
        if values.dtype.kind == "O":
            notes.append(f"column {column.name!r} has arrays of varying length, and is left out")
        elif values.dtype.kind in "SU":
            if options.time_format and values.ndim == 1:
                columns.append((column.name, np.char.encode(values.astype(str))))
        elif values.dtype.kind in "iufc":
            values = _with_nulls(values, np.asarray(table.data)[column.name], column.null)
            width = int(np.prod(values.shape[1:]))
            values = values.reshape(len(values), width)
            if width == 1:
                columns.append(_titled(column, values[:, 0], table.header, options))
                continue
            matches = (re.fullmatch(rf"{re.escape(column.name)}\[(\d+)\]", w, re.I) for w in wanted)
            picked = [int(match[1]) for match in matches if match and int(match[1]) < width]
            columns += [(f"{column.name}[{i}]", values[:, i]) for i in picked]
            if width and not picked:
                notes.append(
                    f"column {column.name!r} has {width} values in each row, and is left out; for "
                    f"the first of each, give --column '{column.name}[0]'"
                )
    return columns, notes


def _with_nulls(values: NDArray[Any], stored: NDArray[Any], null: Any) -> NDArray[Any]:
    """TNULL is compared with what is stored: an integer before it is scaled, or a text."""
    if stored.dtype.kind in "SU":
        is_null = np.isin(np.char.strip(stored.astype(str)), ["", str(null).strip()])
    else:
        is_null = stored == null
    return np.where(is_null.reshape(values.shape), np.nan, values)


def _titled(
    column: Any, values: NDArray[Any], header: Any, options: Options
) -> tuple[str, NDArray[Any]]:
    """Times are scaled by TCDLT, and put in seconds if their unit is one that only FITS has."""
    unit = column.unit or ""
    is_time = is_named_time(column.name) or may_be_time(column.name)
    if is_time or column.name.upper() == str(options.time_column).upper():
        unit = column.coord_unit or unit or str(header.get("TIMEUNIT", ""))
        values = values * (column.coord_inc or 1.0)
        units = require("astropy.units", "fits")
        known = units.Unit(unit, parse_strict="silent")
        is_foreign = known.is_equivalent("s") and not np.isclose(
            known.to("s"), seconds_in(unit) or 0, atol=0
        )
        if is_foreign and options.time_unit is None:
            unit, values = "s", values * known.to("s")
    return f"{column.name} ({unit})" if unit else column.name, values
