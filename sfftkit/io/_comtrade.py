"""COMTRADE, the format of fault recorders in power grids, through comtrade."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from .._extras import require
from .._limits import require_memory
from ._recording import Options, Recording, reading
from ._statements import Stated
from ._table import ArrayTable
from ._table_signal import read_table

_SECTION = re.compile(rb"(?i)--- *file type:.*--- *\r?\n")
_DATA_SECTION = re.compile(rb"(?i)--- *file type: *DAT.*--- *\r?\n")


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
    text, data = _parts(path)
    with reading("COMTRADE file"):
        settings = comtrade.Cfg(ignore_warnings=True)
        settings.read(text)
        n_declared = settings.sample_rates[-1][1]
        rows, n_rows = (_text_rows if settings.ft.upper() == "ASCII" else _binary_rows)(
            data, settings
        )
    require_memory(8 * n_declared * (settings.channels_count + 1), "what this COMTRADE declares")
    with reading("COMTRADE file"):
        file = comtrade.Comtrade(use_double_precision=True, ignore_warnings=True)
        file.read(text, rows)
    # The library makes room for the rows declared, and leaves those that are missing as zeros.
    names = ["n", "time (s)", *file.analog_channel_ids]
    columns = (np.asarray(each)[:n_rows] for each in [range(n_declared), file.time, *file.analog])
    table = ArrayTable(list(zip(names, columns, strict=True)))
    if n_rows < n_declared:
        table.notes.append(f"it is truncated: it has {n_rows:,} of its {n_declared:,} samples")
    elif n_rows > n_declared:
        table.notes.append(f"only the {n_declared:,} samples it declares are read, of {n_rows:,}")
    return read_table(table, "COMTRADE", Stated(), options)


def _parts(path: Path) -> tuple[str, bytes]:
    """The settings and the data, from a .cfg and its .dat or from the sections of one file."""
    content = path.read_bytes()
    if start := _DATA_SECTION.search(content):
        sections = _SECTION.split(content[: start.start()])
        settings, data = b"".join(sections[1:2]), content[start.end() :]
    else:
        data_path = path.with_suffix(".DAT" if path.suffix.isupper() else ".dat")
        if not data_path.is_file():
            raise ValueError(
                f"it has no data: neither a DAT section, nor {data_path.name} beside it"
            )
        settings, data = content, data_path.read_bytes()
    try:
        text = settings.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = settings.decode("latin-1")
    return re.sub(r"\r\n?", "\n", text), data


def _text_rows(data: bytes, settings: Any) -> tuple[str, int]:
    """The whole rows and their number. An empty value is missing, which the library cannot read."""
    lines = [
        line for line in data.decode("latin-1").replace("\x1a", "").splitlines() if line.strip()
    ]
    is_short = len(lines) < settings.sample_rates[-1][1] and not data.endswith((b"\n", b"\r"))
    if lines and (is_short or lines[-1].count(",") <= settings.analog_count):
        lines.pop()  # it may end in the middle of a number
    analog, missing = slice(2, 2 + settings.analog_count), ["", "99999"]
    for i, line in enumerate(lines):
        cells = [cell.strip() for cell in line.split(",")]
        if settings.rev_year != "1991":
            cells[analog] = ["nan" if cell in missing else cell for cell in cells[analog]]
        lines[i] = ",".join(cells)
    return "\n".join(lines), len(lines)


def _binary_rows(data: bytes, settings: Any) -> tuple[bytes, int]:
    """A row has a count, a time, the analog values, and the status bits in words of 16."""
    width = 2 if settings.ft.upper() == "BINARY" else 4
    row = 8 + width * settings.analog_count + 2 * math.ceil(settings.status_count / 16)
    return data, len(data) // row
