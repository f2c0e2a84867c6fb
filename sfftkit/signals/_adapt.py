"""From what the user passes to a `Signal`."""

import sys
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .._limits import MAX_POINTS
from ._array import ArraySignal
from ._base import TABLE_HINT, Signal
from ._boolean import BooleanOracle, BooleanSignal
from ._chunked import ChunkedStore, GappyStore, chunks_of
from ._dask import DaskStore, dask_array
from ._hdf5 import hdf5_store
from ._mapped import MappedStore, mapping_of
from ._masks import dtype_with_nan, keeping_mask, nan_filled, unmasked
from ._oracle import Oracle, OracleSignal
from ._store import Store, StoredSignal


def as_signal(x: Any) -> Signal:
    """A reader for an array-like or an `Oracle`. An array is neither copied nor scanned."""
    if type(x) is not np.ndarray:
        if isinstance(x, Signal):
            return x
        if isinstance(x, Oracle):
            return OracleSignal(x)
        array = as_array_or_store(x)
    else:
        array = as_numeric_array(x)
    if array.ndim == 0:
        raise ValueError(f"the signal must be an array, not the scalar {x!r} of shape ()")
    if array.size == 0:
        raise ValueError(f"the signal is empty: its shape is {array.shape}")
    if array.size > MAX_POINTS:
        raise ValueError(f"shape {array.shape} has more than the limit of 2**40 points")
    return ArraySignal(array) if type(array) is np.ndarray else StoredSignal(array)


def as_array_or_store(x: Any) -> Any:
    """A numeric array or, where the samples are not in memory, a `Store`. Nothing is read."""
    store = _as_store(x)
    if store is None:
        return as_numeric_array(x)
    if store.dtype.kind not in "biufc":
        raise TypeError(f"the signal must be numeric, but its dtype is {store.dtype}")
    return store


def _as_store(x: Any) -> Store | None:
    if isinstance(x, Store):
        return x
    if isinstance(x, np.ndarray):
        return MappedStore(x) if isinstance(x, np.memmap) and mapping_of(x) is not None else None
    if (lazy := dask_array(x)) is not None:
        return DaskStore(lazy)
    # Whoever holds a dataset has imported h5py.
    if (h5py := sys.modules.get("h5py")) is not None and isinstance(x, h5py.Dataset):
        return hdf5_store(x)
    is_sliceable = (
        isinstance(getattr(x, "dtype", None), np.dtype)
        and hasattr(x, "shape")
        and hasattr(x, "__getitem__")
        and not scipy.sparse.issparse(x)
    )
    if is_sliceable and (chunks_of(x) is not None or not hasattr(x, "__array__")):
        return ChunkedStore(x)
    return None


def as_numeric_array(x: Any) -> NDArray[Any]:
    if type(x) is not np.ndarray:
        x = unmasked(_as_array(x))
    kind = x.dtype.kind
    if kind in "biufc":
        return x
    if kind in "SUT" or (kind == "O" and any(isinstance(item, str | bytes) for item in x.flat)):
        raise TypeError("the signal must be numeric, but it holds text (strings)")
    if kind != "O":
        raise TypeError(f"the signal must be numeric, but its dtype is {x.dtype}")
    is_complex = any(isinstance(item, complex | np.complexfloating) for item in x.flat)
    try:
        return x.astype(np.complex128 if is_complex else np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"the signal must be numeric: {error}") from error


def _as_array(x: Any) -> NDArray[Any]:
    if x is None:
        raise TypeError("the signal must be a numeric array or an Oracle, got None")
    if scipy.sparse.issparse(x):
        raise TypeError("scipy sparse input is not supported: pass the samples as a dense array")
    if callable(x):
        raise TypeError("the signal is a function: wrap it as sfftkit.Oracle(func, shape)")
    try:
        return keeping_mask(x)
    except ValueError as error:
        raise ValueError(f"the signal has no regular shape: {error}") from error


def as_cube_signal(x: Any) -> Signal:
    """A reader for an array-like or a `BooleanOracle`."""
    if isinstance(x, BooleanOracle):
        return BooleanSignal(x)
    if isinstance(x, Oracle) or callable(x):
        raise TypeError(
            "the Walsh-Hadamard transform takes an array, or a function of bits as "
            "sfftkit.BooleanOracle(func, n_bits); an Oracle is for the Fourier transforms"
        )
    signal = as_signal(whole_table(x))
    signal._gaps_hint = TABLE_HINT
    return signal


def whole_table(x: Any) -> Any:
    x = showing_mask(x)
    if isinstance(x, np.ma.MaskedArray) and np.ma.is_masked(x):
        raise ValueError(f"the signal has masked samples{TABLE_HINT}")
    return x


def gaps_as_nan(x: Any) -> Any:
    """x, or a copy or a lazy view with NaN for its masked samples."""
    if (lazy := dask_array(x)) is not None:
        return lazy.map_blocks(nan_filled, dtype=dtype_with_nan(lazy.dtype))
    if type(store := _as_store(x)) is ChunkedStore and store is not x:
        return GappyStore(x) if store.dtype.kind in "biufc" else x
    x = showing_mask(x)
    return nan_filled(x) if isinstance(x, np.ma.MaskedArray) and x.dtype.kind in "biufc" else x


def showing_mask(x: Any) -> Any:
    """An `np.ma` array if x has a mask and is to be held in memory; else x, with its labels."""
    is_array_like = isinstance(x, list | tuple) or hasattr(x, "__array__")
    if type(x) is np.ndarray or not is_array_like or _as_store(x) is not None:
        return x
    array = _as_array(x)
    return array if isinstance(array, np.ma.MaskedArray) else x
