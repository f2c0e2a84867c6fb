"""HDF5, and so NetCDF-4 and MATLAB's version 7.3."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._extras import require
from ..signals import MappedStore, hdf5_store
from ._packing import with_default_fill
from ._recording import Options, Recording, reading
from ._statements import as_text
from ._variables import Variable, is_numeric, read_variables


def read_hdf5(path: Path, options: Options) -> Recording:
    options.allow_only("an HDF5 file", "column", "dataset")
    with path.open("rb") as raw:
        is_matlab = raw.read(6) == b"MATLAB"
    h5py = require("h5py", "mat" if is_matlab else "hdf5")
    variables = {}

    def collect(name: str, item: Any) -> None:
        is_array = isinstance(item, h5py.Dataset) and item.shape is not None
        if is_array and is_numeric(item.dtype) and not (is_matlab and _is_bookkeeping(name, item)):
            opener = partial(hdf5_store if item.shape else _scalar, item)
            variables[name.lstrip("/")] = Variable(
                item.shape,
                item.dtype,
                opener,
                partial(_attributes, item),
                partial(_axes, item),
                item.is_scale,
            )

    with reading("HDF5 file, or it is in use"):
        # The file stays open for as long as a dataset of it is in use.
        file = h5py.File(path, "r")
        wanted = options.dataset or options.column
        if wanted and isinstance(found := file.get(wanted), h5py.Dataset):
            collect(wanted, found)  # it may be a link, which a visit does not follow
        # A fault elsewhere in the file does not matter to a dataset that was named.
        with suppress(*(OSError, RuntimeError, KeyError) if variables else ()):
            file.visititems(collect)

    def inherited(name: str) -> list[Mapping[str, Any]]:
        return [_attributes(file[group.as_posix()]) for group in Path("/", name).parents]

    return read_variables(variables, "HDF5 dataset", options, inherited)


def _scalar(dataset: Any) -> MappedStore:
    return MappedStore(np.reshape(dataset[()], 1))


def _is_bookkeeping(name: str, dataset: Any) -> bool:
    """MATLAB keeps text, empty arrays and objects as arrays of integers."""
    is_text = as_text(dataset.attrs.get("MATLAB_class", "")) == "char"
    is_marked = not {"MATLAB_empty", "MATLAB_object_decode"}.isdisjoint(dataset.attrs)
    return name.startswith("#") or is_text or is_marked


def _attributes(item: Any) -> dict[str, Any]:
    attributes = {}
    for name in item.attrs:
        with suppress(OSError, TypeError):  # of a type that h5py cannot read
            attributes[name] = item.attrs[name]
    is_netcdf = "_NCProperties" in item.file.attrs or "_Netcdf4Coordinates" in attributes
    is_variable = is_netcdf and hasattr(item, "shape")
    return with_default_fill(attributes, item.dtype) if is_variable else attributes


def _axes(dataset: Any) -> list[str]:
    with suppress(OSError, RuntimeError, KeyError):  # a dangling reference
        return [scale.name.lstrip("/") for axis in dataset.dims for scale in axis.values()]
    return []
