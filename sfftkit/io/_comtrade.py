"""COMTRADE, the format of fault recorders in power grids, through comtrade."""

import re
from pathlib import Path

import numpy as np

from .._extras import require
from .._limits import require_memory
from ._recording import Options, Recording, reading
from ._statements import Stated
from ._table import ArrayTable, read_table


def settings_of(path: Path) -> Path | None:
    """The .cfg file, if this is it or its data."""
    settings = path.with_suffix(".CFG" if path.suffix.isupper() else ".cfg")
    is_pair = path.suffix.lower() in (".cfg", ".dat") and settings.is_file()
    return settings if is_pair and re.search(rb"\d+A, *\d+D", settings.read_bytes()) else None


def read_comtrade(path: Path, options: Options) -> Recording:
    """Its columns are numbered as in the file: a count, the time, and the analog channels."""
    options.allow_only("a COMTRADE file", "column")
    comtrade = require("comtrade", "comtrade")
    require_memory(8 * path.stat().st_size, "this COMTRADE file")
    with reading("COMTRADE file"):
        file = comtrade.load(str(path), use_double_precision=True, ignore_warnings=True)
    names = ["n", "time (s)", *file.analog_channel_ids]
    columns = map(np.asarray, [range(len(file.time)), file.time, *file.analog])
    return read_table(
        ArrayTable(list(zip(names, columns, strict=True))), "COMTRADE", Stated(), options
    )
