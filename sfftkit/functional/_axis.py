"""``axis=``: one result for each signal of a table."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from ..signals import Oracle, as_array_or_store

Result = TypeVar("Result")


def along(axis: int | None, x: Any, recover: Callable[[Any], Result]) -> Result | list[Result]:
    """`recover` of x or, for an axis of a table, of each signal that runs along it."""
    if axis is None:
        return recover(x)
    if isinstance(axis, bool) or not isinstance(axis, Integral):
        raise TypeError(f"axis must be an integer, got {axis!r}")
    if isinstance(x, Oracle):
        raise TypeError("axis is for arrays; an Oracle is one signal")
    table = as_array_or_store(x)
    if table.ndim not in (1, 2):
        raise ValueError(f"axis is for an array of two axes, got shape {table.shape}")
    if not -table.ndim <= axis < table.ndim:
        raise np.exceptions.AxisError(axis, table.ndim)
    if table.ndim == 1:
        return recover(table)
    across = 1 - axis % 2
    if isinstance(table, np.ndarray):
        return [recover(signal) for signal in np.moveaxis(table, across, 0)]
    return [recover(table.along(across, index)) for index in range(table.shape[across])]
