"""The coefficients found in one signal, and how they stand against the promise."""

import math
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from .._numeric import fast_size, kernel, squared
from .._stage import stage
from .._types import Complexes, Floats
from ..hashers import Measurement, pooled_reading
from ..signals import Signal
from ._model import Model, Outcome, energy_of, first_of_each, joined
from ._noise import Survey, energy_in, survey
from ._plan import Plan
from ._rounding import rounding_share
from ._support import DECISIVE, is_in_doubt, parted, support_in
from ._verdict import Verdict, gain_share, judge, largest_hidden, value_error

PlanType = TypeVar("PlanType", bound=Plan)
# Past the numbers of every round's check. Two more tables make the evidence fivefold.
_FIRST_RECHECK, _MAX_RECHECKS = 100, 2


class Fit(Generic[PlanType]):
    """A model of one signal. Each domain adds the tables that it keeps, and how it decodes them."""

    # The relative error of its sums: a gain within that is rounding.
    arithmetic = 1e-10
    # The share of the allowed gain with which a check passes. It is noisy, so well under 1.
    passing_share = 0.6

    signal: Signal
    plan: PlanType
    model: Model
    gain_share: float
    energy: float
    peak: float

    def __init__(self, signal: Signal, plan: PlanType) -> None:
        self.signal, self.plan, self.model = signal, plan, plan.empty
        self.gain_share = gain_share(plan.eps)
        self.energy = 0.0  # of the whole signal
        self.peak = 0.0  # the largest power of a bin

    def shortfall(self, verdict: Verdict) -> float:
        """What a better answer could gain, as a share of what the promise allows."""
        return self._share_of_allowed(verdict.gain, verdict)

    def _share_of_allowed(self, gain: float, verdict: Verdict) -> float:
        excess = gain - self.rounding()
        return excess / (self.gain_share * verdict.error + 1e-300) if excess > 0 else 0.0

    def keeps_promise(self, verdict: Verdict) -> bool:
        return self.shortfall(verdict) <= self.passing_share

    def conclude(self, verdict: Verdict, converged: bool) -> Outcome:
        hidden = self.hidden(verdict, converged)
        left = verdict.unexplained
        outcome = self.plan._conclude(self.signal, self.model, left, converged, hidden)
        outcome.value_error = self.standard_error(verdict)
        return outcome

    def standard_error(self, verdict: Verdict) -> float:
        """That of one value. Without the tables that it came from, only the check can tell."""
        readings, variances = verdict.table.read_off(self.model.frequencies)
        return math.sqrt(value_error(readings, variances) / max(self.model.size, 1))

    def confirm(self, verdict: Verdict, may_read: bool) -> Verdict:
        """Drop the coefficients that a check, and more fresh samples if need be, do not bear out.

        One that is still in doubt stays if they favour it. Where no more can be read, a thin check
        would cost true coefficients, and only those that it refutes go.
        """
        model, table, bar = self.model, verdict.table, 0.0
        if not (verdict.is_fresh and model.size):
            return verdict
        support = self.support(table)
        for index in range(_FIRST_RECHECK, _FIRST_RECHECK + _MAX_RECHECKS):
            if not is_in_doubt(model.values, support, self.plan.k):
                break
            finer = self.recheck(index, table) if may_read else [table][:0]
            if not finer:
                bar = -DECISIVE
                break
            support += support_in(finer[0], model)
        kept, others = parted(support, bar)
        if not len(others):
            return verdict
        self.model, (frequencies, values) = model._only(kept), model._only(others)
        restored = verdict.table.without(frequencies, -values)
        change = energy_in(restored) - energy_in(verdict.table)
        unexplained = max(verdict.unexplained + change, 0.0)
        return verdict._replace(table=restored, unexplained=unexplained)

    def support(self, check: Measurement) -> Floats:
        """As `support_in`, from all that the last check read."""
        return support_in(check, self.model)

    def recheck(self, index: int, check: Measurement) -> list[Measurement]:
        """A fresh residual with twice a check's bins, and its level; none past a budget."""
        n_bins = fast_size(2 * check.hashing.n_bins)
        residual = self.plan._fresh_residual(self.signal, self.model, index, n_bins)
        self.gauge(residual)
        return [residual]

    def hidden(self, verdict: Verdict, converged: bool) -> float:
        """A bound on the amplitude of a coefficient that the model lacks."""
        return largest_hidden(verdict) + math.sqrt(self.rounding())

    def rounding(self) -> float:
        """The energy of a residual that rounding accounts for."""
        return rounding_share(self.signal.precision, self.arithmetic) * self.energy

    def gauge(self, residual: Measurement) -> Survey:
        """Set a residual's level, and tell what it holds."""
        seen = survey(residual)
        self.energy, self.peak = max(self.energy, seen.energy), max(self.peak, seen.largest)
        residual.level = max(seen.noise, self.floor(residual, self.peak))
        return seen

    def floor(self, table: Measurement, peak: float) -> float:
        """The power in one entry from rounding, and from the leakage of a coefficient."""
        rounding = rounding_share(self.signal.precision / 2, 1e-14) * self.energy
        return squared(table.hashing.leakage) * peak + rounding

    def correct_energy(self, unexplained: float) -> None:
        """A fit that once diverged left an energy beside which any error passes for rounding."""
        self.energy = min(self.energy, 2 * (unexplained + energy_of(self.model.values)))

    def sight(self, residuals: Sequence[Measurement]) -> Model:
        """The frequencies in any of the residuals, each with one reading of it."""
        parts, step = [self.plan.empty], self.plan.components.locator.n_hashings
        for start in range(0, len(residuals), step):
            frequencies, values, _ = self.plan.locate(residuals[start : start + step])
            parts.append(Model(frequencies, values))
        return Model(*first_of_each(*joined(parts)))

    def corrections(self, residuals: Sequence[Measurement]) -> Complexes:
        """What the estimator would add to the model's values, from tables less the model."""
        frequencies, values = self.model
        if self.plan.components.estimator._is_linear:
            return self.plan.estimate(residuals, frequencies, np.zeros_like(values))
        whole = [each.without(frequencies, -values) for each in residuals]
        return self.plan.estimate(whole, frequencies, values) - values

    def significance(self) -> float:
        """The power, in variances, that noise gives a coefficient in about one signal of e^4."""
        return math.log(self.plan.size) + 4

    def keep_largest(self, model: Model, a_place: float = 4) -> None:
        """Coefficients past the k-th stay for now: subtracting them quietens the bins."""
        self.model, _ = model.largest(int(a_place * self.plan.k) + 64)


