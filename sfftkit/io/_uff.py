"""Dataset 58 of the universal file format of modal testing, through pyuff."""

from pathlib import Path

import numpy as np

from .._extras import require
from .._limits import require_memory
from ._recording import Options, Recording, reading
from ._variables import in_memory, read_variables

_FREQUENCY = 18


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
            unit = record["abscissa_axis_units_lab"].replace("NONE", "") or "s"
            axis = (
                "frequency" if record["abscissa_spec_data_type"] == _FREQUENCY else f"time ({unit})"
            )
            variables[f"{number}/{record['id1'].replace('/', ' ')}"] = in_memory(record["data"])
            variables[f"{number}/{axis}"] = in_memory(record["x"])
    return read_variables(variables, "UFF 58 record", options)
