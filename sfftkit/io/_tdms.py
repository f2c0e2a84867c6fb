"""National Instruments' TDMS, through npTDMS."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from .._extras import require
from .._limits import require_memory
from ..signals import MappedStore
from ._recording import Options, Recording, noted, reading
from ._variables import Variable, is_numeric, read_variables


def read_tdms(path: Path, options: Options) -> Recording:
    options.allow_only("a TDMS file", "column", "dataset")
    nptdms = require("nptdms", "tdms")
    with path.open("rb") as raw:
        with reading("TDMS file"):
            file = nptdms.TdmsFile.open(raw)
            variables, groups = {}, {}
            for group in file.groups():
                for channel in group.channels():
                    if len(channel) and is_numeric(channel.dtype):
                        name = f"{group.name}/{channel.name}"
                        groups[name] = group.properties
                        variables[name] = Variable(
                            (len(channel),),
                            channel.dtype,
                            partial(_load, channel),
                            partial(_properties, channel),
                        )

        def inherited(name: str) -> list[Mapping[str, Any]]:
            return [groups[name], file.properties]

        recording = read_variables(variables, "TDMS channel", options, inherited)
    if file.file_status.incomplete_final_segment:
        return noted(recording, "the file is truncated, and is read as far as it goes")
    return recording


def _properties(channel: Any) -> dict[str, Any]:
    properties = dict(channel.properties)
    if properties.get("wf_increment") == 1 and not properties.get("wf_xunit_string"):
        del properties["wf_increment"]  # LabVIEW's default, for an array that has no timing
    return properties


def _load(channel: Any) -> MappedStore:
    require_memory(16 * len(channel), f"the channel {channel.name!r}")
    with reading("TDMS file"):
        return MappedStore(channel[:])
