"""NetCDF's conventions for stored values: a scale, an offset, and values that mean "missing"."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..signals import Store
from ._encodings import Converted
from ._statements import as_text

_DEFAULT_FILLS = {"i2": -32767, "i4": -2147483647, "f4": 9.969209968386869e36}
_DEFAULT_FILLS["f8"] = _DEFAULT_FILLS["f4"]


def with_default_fill(attributes: Mapping[str, Any], dtype: np.dtype[Any]) -> dict[str, Any]:
    """NetCDF leaves this value wherever nothing was written."""
    fill = _DEFAULT_FILLS.get(dtype.str[1:])
    return ({} if fill is None else {"_FillValue": dtype.type(fill)}) | dict(attributes)


def unpacked(store: Store, attributes: Mapping[str, Any]) -> Store:
    """The values that are meant, with NaN for those that are missing."""

    def numbers(*names: str) -> list[Any]:
        arrays = (np.ravel(attributes[name]) for name in names if name in attributes)
        return [value for array in arrays if array.dtype.kind in "iuf" for value in array]

    if store.dtype.kind not in "iuf":
        return store
    fills, scale, offset = (
        numbers("_FillValue", "missing_value"),
        numbers("scale_factor"),
        numbers("add_offset"),
    )
    low, high = numbers("valid_min", "valid_range")[:1], numbers("valid_range", "valid_max")[-1:]
    is_unsigned = store.dtype.kind == "i" and as_text(attributes.get("_Unsigned", "")) == "true"
    if not (fills or scale or offset or low or high or is_unsigned):
        return store
    if store.dtype.kind == "f":  # a float32 variable may have a float64 attribute
        with np.errstate(over="ignore"):
            fills = list(np.array(fills).astype(store.dtype))
    factor = float(scale[0]) if scale else 1.0
    convert = partial(
        _unpack,
        fills=fills,
        limits=(low[0] if low else -np.inf, high[0] if high else np.inf),
        factor=factor,
        offset=float(offset[0]) if offset else 0.0,
        is_unsigned=is_unsigned,
    )
    return Converted(store, convert, abs(factor) if store.dtype.kind in "iu" else 0.0)


def _unpack(
    stored: NDArray[Any],
    fills: list[Any],
    limits: tuple[Any, Any],
    factor: float,
    offset: float,
    is_unsigned: bool,
) -> NDArray[Any]:
    is_missing = np.isin(stored, fills)
    if is_unsigned:
        span = 2 ** (8 * stored.itemsize)
        low, high = (float(x) % span if np.isfinite(x) else x for x in limits)
        stored, limits = stored.astype(np.float64) % span, (low, high)
    is_plain = stored.dtype.kind == "f" and (factor, offset) == (1, 0)
    values = stored if is_plain else stored.astype(np.float64) * factor + offset
    # Limits are on the stored values, unless their type shows that they are not.
    is_on_values = stored.dtype.kind != "f" and any(isinstance(x, np.floating) for x in limits)
    judged = values if is_on_values else stored
    return np.where(is_missing | (judged < limits[0]) | (judged > limits[1]), np.nan, values)
