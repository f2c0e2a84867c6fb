"""Recovery of an exactly sparse spectrum: hash, decode, subtract, and repeat with fewer bins."""

import math

from ..._numeric import fast_size
from ..._types import Complexes, Ints
from ...hashers import Measurement
from ...signals import Signal
from .._model import Model, Outcome, conclude, energy_of, total
from .._noise import lone_tone_noise, read_complete, survey
from .._plan import Draw, Plan

_LEAKAGE = 1e-13
_CHECK_LEAKAGE = 1e-11
# Three bins a coefficient to subtract from, and a gain of 0.2 midway between them.
_CHECK_REACH = 1.5
# A comb of far more than k teeth is silent between its spikes: read some 250 samples however small
# k is, and 25,000 before calling a signal silent.
_CHECK_BINS, _SILENCE_BINS = 40, 4096
# Shares of the signal's energy: below the first a bin is empty, below the second a check passes.
_EMPTY_SHARE = 1e-12**2
_PASSING_SHARE = 1e-9**2
# Double-precision signals built from unreduced phases carry errors of a few 1e-8.
_LOOSEST_DOUBLE = 5e-8
# At a load of one, a third of the bins are empty: this quantile of them is noise.
_NOISE_QUANTILE = 0.15
_MIN_BINS = 8
_LARGE_TABLE = 2**13
_MAX_PEELS = 3
_MAX_ROUNDS = 48
_MAX_SETBACKS = 4


def tolerance(signal: Signal) -> float:
    """The largest relative residual that floating-point rounding of the samples accounts for."""
    return max(_LOOSEST_DOUBLE, 16 * signal.precision)


def draw_round(plan: Plan, index: int, n_left: int) -> Draw:
    load = 1 if plan.capacity >= 3 else 3
    # Few sizes, so that draws are reused; spare bins, as a late round costs more than its reads.
    spare = min(n_left, 64 + max(n_left // 4, plan.k // 32))
    n_tones = load * n_left if index == 0 else fast_size(load * (n_left + spare))
    return plan.round(index, _MIN_BINS, n_tones, _LEAKAGE, 0.0)


def exact_cost(plan: Plan) -> float:
    """The time of a typical recovery, in the units of `dense_cost`."""
    hashing = draw_round(plan, 0, plan.k).hashing
    return 2_300 + (16 if hashing.leakage else 10 if hashing.n_bins < 2**15 else 7) * hashing.n_bins


def recover_exactly(signal: Signal, plan: Plan, max_reads: float = math.inf) -> Outcome | None:
    """The spectrum, checked; None if the signal has too much noise or too many coefficients.

    The outcome has not converged if all was found, but that was more than k coefficients.
    """
    k, n_left = plan.k, plan.k
    # Sorting and merging wait until the check: they cost as much as a round.
    found: list[tuple[Ints, Complexes]] = []
    energy = noise = 0.0
    n_found = n_setbacks = 0
    for index in range(_MAX_ROUNDS):
        measurement = draw_round(plan, index, n_left).measure(signal)
        hashing, allowed = measurement.hashing, tolerance(signal)
        if hashing.is_complete:
            outcome = read_complete(measurement, signal, k)
            return outcome._replace(converged=outcome.residual <= allowed)
        for frequencies, values in found:
            measurement.subtract(frequencies, values)
        # Two rows of a table too large for the cache tell as much as all of them.
        n_rows = 2 if hashing.n_bins > _LARGE_TABLE else None
        seen, _, quiet = survey(measurement, _NOISE_QUANTILE, n_rows)
        energy = max(energy, seen)
        tolerable = allowed**2 * energy * hashing.noise_share
        if index == 0:
            if quiet > tolerable:
                quiet = lone_tone_noise(measurement, _NOISE_QUANTILE)
            if quiet > tolerable + hashing.leakage**2 * energy:
                return None
            noise = 2 * quiet / hashing.noise_share
        floor = (_EMPTY_SHARE + hashing.leakage**2) * energy
        measurement.level = max(floor, min(2 * quiet, tolerable))

        n_new, n_unresolved = _peel(measurement, plan, found)
        n_found += n_new
        if not n_unresolved:
            model = total(found, max(400 * floor, 4 * measurement.level))
            unexplained = _check(signal, plan, index, model)
            if unexplained <= max(_PASSING_SHARE * energy, 8 * noise):
                outcome = conclude(model, k, unexplained, True)
                if outcome.residual <= allowed:
                    return outcome
                return outcome._replace(converged=False) if model.size > k else None
            found, n_found, energy = [model], model.size, max(energy, unexplained)
        n_setbacks += not n_unresolved or (index > 0 and not n_new)

        if n_setbacks > _MAX_SETBACKS or n_found > 2 * k + 16 or signal.n_reads > max_reads:
            break
        crowd = (plan.capacity + 1) * n_unresolved
        n_left = max(k - n_found, min(crowd, k), 4 << n_setbacks)
    return None


def _peel(
    measurement: Measurement, plan: Plan, found: list[tuple[Ints, Complexes]]
) -> tuple[int, int]:
    """Add what a table holds to `found`; return how many, and how many bins are left unresolved."""
    _, _, locator, estimator = plan.components
    n_new = 0
    for _ in range(_MAX_PEELS):
        frequencies, guess, n_unresolved = locator.locate((measurement,))
        if not len(frequencies):
            break
        found.append((frequencies, estimator.estimate((measurement,), frequencies, guess)))
        n_new += len(frequencies)
        if not n_unresolved or measurement.hashing.spread == 1:
            break
        # Tones found in their own bins also leave the crowded ones next door.
        measurement.subtract(*found[-1])
    return n_new, n_unresolved


def _check(signal: Signal, plan: Plan, index: int, model: Model) -> float:
    """The energy that the model leaves in fresh samples."""
    n_bins = _CHECK_BINS if model.size else min(_SILENCE_BINS, plan.size // 32 + _CHECK_BINS)
    check = plan.check(index, n_bins, _CHECK_LEAKAGE, 1, _CHECK_REACH).measure(signal)
    check.subtract(*model)
    return energy_of(check.bins.reshape(-1)) / (check.hashing.n_bins * check.hashing.noise_share)