def pooled_error(residuals: Sequence[Measurement], model: Model) -> float:
    """The root mean square of the standard errors of values that were fitted to these tables."""
    _, weights = pooled_reading(residuals, model.frequencies)
    return math.sqrt(_sum_of_inverses(weights) / max(model.size, 1))


@kernel
def _sum_of_inverses(weights: Floats) -> float:
    total = 0.0
    for weight in weights:
        total += 1 / weight
    return total


@stage("check")
def verify(signal: Signal, plan: Plan, model: Model) -> Outcome:
    """The k largest coefficients of a model, with the verdict of fresh samples on them.

    The outcome has converged if its ℓ2 error is within 1 + `plan.eps` of the best, plus rounding.
    The plan's components have no part in the check.
    """
    found = Fit(signal, plan)
    found.model, found.energy = model, energy_of(model.values)
    # Fewer bins would read too little to notice a train of spikes.
    n_bins, last_gain = fast_size(max(4 * plan.k, 256)), math.inf
    for index in range(16):
        residual = plan._fresh_residual(signal, model, index, n_bins)
        verdict = judge(residual, model, plan.k, found.gauge(residual).noise, is_fresh=True)
        passed = found.keeps_promise(verdict)
        # Finer bins help only while the gain falls with them: it is then what noise could hide.
        is_noise = not verdict.n_visible and verdict.gain < 0.7 * last_gain
        if passed or not is_noise or n_bins > min(plan._most_bins, plan.size / 64):
            break
        n_bins, last_gain = 4 * n_bins, verdict.gain
    return found.conclude(found.confirm(verdict, passed), passed)
