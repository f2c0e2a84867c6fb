"""Signals given as a function of position."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._limits import MAX_POINTS
from .._types import Ints, Shape
from .._validation import check_count
from ._base import Signal
from ._masks import keeping_mask


class Oracle:
    """A signal that is computed or measured only where it is asked for.

    Parameters
    ----------
    func : callable
        Gets int64 positions, of shape (m,) in one dimension or (m, d) in d, and returns m values.
    shape : int or tuple of int
        Up to 2**40 points in all.

    Examples
    --------
    >>> import numpy as np, sfftkit
    >>> n = 2**30
    >>> tone = Oracle(lambda t: np.exp(2j * np.pi * (12345 * t % n) / n), n)
    >>> sfftkit.sfft(tone, 1).indices
    array([12345])
    """

    def __init__(self, func: Callable[[Ints], ArrayLike], shape: int | Shape) -> None:
        if not callable(func):
            raise TypeError(f"func must be callable, got {func!r}")
        sides = tuple(shape) if isinstance(shape, tuple | list | np.ndarray) else (shape,)
        if not sides:
            raise ValueError("shape must have at least one axis")
        self.func = func
        self.shape = tuple(check_count("each side of shape", side) for side in sides)
        if math.prod(self.shape) > MAX_POINTS:
            raise ValueError(f"shape {self.shape} has more than the limit of 2**40 points")

    def __repr__(self) -> str:
        return f"Oracle({self.func!r}, shape={self.shape})"


class OracleSignal(Signal):
    def __init__(self, oracle: Oracle) -> None:
        super().__init__(oracle.shape)
        self._func = oracle.func

    def _fetch(self, positions: Ints) -> NDArray[Any]:
        if len(self.shape) == 1:
            query = positions.copy()  # the function may write to it
        else:
            query = np.stack(np.unravel_index(positions, self.shape), axis=1)
        values = ask(self._func, query)
        self._note_dtype(values.dtype)
        return values


def ask(func: Callable[[Any], ArrayLike], query: NDArray[Any]) -> NDArray[Any]:
    """Call an oracle's function, and insist on one number for each row of the query."""
    try:
        answer = func(query)
    except Exception as error:
        error.add_note(f"raised by the oracle's function when asked for {len(query)} positions")
        raise
    if np.ma.is_masked(answer := keeping_mask(answer)):
        raise ValueError("the oracle returned masked samples, which would be read as data")
    values = np.asarray(answer)
    if values.dtype.kind not in "biufc":
        raise TypeError(f"the oracle must return numbers, but returned dtype {values.dtype}")
    if values.shape not in ((len(query),), (len(query), 1)):
        raise ValueError(
            f"the oracle returned the wrong length: shape {values.shape} for {len(query)} positions"
        )
    return values.reshape(-1)
