"""MATLAB files up to version 7, through scipy. Version 7.3 is HDF5."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._limits import require_memory
from ._recording import Options, Recording, reading
from ._variables import Variable, in_memory, read_variables

_HEADER = 128
_COMPRESSED = 15


def read_matlab(path: Path, options: Options) -> Recording:
    from scipy.io import loadmat

    options.allow_only("a MATLAB file", "column", "dataset")
    with reading("MATLAB file"):
        size = max(path.stat().st_size, sum(_expanded_sizes(path)))
    require_memory(2 * size, "what this MATLAB file expands to")
    with reading("MATLAB file"), path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        content = loadmat(file, simplify_cells=True)
    variables = {
        name: variable
        for key, value in content.items()
        if not key.startswith("__")
        for name, variable in _arrays(key, value)
    }
    return read_variables(variables, "MATLAB variable", options)


def _expanded_sizes(path: Path) -> Iterator[int]:
    """Each compressed variable begins with the size that it expands to."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER)[-2:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8)
            yield struct.unpack(f"{order}II", tag)[1]
            file.seek(end)


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    """The numeric arrays in a variable, and in its fields and cells."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _arrays(f"{name}/{key}", item)
    elif isinstance(value, list) or (type(value) is np.ndarray and value.dtype == object):
        for number, item in enumerate(value if isinstance(value, list) else value.flat):
            yield from _arrays(f"{name}/{number}", item)
    elif (array := np.asarray(value)).dtype.kind in "biufc" and array.size:
        yield name, in_memory(array.reshape(array.shape or 1))
