"""The transform behind `sfft`, for callers who do not know whether their signal is noisy."""

import math

from .._recovery import (
    Outcome,
    Plan,
    exact_cost,
    recover_exactly,
    recover_from_few_chunks,
    recover_robustly,
    robust_cost,
)
from .._types import Seed, Shape
from .._validation import check_between
from ..signals import Signal
from ..transforms import EXACT_COMPONENTS, ROBUST_COMPONENTS, Recoverer, TwoPlans, unless_vacuous

_EXACT = 2e-10


class AutomaticSFFT(Recoverer[TwoPlans]):
    """Tries the exact loop, which notices noise in its first hashing, and then the robust one."""

    def __init__(
        self, k: int | None, eps: float, norm: str, dense: str, random_state: Seed
    ) -> None:
        self.k = k
        self.eps = eps
        self.norm = norm
        self.dense = dense
        self.random_state = random_state

    def _make_plan(self, shape: Shape, k: int, seed: int) -> TwoPlans:
        check_between("eps", self.eps, 0)
        return TwoPlans(
            Plan(shape, k, self._components(EXACT_COMPONENTS), seed),
            Plan(shape, k, self._components(ROBUST_COMPONENTS), seed + 1),
        )

    def _sparse_cost(self, plan: TwoPlans) -> float:
        return exact_cost(plan.exact)

    def _recover_sparse(self, signal: Signal, plan: TwoPlans, max_reads: float) -> Outcome | None:
        if signal.chunk_size and (local := recover_from_few_chunks(signal, plan.robust, self.eps)):
            return local
        outcome = None if signal.quantum else recover_exactly(signal, plan.exact, max_reads)
        # The exact loop lets faint noise pass for rounding; a spare place could hold part of it.
        if outcome is not None and (
            outcome.model.size == plan.exact.k
            or outcome.residual < max(_EXACT, 2 * signal.precision)
        ):
            # Every coefficient was found and checked, so its k largest are the best answer.
            return unless_vacuous(
                outcome._replace(converged=True), plan.exact.k, self.eps, max_reads
            )
        if max_reads < math.inf and robust_cost(plan.robust) > self._dense_cost(signal):
            return None
        outcome = recover_robustly(signal, plan.robust, self.eps, max_reads)
        return unless_vacuous(outcome, plan.robust.k, self.eps, max_reads)

    def _failure_message(self, what: str) -> str:
        return (
            f"the sparse transform failed {what}: it could not confirm an error within 1 + eps of "
            "the best. Try a larger eps, or dense='auto' on an array"
        )
