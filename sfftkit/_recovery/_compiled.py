"""Running a route in compiled code, from the first read to the outcome, without the GIL."""

import math
import warnings
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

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
    unwrapped,
)
from .._types import Complexes, FloatTable, Ints
from ..signals import Signal, samples_to_compile_for
from ._entries import CONVERGED, GAVE_UP, HANDED_OVER, Job, recover
from ._model import Model, Outcome
from ._route import Route

_UNCOMPILABLE = NotPaidFor, NotCompilable, Unfit, numba.NumbaError, UnsupportedBytecodeError


@cache
def _machine_code(dtype: np.dtype[Any]) -> Any:
    """For any layout of the samples, and called with no look at the arguments' types."""
    frozen, whole = partial(numba.types.Array, readonly=True), numba.int64
    found = frozen(whole, 1, "C"), frozen(numba.complex128, 1, "C"), numba.float64[:, ::1]
    given = frozen(numba.from_dtype(dtype), 2, "A"), whole, numba.float64, whole, numba.boolean
    return entry(recover).compile(numba.types.Tuple(found)(*given))


class CompiledRoute:
    """For one plan and dtype. Its owner replaces it once it is no longer current."""

    def __init__(self, job: Job, dtype: np.dtype[Any]) -> None:
        self._dtype, self._image = dtype, Image(job)
        self._address, self.is_current = self._image.address, self._image.is_current
        self._code: Any = None
        self.lacks_code, self._is_retired, self._n_loops = False, False, 0
        self.seconds_a_row = math.inf  # as the last batch took

    def run(
        self, rows: NDArray[Any], factor: float, n_reads: int = 0, is_silent: bool = True
    ) -> tuple[Ints, Complexes, FloatTable] | None:
        """The one way into compiled code, to `recover`; None if the plan is left to Python."""
        # A loop that was lacking is tried again once it pays, or another plan may have made it.
        if self._is_retired or (
            self.lacks_code and not ledger.pays and ledger.n_loops == self._n_loops
        ):
            return None
        try:
            self.lacks_code, self._code = False, self._code or _machine_code(self._dtype)
            return self._code(rows, self._address, factor, n_reads, is_silent)
        except SystemError as error:
            raise unwrapped(error) from None
        except _UNCOMPILABLE as error:
            self.lacks_code, self._n_loops = isinstance(error, NotPaidFor), ledger.n_loops
            self._is_retired = not self.lacks_code
            _warn_of(error)
            return None

    def resume(self, signal: Signal) -> tuple[int, Outcome | None]:
        """How it ends on a signal that counts the reads, and may have been read before."""
        samples: Any = samples_to_compile_for(signal)
        if (found := self.run(samples[None], 1.0, signal.n_reads, signal.is_silent)) is None:
            return GAVE_UP, None
        ending, _, n_reads, residual, r2, hidden, dropped, error, is_silent = found[2].tolist()[0]
        if ending != GAVE_UP:
            signal.n_reads, signal.is_silent = int(n_reads), bool(is_silent)
        if ending >= HANDED_OVER:
            return ending, None
        r2 = None if math.isnan(r2) else r2
        return ending, Outcome(
            Model(*found[:2]), residual, ending == CONVERGED, r2, hidden, dropped, error
        )


def _warn_of(error: Exception) -> None:
    if not isinstance(error, NotPaidFor | NotCompilable):
        message = f"a class marked as compilable is not, so its rounds run in Python: {error}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def compile_route(
    route: Route, signal: Signal, dtype: np.dtype[Any], allowance: float
) -> CompiledRoute | None:
    """None if a component does not offer its kernels, or if there are no rounds to speak of."""
    hashing = route.first_round().hashing
    if is_compilable(type(hashing)) and not hashing.is_complete and not MISSING:
        try:
            return CompiledRoute(Job(route, signal, dtype, allowance), dtype)
        except _UNCOMPILABLE as error:
            _warn_of(error)
    return None
