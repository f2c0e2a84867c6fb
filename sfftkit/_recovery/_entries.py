"""Where compiled code is entered. These functions never run in Python."""

import math
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from .._compiler import compilable
from .._numeric import count_up
from .._types import Complexes, Floats, Ints, IntTable, Table
from ..signals import CompiledSignal, Signal, SignalKind
from ._dense import dense_cost_of
from ._model import Model, Outcome
from ._route import Route, settled

# How a run ended. After the last, Python must start again.
CONVERGED, FAILED, HANDED_OVER, GAVE_UP = range(4)


@compilable
class Job:
    """A route, and what it needs to know of the transform and of its signals."""

    route: Route
    kind: SignalKind
    dense_cost: float
    allowance: float
    factor: float

    def __init__(
        self, route: Route, signal: Signal, dtype: np.dtype[Any], allowance: float, factor: float
    ) -> None:
        self.route, self.allowance, self.factor = route, allowance, factor
        self.kind, self.dense_cost = SignalKind(signal, dtype), dense_cost_of(signal)

    def run(self, signal: Any) -> tuple[int, Outcome]:
        plan = self.route.plan
        hand_over_at = signal.n_reads + self.allowance
        outcome = settled(self.route.run(signal, hand_over_at), signal, plan, self.allowance)
        if outcome is None or signal._has_given_up:
            nothing = Model(np.empty(0, np.int64), np.empty(0, np.complex128))
            can_hand_over = self.allowance < math.inf and not signal._has_given_up
            return HANDED_OVER if can_hand_over else GAVE_UP, Outcome(nothing, 1.0, False)
        return CONVERGED if outcome.converged else FAILED, cast(Outcome, outcome)


def recover(
    x: NDArray[Any], address: int, n_reads: int, is_silent: bool, factor: float
) -> tuple[int, Ints, Complexes, int, float, float | None, float, float, float, bool]:
    """On a signal that may have been read before. It gives how the run ended, the members of a
    `SparseSpectrum` with values times `factor`, and what else an `Outcome` and the signal need."""
    job = cast(Job, address)
    signal = CompiledSignal(x, job.kind, job.dense_cost)
    signal.n_reads, signal.is_silent = n_reads, is_silent
    ending, outcome = job.run(signal)
    indices, values = outcome.model
    for i in range(len(values)):
        values[i] *= factor
    return (
        ending,
        indices,
        values,
        signal.n_reads,
        outcome.residual,
        outcome.r2,
        outcome.detection_limit * factor,
        outcome.hidden,
        outcome.dropped,
        signal.is_silent,
    )


def recover_rows(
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
        result = recover(rows[row], address, 0, True, cast(Job, address).factor)
        ending, found, coefficients, _, residual = result[:5]
        for i in range(len(found)):
            indices[row, i], values[row, i] = found[i], coefficients[i]
        counts[row], residuals[row], endings[row] = len(found), residual, ending
    return True
