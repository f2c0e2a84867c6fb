"""Where compiled code is entered. It never runs in Python."""

import math
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from .._compiler import compilable
from .._numeric import empty
from .._types import Complexes, FloatTable, Ints
from ..signals import CompiledSignal, Signal, SignalKind
from ._dense import dense_cost
from ._model import Model, Outcome
from ._route import Route, settled

# How a run ended. After the last, Python must start again.
CONVERGED, FAILED, HANDED_OVER, GAVE_UP = range(4)
# The columns of a summary. An R² that is not known is NaN.
SUMMARY_WIDTH = 9
ENDING, COUNT, N_READS, RESIDUAL, R2, HIDDEN, DROPPED, ERROR, IS_SILENT = range(SUMMARY_WIDTH)


@compilable
class Job:
    """A route, and what it needs to know of the transform and of its signals."""

    route: Route
    kind: SignalKind
    dense_cost: float
    allowance: float

    def __init__(
        self, route: Route, signal: Signal, dtype: np.dtype[Any], allowance: float
    ) -> None:
        self.route, self.allowance = route, allowance
        self.kind, self.dense_cost = SignalKind(signal, dtype), dense_cost(signal)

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
    rows: NDArray[Any], address: int, factor: float, n_reads: int, is_silent: bool
) -> tuple[Ints, Complexes, FloatTable]:
    """The rows' coefficients one after another, times `factor`, and a summary of each row.

    The last two arguments tell what has been read of a row before.
    """
    job, count = cast(Job, address), 0
    room, summary = len(rows) * job.route.plan.k, empty((len(rows), SUMMARY_WIDTH), np.float64)
    indices, values = empty(room, np.int64), empty(room, np.complex128)
    for row in range(len(rows)):
        signal = CompiledSignal(rows[row], job.kind, job.dense_cost)
        signal.n_reads, signal.is_silent = n_reads, is_silent
        ending, outcome = job.run(signal)
        found, amplitudes = outcome.model
        for i in range(len(found)):
            indices[count + i], values[count + i] = found[i], amplitudes[i] * factor
        count, line, r2 = count + len(found), summary[row], outcome.r2
        line[ENDING], line[COUNT], line[N_READS] = ending, len(found), signal.n_reads
        line[RESIDUAL], line[IS_SILENT] = outcome.residual, signal.is_silent
        line[HIDDEN], line[DROPPED] = outcome.hidden * factor, outcome.dropped * factor
        line[ERROR] = outcome.value_error * factor
        line[R2] = math.nan if r2 is None else r2 + 0.0
    return indices[:count], values[:count], summary
