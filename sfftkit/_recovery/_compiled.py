"""Running a route in compiled code, from the first read to the outcome, without the GIL."""

import math
import warnings
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import numba
import numpy as np
from numba.core import errors

from .._compiler import Image, NotCompilable, entry, is_compilable
from ..signals import Signal, samples_to_compile_for
from ._entries import GAVE_UP, HANDED_OVER, Job, recover, recover_rows, resume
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
        self._job, self._dtype = job, dtype
        self._image = Image(job, self._forget)
        self.address = self._image.address
        self.is_current = True
        self.seconds_a_row = math.inf  # as the last batch took

    @cached_property
    def recover(self) -> Any:
        """The entry `recover`, which takes `address`."""
        return _machine_code(recover, self._dtype, 1)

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
            run = _machine_code(resume, self._dtype, 1, numba.int64, numba.boolean)
            ending, *found = run(samples, self.address, signal.n_reads, signal.is_silent)
        except UNCOMPILABLE as error:
            ending = self.retire(error)
        if ending == GAVE_UP:
            return ending, None
        indices, values, residual, r2, hidden, dropped, signal.n_reads, signal.is_silent = found
        outcome = Outcome(Model(indices, values), residual, not ending, r2, hidden, dropped)
        return ending, None if ending == HANDED_OVER else outcome

    def retire(self, error: Exception) -> int:
        """Leave the plan to Python from now on."""
        self._job.route.plan._compiled[self._dtype], self.is_current = None, False
        if not isinstance(error, NotCompilable):
            message = f"a class marked as compilable is not, so its rounds run in Python: {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return GAVE_UP

    def _forget(self) -> None:
        self._job.route.plan._compiled.pop(self._dtype, None)
        self.is_current = False


UNCOMPILABLE = NotCompilable, errors.NumbaError, errors.UnsupportedBytecodeError


def compile_route(
    route: Route, signal: Signal, dtype: np.dtype[Any], allowance: float, factor: float
) -> CompiledRoute | None:
    """None if a component does not offer its kernels, or if there are no rounds to speak of."""
    hashing = route.first_round().hashing
    if is_compilable(type(hashing)) and not hashing.is_complete:
        with suppress(NotCompilable):
            return CompiledRoute(Job(route, signal, dtype, allowance, factor), dtype)
    return None
