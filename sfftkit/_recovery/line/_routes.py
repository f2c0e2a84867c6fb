"""Which of the loops on a line run, and in what order."""

import math

from ...signals import Signal
from .._dense import dense_cost, unless_vacuous
from .._model import Outcome
from ._exact import recover_exactly, tolerance
from ._plan import LinePlan
from ._robust import RobustRecovery, recover_from_few_chunks, robust_cost


def recover_noisy(signal: Signal, plan: LinePlan, hand_over_at: float) -> Outcome | None:
    if signal.chunk_size and (local := recover_from_few_chunks(signal, plan)):
        return local
    return unless_vacuous(RobustRecovery(signal, plan, hand_over_at).run(), plan, hand_over_at)


def recover_noiseless(signal: Signal, plan: LinePlan, hand_over_at: float) -> Outcome | None:
    """The exact loop or, for samples too coarsely rounded for it, the robust one."""
    outcome = None if signal.quantum else recover_exactly(signal, plan, hand_over_at)
    if outcome is None and (outcome := RobustRecovery(signal, plan.fallback, hand_over_at).run()):
        outcome.converged = outcome.converged and _is_rounding(outcome, signal)
    return outcome


def recover_either(signal: Signal, plan: LinePlan, hand_over_at: float) -> Outcome | None:
    """The exact loop, which notices noise in its first hashing, and then the robust one."""
    robust = plan.fallback
    if signal.chunk_size and (local := recover_from_few_chunks(signal, robust)):
        return local
    outcome = None if signal.quantum else recover_exactly(signal, plan, hand_over_at)
    if outcome and not plan._is_deep_enough(signal, outcome):
        outcome = None
    # The exact loop lets faint noise pass for rounding; a spare place could hold part of it.
    if outcome and (
        outcome.model.size == plan.k or outcome.residual < max(2e-10, 2 * signal.precision)
    ):
        # Every coefficient was found and checked, so its k largest are the best answer.
        outcome.converged = True
    elif hand_over_at < math.inf and robust_cost(robust) > dense_cost(signal.size, signal.is_real):
        return None
    else:
        outcome = RobustRecovery(signal, robust, hand_over_at).run()
    return unless_vacuous(outcome, plan, hand_over_at)


def _is_rounding(outcome: Outcome, signal: Signal) -> bool:
    """Whether the rounding of the samples accounts for the residual."""
    allowed = tolerance(signal)
    if signal.quantum and outcome.model.size:
        energy = outcome.model.powers().sum() / max(1 - outcome.residual**2, 1e-16)
        n_parts = 1 if signal.is_real else 2
        # Rounding to integers adds a power of 1/12; truncation, and a margin, make it a half.
        allowed = max(allowed, signal.quantum * math.sqrt(n_parts * 0.5 / energy))
    return outcome.residual <= allowed
