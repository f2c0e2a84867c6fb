"""Dataset 58 of the universal file format of modal testing, through pyuff."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .._extras import require
from .._limits import require_memory
from ._recording import Options, Recording, noted, reading
from ._units import is_frequency, seconds_in
from ._variables import in_memory, read_variables

# The format's codes for the type of an axis; 0 and 1 are "unknown" and "general".
_TIME, _FREQUENCY, _UNSTATED = 17, 18, (0, 1)
# Its codes for functions: general, a time response, and two correlations.
_FUNCTIONS_OF_TIME = (0, 1, 7, 8)
_DELIMITER = re.compile(rb" {4}-1 *(?:[\r\n]|\Z)")


def read_uff(path: Path, options: Options) -> Recording:
    options.allow_only("a UFF file", "column", "dataset")
    pyuff = require("pyuff", "uff")
    require_memory(8 * path.stat().st_size, "this UFF file")
    variables = {}
    with reading("UFF file"):
        file = pyuff.UFF(str(path))
        # pyuff 3 drops the older names.
        kinds = getattr(file, "get_dataset_types", None) or file.get_set_types
        read = getattr(file, "read_datasets", None) or file.read_sets
        for number in np.flatnonzero(kinds() == 58).tolist():
            record = read(number)
            # The last line may be filled up with zeros.
            n, axis = record["num_pts"] or None, _axis_name(record)
            samples = in_memory(record["data"][:n])._replace(notes=_notes(record, axis))
            variables[f"{number}/{record['id1'].replace('/', ' ')}"] = samples
            if axis is not None:
                variables[f"{number}/{axis}"] = in_memory(record["x"][:n])
    # pyuff passes over a record that has no end.
    is_cut = len(_DELIMITER.findall(path.read_bytes())) % 2
    if is_cut and not variables:
        raise ValueError("it is truncated: its last record has no end")
    if not variables:
        raise ValueError(
            'it has no record of type 58, between two lines of "    -1" with no spaces after it'
        )
    recording = read_variables(variables, "UFF 58 record", options)
    return noted(recording, "its last record is truncated, and left out") if is_cut else recording


def _axis_name(record: dict[str, Any]) -> str | None:
    """None if it is neither time nor frequency."""
    kind, unit = record["abscissa_spec_data_type"], _unit(record)
    if kind == _FREQUENCY or is_frequency(unit) or unit == "1/s":
        return "frequency"
    is_of_time = record["func_type"] in _FUNCTIONS_OF_TIME and (kind == _TIME or not unit)
    if kind in (_TIME, *_UNSTATED) and (is_of_time or seconds_in(unit)):
        return f"time ({unit.replace('/', ' ') or 's'})" if unit or kind == _TIME else "time"
    return None


def _unit(record: dict[str, Any]) -> str:
    return record["abscissa_axis_units_lab"].replace("NONE", "").strip()


def _notes(record: dict[str, Any], axis: str | None) -> tuple[str, ...]:
    notes = []
    if (n := len(record["data"])) < record["num_pts"]:
        notes.append(f"the record is truncated: it has {n:,} of its {record['num_pts']:,} samples")
    if axis is None:
        notes.append(
            f"the record's axis is not time (function type {record['func_type']}, axis type "
            f"{record['abscissa_spec_data_type']}), so it gives no rate; if it is time, give --fs"
        )
    return tuple(notes)
