"""``axis=``: one result for each signal of a table."""

from collections.abc import Callable, Sized
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from ..signals import Oracle, as_array_or_store

Result = TypeVar("Result")


def along(axis: int | None, x: Any, recover: Callable[[Any], Result]) -> Result | list[Result]:
    """`recover` of x or, for an axis of a table, of each signal that runs along it."""
    if axis is None:
        return recover(x)
    return together_along(axis, x, lambda signals: [recover(each) for each in signals])


def together_along(
    axis: int, x: Any, recover_all: Callable[[list[Any]], list[Result]]
) -> Result | list[Result]:
    """As `along`, for a function that takes all the signals at once."""
    signals, is_table = _signals_along(axis, x)
    return recover_all(signals) if is_table else recover_all(signals)[0]


def channels_of(axis: int | None, x: Any) -> tuple[list[Any], bool]:
    """The signals of one record, which are of one length; and whether it is a table of them."""
    require_equal_lengths(x)
    signals, is_table = ([x], False) if axis is None else _signals_along(axis, x)
    if not signals:
        raise ValueError(f"the record has no channels: its shape is {np.shape(x)}")
    return signals, is_table


def require_axis(axis: Any, n_axes: int) -> None:
    if isinstance(axis, bool) or not isinstance(axis, Integral):
        raise TypeError(f"axis must be an integer, got {axis!r}")
    if not -n_axes <= int(axis) < n_axes:
        raise np.exceptions.AxisError(int(axis), n_axes)


def require_equal_lengths(x: Any) -> None:
    is_list_of_rows = isinstance(x, list | tuple) and x and all(isinstance(e, Sized) for e in x)
    if is_list_of_rows and len(lengths := sorted(set(map(len, x)))) > 1:
        raise ValueError(
            f"the channels must be of equal length, but have {lengths[0]:,} to {lengths[-1]:,} "
            "samples"
        )


def _signals_along(axis: int, x: Any) -> tuple[list[Any], bool]:
    if isinstance(x, Oracle):
        raise TypeError("axis is for arrays; an Oracle is one signal")
    table = as_array_or_store(x)
    if table.ndim not in (1, 2):
        raise ValueError(f"axis is for an array of two axes, got shape {table.shape}")
    require_axis(axis, table.ndim)
    if table.ndim == 1:
        return [table], False
    across = 1 - axis % 2
    if isinstance(table, np.ndarray):
        return list(np.moveaxis(table, across, 0)), True
    return [table.along(across, index) for index in range(table.shape[across])], True
