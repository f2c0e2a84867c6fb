"""Recovery of an exactly sparse spectrum: hash, decode, subtract, and repeat with fewer bins."""

import math

from ..hashers._permutation import fast_size
from ..signals import Signal
from ._levels import lone_tone_noise, read_complete, survey
from ._model import EMPTY, Outcome, conclude
from ._plan import Draw, Plan

_LEAKAGE = 1e-13
_CHECK_LEAKAGE = 1e-11
# Shares of the signal's energy: below the first a bin is empty, below the second a check passes.
_EMPTY_SHARE = 1e-12**2
_PASSING_SHARE = 1e-9**2
# Double-precision signals built from unreduced phases carry errors of a few 1e-8.
_LOOSEST_DOUBLE = 5e-8
# At a load of one, a third of the bins are empty: this quantile of them is noise.
_NOISE_QUANTILE = 0.15
_MIN_BINS = 8
_MAX_ROUNDS = 48
_MAX_SETBACKS = 4


def tolerance(signal: Signal) -> float:
    """The largest relative residual that floating-point rounding of the samples accounts for."""
    return max(_LOOSEST_DOUBLE, 16 * signal.precision)


def draw_round(plan: Plan, index: int, n_left: int) -> Draw:
    load = 1 if plan.components.locator.capacity >= 3 else 3
    # Few sizes, so that draws are reused; spare bins, as a late round costs more than its reads.
    n_tones = load * n_left if index == 0 else fast_size(load * (n_left + min(n_left, 64)))
    return plan.round(index, _MIN_BINS, n_tones, _LEAKAGE, 0.0)


def exact_cost(plan: Plan) -> float:
    """The time of a typical recovery, in the units of `dense_cost`."""
    return 3_000 + (50 if draw_round(plan, 0, plan.k).hashing.leakage else 20) * plan.k


def recover_exactly(signal: Signal, plan: Plan, max_reads: float = math.inf) -> Outcome | None:
    """The spectrum, checked; None if the signal has too much noise or too many coefficients.

    The outcome has not converged if all was found, but that was more than k coefficients.
    """
    k, (_, _, locator, estimator) = plan.k, plan.components
    model, n_left = EMPTY, k
    energy = noise = 0.0
    n_setbacks = 0
    for index in range(_MAX_ROUNDS):
        measurement = draw_round(plan, index, n_left).measure(signal)
        hashing = measurement.hashing
        if hashing.is_complete:
            found = read_complete(measurement, signal, k)
            return found._replace(converged=found.residual <= tolerance(signal))
        measurement.subtract(*model)
        seen, _, quiet = survey(measurement, _NOISE_QUANTILE)
        energy = max(energy, seen)
        tolerable = tolerance(signal) ** 2 * energy * hashing.noise_share
        if index == 0:
            if quiet > tolerable:
                quiet = lone_tone_noise(measurement, _NOISE_QUANTILE)
            if quiet > tolerable + hashing.leakage**2 * energy:
                return None
            noise = 2 * quiet / hashing.noise_share
        floor = (_EMPTY_SHARE + hashing.leakage**2) * energy
        measurement.level = max(floor, min(2 * quiet, tolerable))

        frequencies, guess, n_unresolved = locator.locate((measurement,))
        if len(frequencies):
            values = estimator.estimate((measurement,), frequencies, guess)
            model = model.plus(frequencies, values, max(400 * floor, 4 * measurement.level))
        elif n_unresolved and index:
            n_setbacks += 1

        if not n_unresolved:
            check = plan.check(index, _MIN_BINS, _CHECK_LEAKAGE, 1).measure(signal)
            check.subtract(*model)
            unexplained = survey(check, 0.0)[0]
            if unexplained <= max(_PASSING_SHARE * energy, 8 * noise):
                found = conclude(model, k, unexplained, True)
                if found.residual <= tolerance(signal):
                    return found
                return found._replace(converged=False) if model.size > k else None
            energy = max(energy, unexplained)
            n_setbacks += 1

        if n_setbacks > _MAX_SETBACKS or model.size > 2 * k + 16 or signal.n_reads > max_reads:
            break
        n_left = max(k - model.size, min((locator.capacity + 1) * n_unresolved, k), 4 << n_setbacks)
    return None
