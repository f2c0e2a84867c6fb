"""Tables in FITS files, through astropy."""

import warnings
from pathlib import Path

import numpy as np

from .._extras import require
from .._limits import require_memory
from ._recording import Options, Recording, listing, reading
from ._statements import as_lines, find_statements
from ._table import ArrayTable, read_table


def read_fits(path: Path, options: Options) -> Recording:
    options.allow_only("a FITS file", "column", "dataset")
    fits = require("astropy.io.fits", "fits")
    require_memory(3 * path.stat().st_size, "this FITS file")
    columns, wanted = [], (options.dataset or "").upper()
    with (
        reading("FITS file"),
        warnings.catch_warnings(action="ignore"),
        fits.open(path, memmap=False) as file,
    ):
        tables = {
            each.name or str(i): each for i, each in enumerate(file) if hasattr(each, "columns")
        }
        if (table := tables.get(wanted or next(iter(tables), ""))) is not None:
            stated = find_statements(as_lines(dict(table.header)))
            for column in table.columns:
                if (values := table.data[column.name]).ndim == 1 and values.dtype.kind in "iufc":
                    values = np.where(values == column.null, np.nan, values)
                    columns.append((column.name + f" ({column.unit})" * bool(column.unit), values))
    if not columns:
        raise ValueError(
            f"it has no such table of numbers; its tables are [{listing(list(tables))}]"
        )
    return read_table(ArrayTable(columns), "FITS table", stated, options)
