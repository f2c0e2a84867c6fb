"""Array operations for code that runs both ways. numba's own are slow to compile, or missing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compiler import compiled_form_of
from .._types import Complexes, Ints
from ._addresses import empty
from ._ranking import order_of


def for_lanes(array: NDArray[Any]) -> Complexes:
    """What a plug-in gave, as contiguous complex128. In compiled code it is so already."""
    return np.ascontiguousarray(array, np.complex128)


@compiled_form_of(for_lanes)
def _unchanged(array: Complexes) -> Complexes:
    return array


def concatenated(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    filled = [array for array in arrays if len(array)] or arrays
    return filled[0] if len(filled) == 1 else np.concatenate(filled)


@compiled_form_of(concatenated)
def _concatenated_by_loops(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    length = count = 0
    for array in arrays:
        length += len(array)
    whole = empty((length, *arrays[0].shape[1:]), arrays[0].dtype)
    for array in arrays:
        for i in range(array.size):
            whole.flat[count + i] = array.flat[i]
        count += array.size
    return whole


def rows_at(array: NDArray[Any], places: Ints) -> NDArray[Any]:
    return array[places]


@compiled_form_of(rows_at)
def _rows_by_loops(array: NDArray[Any], places: Ints) -> NDArray[Any]:
    rows, width = (
        empty((len(places), *array.shape[1:]), array.dtype),
        array.size // max(len(array), 1),
    )
    for i in range(len(places)):
        for j in range(width):
            rows.flat[i * width + j] = array.flat[places[i] * width + j]
    return rows


def ascending_order(keys: NDArray[Any]) -> Ints:
    """Of distinct keys."""
    return keys.argsort()


@compiled_form_of(ascending_order)
def _order_by_dealing(keys: NDArray[Any]) -> Ints:
    return order_of(keys)[1]
