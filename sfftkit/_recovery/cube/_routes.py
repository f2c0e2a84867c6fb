"""The route of hashing on the cube."""

import math

from ..._compiler import compilable
from ...signals import Signal
from .._dense import unless_vacuous
from .._model import Outcome
from .._plan import Draw
from .._route import Route
from ._plan import CubePlan
from ._steps import CubeRecovery


@compilable
class CubeRoute(Route):
    plan: CubePlan

    def first_round(self) -> Draw:
        return self.plan.round(0, self.plan.first_bins)

    def run(self, signal: Signal, hand_over_at: float) -> Outcome | None:
        most_reads = self._most_reads(signal, hand_over_at)
        outcome = CubeRecovery(signal, self.plan, most_reads).run()
        return unless_vacuous(outcome, self.plan, most_reads)

    def run_design(self, signal: Signal, hand_over_at: float, n_planned: int) -> Outcome | None:
        """The deterministic recovery, which takes `n_planned` reads."""
        most_reads = self._most_reads(signal, hand_over_at)
        if signal.n_reads + n_planned > most_reads:
            return None
        outcome = CubeRecovery(signal, self.plan, most_reads).run_design(True)
        return unless_vacuous(outcome, self.plan, most_reads)

    def _most_reads(self, signal: Signal, hand_over_at: float) -> float:
        """A read here takes about two of the caller's units; the dense route keeps its share."""
        if hand_over_at == math.inf:
            return hand_over_at
        return min((signal.n_reads + hand_over_at) / 2, self.plan.budget - self.plan.size)
