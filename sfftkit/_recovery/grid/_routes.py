"""Which of the loops on a grid run, and in what order."""

import math

from ..._compiler import compilable
from ..._numeric import squared
from ...signals import Signal
from .._dense import explains_little, is_too_dear, unless_vacuous
from .._model import SHARP, Outcome, energy_of
from .._plan import Draw
from .._rounding import is_only_rounding
from .._route import Route
from ._exact import recover_exact_grid
from ._plan import GridPlan
from ._steps import GridRecovery

# With the work that follows it, in the units of `dense_cost`.
COST_OF_A_GRID_READ = 6


@compilable
class GridRoute(Route):
    """For a metered signal."""

    plan: GridPlan

    def first_round(self) -> Draw:
        return self.plan.first_round(self.plan.first_bins)

    def run(self, signal: Signal, hand_over_at: float) -> Outcome | None:
        if is_too_dear(self.plan.cost, signal, hand_over_at):
            return None
        hand_over_at = signal.n_reads + (hand_over_at - signal.n_reads) / COST_OF_A_GRID_READ
        outcome = GridRecovery(signal, self.plan, hand_over_at).run()
        outcome = unless_vacuous(outcome, self.plan, hand_over_at)
        if outcome is None or hand_over_at == math.inf:
            return outcome
        if _says_little(outcome, self.plan) and not is_only_rounding(outcome.residual, signal):
            return None
        return outcome


@compilable
class LinesFirstRoute(GridRoute):
    """Tries the exact route first, which notices noise in its first lines."""

    noisy: Route

    def __init__(self, plan: GridPlan) -> None:
        self.plan, self.noisy = plan, GridRoute(plan)

    def run(self, signal: Signal, hand_over_at: float) -> Outcome | None:
        exact = recover_exact_grid(signal, self.plan)
        return self.noisy.run(signal, hand_over_at) if exact is None else exact


def _says_little(outcome: Outcome, plan: GridPlan) -> bool:
    """Whether an answer explains little but the mean, and its k-th does not stand out either.

    An image's mean holds most of its energy, so the residual alone does not show that. The answer
    must not be empty.
    """
    model, left = outcome.model, squared(outcome.residual)
    waves = model.values[int(model.frequencies[0] == 0) :]
    clear = squared(outcome.dropped + SHARP * outcome.value_error)
    if len(waves) and model.size == plan.k and model._kth_power(plan.k) >= clear:
        return False
    explained = (1 - left) * energy_of(waves) / energy_of(model.values)
    return explains_little(math.sqrt(left / (left + explained + 1e-300)), plan)
