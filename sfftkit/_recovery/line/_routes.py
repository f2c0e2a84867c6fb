"""Which of the loops on a line run, and in what order."""

import math

from ..._compiler import compilable
from ..._numeric import squared
from ...signals import Signal
from .._dense import dense_cost, is_too_dear, reads_allowed, unless_vacuous
from .._model import Outcome, energy_of
from .._plan import Draw
from .._rounding import is_only_rounding
from .._route import Route
from ._bands import BandRoute, least_band_cost
from ._exact import ExactRoute, tolerance
from ._plan import LinePlan
from ._robust import first_robust_round, recover_from_few_chunks, robust_cost
from ._rounds_or_bands import RoundsOrBands

# Rounds whose typical cost is this many times the least of the band route come after that.
_BANDS_FIRST = 1.5


@compilable
class _Robust(Route):
    """A route of its own, so that it is compiled only for a signal that takes it."""

    plan: LinePlan
    bands: Route
    band_cost: float

    def __init__(self, plan: LinePlan, band_cost: float = math.inf) -> None:
        self.plan, self.bands, self.band_cost = plan, BandRoute(plan), band_cost

    def first_round(self) -> Draw:
        return first_robust_round(self.plan)

    def run(self, signal: Signal, hand_over_at: float) -> Outcome | None:
        # The band route reads every sample, which only a dense route behind it allows.
        is_alone, cost = hand_over_at == math.inf, robust_cost(self.plan)
        band_cost = math.inf if is_alone else self.band_cost
        recovery = RoundsOrBands(signal, self.plan, hand_over_at, self.bands, band_cost)
        if is_too_dear(cost, signal, hand_over_at):
            recovery.cut_short()
        if recovery.is_cut_short or cost > _BANDS_FIRST * band_cost:
            recovery.try_bands(not recovery.is_cut_short)
        return recovery.run()


@compilable
class NoisyRoute(_Robust):
    robust: Route

    def __init__(self, plan: LinePlan, band_cost: float) -> None:
        _Robust.__init__(self, plan, band_cost)
        self.robust = _Robust(plan, band_cost)

    def run(self, signal: Signal, hand_over_at: float) -> Outcome | None:
        local = recover_from_few_chunks(signal, self.plan)
        if local is not None:
            return local
        return unless_vacuous(self.robust.run(signal, hand_over_at), self.plan, hand_over_at)


@compilable
class NoiselessRoute(ExactRoute):
    """The exact loop or, for samples too coarsely rounded for it, the robust one."""

    fallback: LinePlan
    exact: Route
    robust: Route

    def __init__(self, plan: LinePlan) -> None:
        self.plan, self.fallback = plan, plan.fallback
        self.exact, self.robust = ExactRoute(plan), _Robust(plan.fallback)

    def run(self, signal: Signal, hand_over_at: float) -> Outcome | None:
        outcome = self.exact.run(signal, hand_over_at)
        if outcome is not None:
            return outcome
        outcome = self.robust.run(signal, hand_over_at)
        if outcome is not None:
            outcome.converged = outcome.converged and _is_within_tolerance(outcome, signal)
        return outcome


@compilable
class EitherRoute(NoiselessRoute):
    """The exact loop, which notices noise in its first hashing, and then the robust one."""

    def __init__(self, plan: LinePlan) -> None:
        super().__init__(plan)
        self.robust = _Robust(plan.fallback, least_band_cost(plan))

    def run(self, signal: Signal, hand_over_at: float) -> Outcome | None:
        plan = self.plan
        local = recover_from_few_chunks(signal, self.fallback)
        if local is not None:
            return local
        outcome = self.exact.run(signal, hand_over_at)
        if outcome is not None and self._is_whole(outcome, signal):
            # Every coefficient was found and checked, so its k largest are the best answer.
            outcome.converged = True
        else:
            allowed = reads_allowed(robust_cost(self.fallback), dense_cost(signal))
            outcome = self.robust.run(signal, max(hand_over_at, allowed))
        return unless_vacuous(outcome, plan, hand_over_at)

    def _is_whole(self, outcome: Outcome, signal: Signal) -> bool:
        """The exact loop lets faint noise pass for rounding; a spare place could hold some."""
        is_exact = is_only_rounding(outcome.residual, signal)
        is_full = outcome.model.size == self.plan.k
        return (is_full or is_exact) and self.plan._is_deep_enough(signal, outcome)


def _is_within_tolerance(outcome: Outcome, signal: Signal) -> bool:
    """Whether the rounding of the samples accounts for the residual."""
    allowed = tolerance(signal)
    if signal.quantum and outcome.model.size:
        energy = energy_of(outcome.model.values) / max(1 - squared(outcome.residual), 1e-16)
        n_parts = 1 if signal.is_real else 2
        # Rounding to integers adds a power of 1/12; truncation, and a margin, make it a half.
        allowed = max(allowed, signal.quantum * math.sqrt(n_parts * 0.5 / (energy + 1e-300)))
    return outcome.residual <= allowed
