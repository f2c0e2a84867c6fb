"""The FFT of one large grid, in double precision: the four steps' passes, with no twiddles."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compiler import kernel
from .._types import Complexes, Ints, Shape
from ._four_step import (
    Stages,
    columns_to_rows,
    real_columns_to_rows,
    suits_four_steps,
    transform_columns,
)
from ._lanes import WIDTH
from ._short_fft import plan_stages

# The columns of a longer axis do not fit the cache.
_LONGEST_AXIS = 2**14


def suits_grid_fft(shape: Shape) -> bool:
    """Whether the lanes would be filled, and the axes are of lengths that they are quick at."""
    fills_lanes = min(shape[0], math.prod(shape[1:])) >= 2 * WIDTH
    return fills_lanes and max(shape) <= _LONGEST_AXIS and suits_four_steps(math.prod(shape))


def grid_fft(samples: NDArray[Any]) -> Complexes:
    """The unnormalised `fftn` of a C-contiguous grid, with its first axis moved to the end.

    For real samples that axis is cut to its first ``n // 2 + 1`` terms, as `rfft` cuts it.
    """
    (first, *others), is_real = samples.shape, samples.dtype.kind != "c"
    table = np.empty((math.prod(others), first // 2 + 1 if is_real else first), complex)
    first_pass = real_columns_to_rows if is_real else columns_to_rows
    first_pass(samples.reshape(first, -1), table, False, *_stages(first))
    for axis, length in enumerate(others):
        if length > 1:
            _transform_each(table.reshape(math.prod(others[:axis]), length, -1), *_stages(length))
    return table.reshape(*others, -1)


@lru_cache(maxsize=32)
def _stages(length: int) -> Stages:
    return Stages(*plan_stages(length))


@kernel
def _transform_each(tables: Complexes, radices: Ints, order: Ints, roots: Complexes) -> None:
    for i in range(len(tables)):
        transform_columns(tables[i], radices, order, roots)
