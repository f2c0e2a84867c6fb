"""Recovery of an exactly sparse spectrum: hash, decode, subtract, and repeat with fewer bins.

It keeps no tables and weighs no noise, and every microsecond counts, so it has a loop of its own.
"""

import math

from ..._compiler import compilable
from ..._numeric import fast_size, squared
from ..._stage import stage
from ...hashers import Measurement
from ...signals import Signal, left_to_python
from .._dense import read_complete
from .._model import Model, Outcome, conclude, joined
from .._noise import energy_in, noise_from_ripple, survey_exact
from .._plan import Draw, Plan
from .._rounding import rounding_share
from .._route import Route
from ._plan import LinePlan

# Shares of the signal's energy: below the first a bin is empty, below the second a check passes.
_EMPTY_SHARE, _PASSING_SHARE = 1e-12**2, 1e-9**2
# Rounds that find nothing or fail their check, after which the robust loop is the quicker way.
_MAX_ROUNDS, _MAX_SETBACKS = 48, 4


def tolerance(signal: Signal) -> float:
    """The largest relative residual that floating-point rounding of the samples accounts for."""
    # Double-precision signals built from unreduced phases carry errors of a few 1e-8.
    return math.sqrt(rounding_share(16 * signal.precision, 5e-8))


def exact_round(plan: Plan, index: int, n_left: int) -> Draw:
    load = 1 if plan.components.locator.capacity >= 3 else 3
    # Few sizes, so that draws are reused; spare bins, as a late round costs more than its reads.
    spare = min(n_left, 64 + max(n_left // 4, plan.k // 32))
    n_apart = load * n_left if index == 0 else fast_size(load * (n_left + spare))
    # Side lobes below what counts as an empty bin.
    return plan.round(index, 8, n_apart, 1e-13, 0.0)


def exact_cost(plan: Plan) -> float:
    """As `Plan.cost`."""
    hashing = exact_round(plan, 0, plan.k).hashing
    return 1_400 + (16 if hashing.leakage else 5) * hashing.n_bins


@compilable
class ExactRoute(Route):
    plan: LinePlan

    def first_round(self) -> Draw:
        return exact_round(self.plan, 0, self.plan.k)

    def run(self, signal: Signal, hand_over_at: float) -> Outcome | None:
        """The spectrum, checked; None if the signal has too much noise or too many coefficients.

        The outcome has not converged if all was found, but that was more than k coefficients.
        """
        if signal.quantum:
            return None
        plan, k, n_left = self.plan, self.plan.k, self.plan.k
        # Sorting and merging wait until the check: they cost as much as a round.
        found = [plan.empty]
        energy = noise = 0.0
        n_found = n_setbacks = 0
        for index in range(_MAX_ROUNDS):
            measurement = exact_round(plan, index, n_left).measure(signal)
            hashing, allowed = measurement.hashing, tolerance(signal)
            if hashing.is_complete:
                return _read_whole(signal, measurement, k)
            for frequencies, values in found:
                measurement.subtract(frequencies, values)
            seen, _, quiet = survey_exact(measurement)
            energy = max(energy, seen)
            tolerable = squared(allowed) * energy * hashing.noise_share
            if index == 0:
                if quiet > tolerable:
                    quiet = noise_from_ripple(measurement)
                if quiet > tolerable + squared(hashing.leakage) * energy:
                    return None
                noise = 2 * quiet / hashing.noise_share
            floor = (_EMPTY_SHARE + squared(hashing.leakage)) * energy
            measurement.level = max(floor, min(2 * quiet, tolerable))

            n_new, n_unresolved = _peel(measurement, plan, found)
            n_found += n_new
            if not n_unresolved:
                frequencies, values = joined(found)
                model = plan.empty.plus(
                    frequencies, values, max(400 * floor, 4 * measurement.level)
                )
                unexplained = _check(signal, plan, index, model)
                if unexplained <= max(_PASSING_SHARE * energy, 8 * noise):
                    # The check sees two fifths of a coefficient midway between its bins.
                    hidden = 3 * math.sqrt(unexplained) + 1e-15 * math.sqrt(energy)
                    outcome = conclude(model, k, unexplained, True, hidden)
                    outcome.converged = outcome.residual <= allowed
                    return outcome if outcome.converged or model.size > k else None
                found, n_found, energy = [model], model.size, max(energy, unexplained)
            n_setbacks += not n_unresolved or (index > 0 and not n_new)

            is_spent = signal.n_reads > hand_over_at or signal._has_given_up
            if n_setbacks > _MAX_SETBACKS or n_found > 2 * k + 16 or is_spent:
                break
            crowd = (plan.components.locator.capacity + 1) * n_unresolved
            n_left = max(k - n_found, min(crowd, k), 4 << n_setbacks)
        return None


@left_to_python
def _read_whole(signal: Signal, measurement: Measurement, k: int) -> Outcome:
    outcome = read_complete(signal, measurement, k)
    outcome.converged = outcome.residual <= tolerance(signal)
    return outcome


def _peel(measurement: Measurement, plan: Plan, found: list[Model]) -> tuple[int, int]:
    """Add what a table holds to `found`; return how many, and how many bins are left unresolved."""
    n_new = 0
    for _ in range(3):
        frequencies, guess, n_unresolved = plan.locate([measurement])
        if not len(frequencies):
            break
        found.append(Model(frequencies, plan.estimate([measurement], frequencies, guess)))
        n_new += len(frequencies)
        if not n_unresolved or measurement.hashing.spread == 1:
            break
        # Those found in their own bins also leave the crowded ones next door.
        measurement.subtract(*found[-1])
    return n_new, n_unresolved


@stage("check")
def _check(signal: Signal, plan: LinePlan, index: int, model: Model) -> float:
    """The energy that the model leaves in fresh samples."""
    # Far more than k evenly spaced coefficients make a signal that is silent between its spikes:
    # read some 250 samples however small k is, and 25,000 before calling a signal silent.
    n_bins = 40 if model.size else min(4096, plan.size // 32 + 40)
    # Side lobes a hundredth of what passes; three bins a coefficient to subtract from, and a gain
    # of 0.2 midway between them.
    check = plan.check(index, n_bins, 1e-11, 1, 1.5).measure(signal)
    check.subtract(*model)
    return energy_in(check)
