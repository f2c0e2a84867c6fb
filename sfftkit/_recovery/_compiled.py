"""Running a route in compiled code, from the first read to the outcome, without the GIL."""

import math
import warnings
from functools import cache, cached_property
from typing import Any

import numba
import numpy as np

from .._compiler import (
    MISSING,
    Image,
    NotCompilable,
    NotPaidFor,
    Unfit,
    UnsupportedBytecodeError,
    entry,
    is_compilable,
    ledger,
)
from ..signals import Signal, samples_to_compile_for
from ._entries import GAVE_UP, HANDED_OVER, Job, recover, recover_rows
from ._model import Model, Outcome
from ._route import Route


@cache
def _machine_code(function: Any, dtype: np.dtype[Any], n_axes: int, *others: Any) -> Any:
    """For any layout of the samples, and called with no look at the arguments' types."""
    samples = numba.types.Array(numba.from_dtype(dtype), n_axes, "A", readonly=True)
    return entry(function).compile((samples, numba.int64, *others))


class CompiledRoute:
    """For one plan and dtype. The calls raise `UNCOMPILABLE` if they meet what cannot be."""

    def __init__(self, job: Job, dtype: np.dtype[Any]) -> None:
        self._dtype, self._image = dtype, Image(job)
        self.address, self.factor, self.is_current = (
            self._image.address,
            job.factor,
            self._image.is_current,
        )
        self.lacks_code, self._is_retired, self._n_loops = False, False, 0
        self.seconds_a_row = math.inf  # as the last batch took

    def can_run(self) -> bool:
        """A loop that was lacking is tried again once it pays, or another plan may have made it."""
        if self.lacks_code and (ledger.pays or ledger.n_loops != self._n_loops):
            self.lacks_code = False
        return not (self.lacks_code or self._is_retired)

    @cached_property
    def recover(self) -> Any:
        """The entry `recover`, which takes `address`."""
        return _machine_code(recover, self._dtype, 1, numba.int64, numba.boolean, numba.float64)

    @cached_property
    def recover_rows(self) -> Any:
        """The entry `recover_rows`, which takes `address`."""
        ints, tables = numba.int64, (numba.int64[:, ::1], numba.complex128[:, ::1])
        others = ints[::1], ints, *tables, ints[::1], numba.float64[::1], ints[::1]
        return _machine_code(recover_rows, self._dtype, 2, *others)

    def resume(self, signal: Signal) -> tuple[int, Outcome | None]:
        """On a signal that counts the reads, and may have been read before."""
        samples = samples_to_compile_for(signal)
        try:
            ending, *found = self.recover(
                samples, self.address, signal.n_reads, signal.is_silent, 1.0
            )
        except UNCOMPILABLE as error:
            ending = self.give_way(error)
        if ending == GAVE_UP:
            return ending, None
        indices, values, signal.n_reads, residual, r2, _, hidden, dropped, signal.is_silent = found
        outcome = Outcome(Model(indices, values), residual, not ending, r2, hidden, dropped)
        return ending, None if ending == HANDED_OVER else outcome

    def give_way(self, error: Exception) -> int:
        """Leave the plan to Python: until its loop is paid for, or for good."""
        self.lacks_code = isinstance(error, NotPaidFor)
        self._is_retired, self._n_loops = not self.lacks_code, ledger.n_loops
        _warn_of(error)
        return GAVE_UP


UNCOMPILABLE = NotPaidFor, NotCompilable, Unfit, numba.NumbaError, UnsupportedBytecodeError


def _warn_of(error: Exception) -> None:
    if not isinstance(error, NotPaidFor | NotCompilable):
        message = f"a class marked as compilable is not, so its rounds run in Python: {error}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def compile_route(
    route: Route, signal: Signal, dtype: np.dtype[Any], allowance: float, factor: float
) -> CompiledRoute | None:
    """None if a component does not offer its kernels, or if there are no rounds to speak of."""
    hashing = route.first_round().hashing
    if is_compilable(type(hashing)) and not hashing.is_complete and not MISSING:
        try:
            return CompiledRoute(Job(route, signal, dtype, allowance, factor), dtype)
        except UNCOMPILABLE as error:
            _warn_of(error)
    return None
