"""Files of arrays: .npy and HDF5."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._extras import require
from ..signals import MappedStore, Store, hdf5_store
from ._encodings import IQ_NAMES, Converted, join_fields
from ._recording import Options, Recording, listing

_RATE_NAMES = ("fs", "samplerate", "samplingrate", "samplingfrequency")


def read_npy(path: Path, options: Options) -> Recording:
    options.allow_only("a .npy file", "column")
    try:
        array = np.lib.format.open_memmap(path, "r")
    except Exception as error:  # a damaged header fails in the tokenizer or the parser
        if "Python objects" in str(error):
            raise ValueError("it holds pickled Python objects, not a numeric array") from error
        raise ValueError(f"it is truncated, or not a valid .npy file ({error})") from error
    samples, what = _one_signal(MappedStore(array), options, f".npy {array.dtype}")
    return Recording(samples, None, what)


def read_hdf5(path: Path, options: Options) -> Recording:
    options.allow_only("an HDF5 file", "column", "dataset")
    h5py = require("h5py", "hdf5")
    datasets = {}

    def collect(name: str, item: Any) -> None:
        is_array = isinstance(item, h5py.Dataset) and item.shape
        if is_array and (item.dtype.kind in "biufc" or item.dtype.names):
            datasets[name] = item

    try:
        # The file stays open for as long as a dataset of it is in use.
        file = h5py.File(path, "r")
        wanted = options.dataset
        if wanted is None and options.column is not None and options.column in file:
            wanted, options = options.column, replace(options, column=None)
        if wanted is not None and wanted in file:
            collect(wanted, file[wanted])
        is_found = bool(datasets)
        if not is_found:
            file.visititems(collect)
    except (OSError, RuntimeError, KeyError) as error:
        raise ValueError(f"it is truncated, in use, or not a valid HDF5 file ({error})") from error
    if not datasets:
        raise ValueError("it holds no numeric dataset")
    if not is_found and (wanted is not None or len(datasets) > 1):
        problem = "it has several datasets" if wanted is None else f"it has no array {wanted!r}"
        raise ValueError(f"{problem}; give --dataset with one of {listing(list(datasets))}")
    ((name, dataset),) = datasets.items()
    samples, what = _one_signal(hdf5_store(dataset), options, f"HDF5 dataset {name!r}")
    return Recording(samples, _stated_rate(dataset), what)


def _stated_rate(dataset: Any) -> float | None:
    for holder in (dataset, dataset.parent, dataset.file):
        for name in holder.attrs:
            if name.lower().replace("_", "").replace(" ", "") in _RATE_NAMES:
                value = np.ravel(holder.attrs[name])
                if value.size == 1 and value.dtype.kind in "iuf" and 0 < value[0] < np.inf:
                    return float(value[0])
    return None


def _one_signal(store: Store, options: Options, what: str) -> tuple[Store, str]:
    if store.dtype.names:
        names = _pick_fields(store.dtype.names, options.column)
        store = Converted(store, partial(join_fields, names=names))
        what = f"{what.partition(' [')[0]}, field {listing(list(names))}"
    elif options.column is not None:
        if not options.column.isdecimal() or options.channel is not None:
            raise ValueError(f"it has no column named {options.column!r}: give --channel a number")
        options = replace(options, channel=int(options.column))
    if store.dtype.kind not in "biufc":
        raise ValueError(f"the samples must be numeric, but their dtype is {store.dtype}")
    if store.size == 0 or store.ndim == 0:
        raise ValueError(
            f"it holds no signal: the array is empty or a scalar, of shape {store.shape}"
        )
    sides = [side for side in store.shape if side > 1]
    if len(sides) > 2:
        raise ValueError(f"the array has shape {store.shape}, and a signal has one or two axes")
    if len(sides) < 2:
        options.pick_channel(1)
        return store.reshape(-1), what
    # Time runs along the longer axis.
    n_channels = min(sides)
    if options.channel is None:
        raise ValueError(
            f"the array has shape {store.shape}; give --channel, from 0 to {n_channels - 1}"
        )
    axis = max(axis for axis, side in enumerate(store.shape) if side == n_channels)
    samples = store.along(axis, options.pick_channel(n_channels)).reshape(-1)
    return samples, options.describe(what, n_channels)


def _pick_fields(names: tuple[str, ...], column: str | None) -> tuple[str, ...]:
    if column is None:
        if len(names) == 1 or tuple(name.lower() for name in names) in IQ_NAMES:
            return names
    elif column in names:
        return (column,)
    elif len(pair := tuple(column.split(","))) == 2 and set(pair) <= set(names):
        return pair
    raise ValueError(f"the array has fields; give --column with one of {listing(list(names))}")
