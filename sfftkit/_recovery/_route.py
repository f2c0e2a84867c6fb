"""A whole sparse recovery, as one object that can run in Python or be compiled."""

import math
from abc import ABC, abstractmethod
from typing import Any

from .._compiler import compilable
from ..signals import Signal
from ._dense import dense_cost
from ._model import Outcome
from ._plan import Draw, Plan
from ._rounding import is_only_rounding

# Half a millisecond, in the units of `dense_cost`: too little to be worth a coefficient.
CHEAP_TRANSFORM = 25_000


@compilable
class Route(ABC):
    plan: Plan

    def __init__(self, plan: Any) -> None:
        self.plan = plan

    @abstractmethod
    def first_round(self) -> Draw:
        """What every signal is measured with."""

    @abstractmethod
    def run(self, signal: Signal, hand_over_at: float) -> Outcome | None:
        """As `SparseTransform.recover_sparse`."""


def settled(
    outcome: Outcome | None, signal: Signal, plan: Plan, allowance: float
) -> Outcome | None:
    """The outcome, or None to go dense; with an infinite `allowance` of reads it cannot."""
    if outcome is None:
        return None
    outcome.converged &= plan._is_deep_enough(signal, outcome)
    if allowance == math.inf:
        return outcome
    is_whole = outcome.model.size == plan.k or is_only_rounding(outcome.residual, signal)
    is_kept = outcome.converged and (is_whole or dense_cost(signal) > CHEAP_TRANSFORM)
    return outcome if is_kept else None
