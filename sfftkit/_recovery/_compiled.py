"""Running a route in compiled code, from the first read to the outcome, without the GIL."""

import math
import warnings
from contextlib import suppress
from functools import cache, cached_property
from typing import Any, cast

import numba
import numpy as np
from numba.core import errors
from numpy.typing import NDArray

from .._compiler import Image, NotCompilable, compilable, entry, is_compilable
from .._numeric import count_up, read_only
from .._types import Complexes, Floats, Ints, IntTable, Table
from ..signals import CompiledSignal, Signal, SignalKind, samples_to_compile_for
from ._dense import dense_cost_of
from ._model import Model, Outcome
from ._route import Route, settled

# How a run ended. After the last, Python must start again.
CONVERGED, FAILED, HANDED_OVER, GAVE_UP = range(4)


@compilable
class _Job:
    route: Route
    kind: SignalKind
    dense_cost: float
    allowance: float
    factor: float

    def __init__(
        self, route: Route, signal: Signal, dtype: np.dtype[Any], allowance: float, factor: float
    ) -> None:
        self.route, self.kind, self.dense_cost = (
            route,
            SignalKind(signal, dtype),
            dense_cost_of(signal),
        )
        self.allowance, self.factor = allowance, factor

    def run(self, signal: Any) -> tuple[int, Outcome]:
        plan = self.route.plan
        hand_over_at = signal.n_reads + self.allowance
        outcome = settled(self.route.run(signal, hand_over_at), signal, plan, self.allowance)
        if outcome is None or signal._has_given_up:
            nothing = Model(np.empty(0, np.int64), np.empty(0, np.complex128))
            can_hand_over = self.allowance < math.inf and not signal._has_given_up
            return HANDED_OVER if can_hand_over else GAVE_UP, Outcome(nothing, 1.0, False)
        return CONVERGED if outcome.converged else FAILED, cast(Outcome, outcome)


def _recover(
    x: NDArray[Any], address: int
) -> tuple[int, Ints, Complexes, int, float, float | None, float]:
    """How it ended, and the members of a `SparseSpectrum`."""
    job = cast(_Job, address)
    signal = CompiledSignal(x, job.kind, job.dense_cost)
    ending, outcome = job.run(signal)
    indices, values = outcome.model
    for i in range(len(values)):
        values[i] *= job.factor
    limit = outcome.detection_limit * job.factor
    return (
        ending,
        read_only(indices),
        read_only(values),
        signal.n_reads,
        outcome.residual,
        outcome.r2,
        limit,
    )


def _resume(
    x: NDArray[Any], address: int, n_reads: int, is_silent: bool
) -> tuple[int, Ints, Complexes, float, float | None, float, float, int, bool]:
    job = cast(_Job, address)
    signal = CompiledSignal(x, job.kind, job.dense_cost)
    signal.n_reads, signal.is_silent = n_reads, is_silent
    ending, outcome = job.run(signal)
    indices, values = outcome.model
    residual, r2, hidden, dropped = outcome.residual, outcome.r2, outcome.hidden, outcome.dropped
    return ending, indices, values, residual, r2, hidden, dropped, signal.n_reads, signal.is_silent


def _recover_rows(
    rows: NDArray[Any],
    address: int,
    next_row: Ints,
    most: int,
    indices: IntTable,
    values: Table,
    counts: Ints,
    residuals: Floats,
    endings: Ints,
) -> bool:
    """Take up to `most` of the rows that no thread has yet; return whether any may be left."""
    for _ in range(most):
        row = count_up(next_row)
        if row >= len(rows):
            return False
        ending, found, coefficients, _, residual, _, _ = _recover(rows[row], address)
        for i in range(len(found)):
            indices[row, i], values[row, i] = found[i], coefficients[i]
        counts[row], residuals[row], endings[row] = len(found), residual, ending
    return True


@cache
def _machine_code(function: Any, dtype: np.dtype[Any], n_axes: int, *others: Any) -> Any:
    """For any layout of the samples, and called with no look at the arguments' types."""
    samples = numba.types.Array(numba.from_dtype(dtype), n_axes, "A", readonly=True)
    return entry(function).compile((samples, numba.int64, *others))


class CompiledRoute:
    """For one plan and dtype. The calls raise `UNCOMPILABLE` if they meet what cannot be."""

    def __init__(self, job: _Job, dtype: np.dtype[Any]) -> None:
        self._job, self._dtype = job, dtype
        self._image = Image(job, self._forget)
        self.address = self._image.address
        self.is_current = True
        self.seconds_a_row = math.inf  # as the last batch took

    @cached_property
    def recover(self) -> Any:
        """`_recover`, which takes `address`."""
        return _machine_code(_recover, self._dtype, 1)

    @cached_property
    def recover_rows(self) -> Any:
        """`_recover_rows`, which takes `address`."""
        ints, tables = numba.int64, (numba.int64[:, ::1], numba.complex128[:, ::1])
        others = ints[::1], ints, *tables, ints[::1], numba.float64[::1], ints[::1]
        return _machine_code(_recover_rows, self._dtype, 2, *others)

    def resume(self, signal: Signal) -> tuple[int, Outcome | None]:
        """On a signal that counts the reads, and may have been read before."""
        run = _machine_code(_resume, self._dtype, 1, numba.int64, numba.boolean)
        try:
            ending, *found = run(
                samples_to_compile_for(signal), self.address, signal.n_reads, signal.is_silent
            )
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
            return CompiledRoute(_Job(route, signal, dtype, allowance, factor), dtype)
    return None
