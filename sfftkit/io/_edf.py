"""EDF and BDF, the formats of EEG and sleep recordings, through edfio."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._extras import require
from .._limits import require_memory
from ..signals import MappedStore
from ._recording import Options, Recording, noted, reading
from ._variables import Variable, read_variables

BDF = b"\xffBIOSEMI"


def read_edf(path: Path, options: Options) -> Recording:
    options.allow_only("an EDF file", "column", "dataset")
    edfio = require("edfio", "edf")
    with path.open("rb") as raw:
        is_bdf = raw.read(len(BDF)) == BDF
    require_memory(4 * path.stat().st_size, "this EDF file")
    with reading("EDF file"), warnings.catch_warnings(record=True, action="always") as caught:
        file = (edfio.read_bdf if is_bdf else edfio.read_edf)(path, header_encoding="latin-1")
        is_broken = file.reserved.startswith(("EDF+D", "BDF+D")) and not file.is_continuous
        variables: dict[str, Variable] = {}
        for number, signal in enumerate(file.signals):
            name = signal.label
            variables[name if name and name not in variables else f"{name}#{number}"] = Variable(
                (signal.samples_per_data_record * file.num_data_records,),
                np.dtype(np.float64),
                partial(_load, signal),
                partial(dict, sample_rate=signal.sampling_frequency),
            )
    if is_broken:
        raise ValueError("it is a discontinuous EDF+ recording: export one unbroken part of it")
    recording = read_variables(variables, "BDF signal" if is_bdf else "EDF signal", options)
    return noted(recording, *(str(warning.message) for warning in caught or ()))


def _load(signal: Any) -> MappedStore:
    with reading("EDF file"):
        return MappedStore(signal.data)
