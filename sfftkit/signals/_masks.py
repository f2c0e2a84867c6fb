"""Masks, wherever an array-like keeps them: `np.asarray` drops every one."""

import sys
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._base import GAPS_HINT

_MASKLESS_ITEMS = Number, np.generic, str, bytes, type(None)


def keeping_mask(x: Any) -> NDArray[Any]:
    """x as a plain array or, if it comes with a mask, as an `np.ma` array."""
    if type(x) is np.ndarray or isinstance(x, np.ma.MaskedArray):
        return x
    if isinstance(x, list | tuple):
        return _stacked(x)
    if (pint := sys.modules.get("pint")) is not None and isinstance(x, pint.Quantity):
        return keeping_mask(x.magnitude)
    if (dask := sys.modules.get("dask.array")) is not None and isinstance(x, dask.Array):
        return keeping_mask(x.compute())
    # A netCDF4 variable hands over a masked array; astropy has a masked class of its own.
    array = np.asanyarray(x)
    if isinstance(array, np.ma.MaskedArray):
        return array
    mask = getattr(array, "mask", None)
    return np.asarray(array) if mask is None else np.ma.array(np.asarray(array), mask=mask)


def _stacked(items: list[Any] | tuple[Any, ...]) -> NDArray[Any]:
    if all(issubclass(kind, _MASKLESS_ITEMS) for kind in set(map(type, items))):
        return np.asarray(items)
    parts = [keeping_mask(item) for item in items]
    if not any(map(np.ma.is_masked, parts)):
        return np.asarray(parts)
    values = np.asarray([np.ma.getdata(part) for part in parts])
    return np.ma.array(values, mask=[np.ma.getmaskarray(part) for part in parts])


def has_masked(x: Any) -> bool:
    return bool(np.ma.is_masked(keeping_mask(x)))


def unmasked(samples: Any) -> NDArray[Any]:
    """A plain array; masked samples are refused."""
    array = keeping_mask(samples)
    if np.ma.is_masked(array):
        raise ValueError(
            f"the signal has masked samples, which would be read as if they were data{GAPS_HINT}"
        )
    return np.asarray(array)


def dtype_with_nan(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.result_type(dtype, np.float32)


def nan_filled(samples: Any) -> NDArray[Any]:
    """A floating-point array with NaN for the masked samples."""
    array = keeping_mask(samples)
    return np.ma.filled(array.astype(dtype_with_nan(array.dtype), copy=False), np.nan)
