"""Recovery in one shot: measure a few hashings, locate across them, take medians, and check.

A shot that fails its check is followed by a larger one, without the prefilter.
"""

import math
import statistics
from typing import NamedTuple

import numpy as np

from ..._numeric import fast_size
from ...hashers import Measurement
from ...signals import Signal
from .._model import EMPTY, Model, Outcome, conclude, energy_of
from .._noise import read_complete, survey
from .._verdict import TWO_BIN_SHARE
from ._shots import EXACT_LEAKAGE, Shot, ShotPlan

# A coefficient below this share of the signal's energy is rounding.
_ROUNDING_SHARE = 1e-9**2
# How far the error that the promise allows is to stand above the noise in a bin.
_SHOT_SNR, _CHECK_SNR, _LEAST_CHECK_SNR = 8.0, 19.0, 14.0
# The check is noisy, so it passes only what is well inside the promise.
_CHECK_SHARE = 0.45
_CHECK_ROWS = 4
_LOCATOR_NOISE = 0.3
_LARGEST_LEAKAGE = 1e-2
_MAX_SHOTS = 5
_MAX_PEELS = 8
_MAX_SWEEPS = 16


class _Reading(NamedTuple):
    energy: float
    noise: float
    """The part of the energy that is spread over all bins."""
    excess: float
    """How far the largest power of a bin is above what noise reaches."""


def one_shot_cost(shots: ShotPlan) -> float:
    """The time of a typical recovery, in the units of `dense_cost`."""
    if shots.is_crowded(shots.first.n_bins):
        return math.inf
    return 25_000 + 9 * shots.first.n_bins + 2 * shots.search_bins + 40 * shots.plan.k


def recover_in_shots(
    signal: Signal, shots: ShotPlan, eps: float, max_reads: float
) -> Outcome | None:
    """The k largest coefficients, each within the ℓ∞/ℓ2 promise if the outcome converged.

    None if noise calls for more than `max_reads`.
    """
    # A read here comes with half the work of the one that `max_reads` counts in.
    return _Recovery(signal, shots, eps).run(2 * max_reads)


class _Recovery:
    def __init__(self, signal: Signal, shots: ShotPlan, eps: float) -> None:
        self.signal = signal
        self.shots = shots
        self.plan = shots.plan
        self.eps = eps
        self.model = EMPTY
        self.energy = 0.0  # of the whole signal
        self.peak = 0.0  # the largest power of a bin

    def run(self, max_reads: float) -> Outcome | None:
        shots, signal, k = self.shots, self.signal, self.plan.k
        shot = shots.first
        if shots.is_crowded(shot.n_bins):
            return read_complete(shots.complete().measure(signal), signal, k)
        for index in range(_MAX_SHOTS):
            # One hashing shows the noise. If there is none it is also part of the shot.
            reads_before = signal.n_reads
            pilot = shots.draws(shot)[-1].measure(signal)
            reads_a_bin = (signal.n_reads - reads_before) / shot.n_bins * (shots.n_hashings - 1)
            noise = self._gauge(pilot.without(*self.model)).noise
            wanted = self._bins_for(_SHOT_SNR, noise, 0.0)
            shot = self._sized(shot, wanted, noise)
            if signal.n_reads + reads_a_bin * shot.n_bins > max_reads:
                return None
            if shots.is_crowded(wanted):
                return read_complete(shots.complete().measure(signal), signal, k)
            measurements = [
                pilot if draw.hashing is pilot.hashing else draw.measure(signal)
                for draw in shots.draws(shot)
            ]
            for each in measurements:
                if each.hashing.is_complete:
                    return read_complete(each, signal, k)
            left, dropped = self._decode(measurements), self.model.largest(k)[1]
            # A shot whose own bins show a fault needs no check, unless it is the last.
            if left.excess <= self._allowance(left.energy + dropped) or index == _MAX_SHOTS - 1:
                passed, unexplained = self._check(index, left.energy, dropped)
                if passed:
                    break
            n_bins = max(shot.n_bins, shots.search_bins) * (1 if shot.prefilter else 2)
            shot = Shot(fast_size(min(n_bins, self.plan.size / 4)), number=index + 1)
        return conclude(self.model, k, unexplained, passed)

    def _sized(self, shot: Shot, wanted: float, noise: float) -> Shot:
        """The shot with the bins that noise of this energy calls for, and the leakage it hides."""
        leakage = self._leakage_for(self._allowance(noise))
        if leakage <= 10 * EXACT_LEAKAGE and wanted <= shot.n_bins:
            return shot
        n_bins = fast_size(max(shot.n_bins, wanted))
        return shot._replace(n_bins=n_bins, leakage=leakage, noise=_LOCATOR_NOISE)

    def _allowance(self, tail: float) -> float:
        """The squared error that the promise allows a coefficient, for a tail of this energy."""
        rounding = max(_ROUNDING_SHARE, self.signal.precision**2) * self.energy
        return self.eps / self.plan.k * tail + rounding

    def _bins_for(self, snr: float, noise: float, dropped: float) -> float:
        # A window's bin takes in the noise of about 1.2 bins.
        return 1.2 * snr * noise / self._allowance(noise + dropped) if noise else 0.0

    def _leakage_for(self, allowance: float) -> float:
        wanted = 0.1 * math.sqrt(allowance / self.energy) if self.energy else EXACT_LEAKAGE
        # Half decades, so that windows are reused.
        return min(10 ** (math.floor(2 * math.log10(wanted) + 1e-6) / 2), _LARGEST_LEAKAGE)

    def _gauge(self, residual: Measurement) -> _Reading:
        """Set a residual's level, and tell what it holds."""
        seen, largest, median = survey(residual, 0.5)
        self.energy, self.peak = max(self.energy, seen), max(self.peak, largest)
        # The median of a mean of r exponentials is short of their mean by about 1/(3r).
        noise = median / (1 - 1 / (3 * len(residual.offsets)))
        rounding = max(self.signal.precision / 2, 1e-14) ** 2 * self.energy
        residual.level = max(noise, residual.hashing.leakage**2 * self.peak + rounding)
        excess = largest - (math.log(residual.hashing.n_bins) + 3) * residual.level
        return _Reading(seen, noise / residual.hashing.noise_share, excess)

    def _decode(self, measurements: list[Measurement]) -> _Reading:
        """Add what the hashings hold to the model, and tell what is left in them."""
        residuals, typical = self._residuals(measurements)
        for _ in range(_MAX_PEELS):
            before = self.model
            located = self._locate(residuals)
            if not located.size:
                break
            self.model = before.plus(*located)
            self._refit(measurements)
            residuals, typical = self._residuals(measurements)
            # Strong coefficients mask weak ones, which come into view once those are subtracted.
            if typical.excess <= 0 or np.array_equal(before.frequencies, self.model.frequencies):
                break
        return typical

    def _residuals(self, measurements: list[Measurement]) -> tuple[list[Measurement], _Reading]:
        """What the model leaves in each measurement, and the median of their readings."""
        residuals = [each.without(*self.model) for each in measurements]
        readings = [self._gauge(each) for each in residuals]
        for measurement, residual in zip(measurements, residuals, strict=True):
            measurement.level = residual.level
        return residuals, _Reading(*map(statistics.median_low, zip(*readings, strict=True)))

    def _locate(self, residuals: list[Measurement]) -> Model:
        locator = self.plan.components.locator
        sightings = [
            locator.locate(residuals[start : start + locator.n_hashings])
            for start in range(0, len(residuals), locator.n_hashings)
        ]
        frequencies, first = np.unique(
            np.concatenate([each.frequencies for each in sightings]), return_index=True
        )
        return Model(frequencies, np.concatenate([each.values for each in sightings])[first])

    def _refit(self, measurements: list[Measurement]) -> None:
        """Estimate until collisions have worked themselves out; drop what noise accounts for."""
        (frequencies, values), estimator = self.model, self.plan.components.estimator
        if not len(frequencies):
            return
        level = statistics.median(each.level / len(each.offsets) for each in measurements)
        last_change = math.inf
        for _ in range(_MAX_SWEEPS):
            guess, values = values, estimator.estimate(measurements, frequencies, values)
            changes = Model(frequencies, values - guess).powers()
            if changes.max() <= level or changes.sum() > 0.8 * last_change:
                break
            last_change = changes.sum()
        # A median's variance is half as large again as a mean's, and gains are below 1.
        floor = (math.log(self.plan.size) + 4) * 2 * level / len(measurements)
        # Coefficients past the k-th stay for now. Up to about 2k/eps are large enough to fail the
        # check, and subtracting the others quietens the bins.
        n_kept = int(self.plan.k * (4 + 3 / self.eps)) + 64
        self.model, _ = Model(frequencies, values).above(floor).largest(n_kept)

    def _check(self, index: int, expected: float, dropped: float) -> tuple[bool, float]:
        """Look, in fresh samples, for one coefficient of the residual that breaks the promise.

        A wrong value, a false find and a miss are each such a coefficient. It returns
        whether there is none, and the residual's energy, of which it `expected` about so much.
        """
        n_bins = fast_size(max(self._bins_for(_CHECK_SNR, expected, dropped), 16))
        leakage = self._leakage_for(self._allowance(expected + dropped))
        check = self.plan.check(index, n_bins, leakage, _CHECK_ROWS).measure(self.signal)
        error = math.inf
        if dropped:
            error = survey(check.without(*self.model.largest(self.plan.k)[0]), 0.5)[0]
        check.subtract(*self.model)
        unexplained, noise, _ = self._gauge(check)
        # A fit that once diverged left an energy beside which any error would pass for rounding.
        self.energy = min(self.energy, 2 * (unexplained + energy_of(self.model.values)))
        powers, share = check.powers(), check.hashing.noise_share
        # False finds past the k-th would pass for the signal's tail, but are no part of the error.
        allowance = self._allowance(min(unexplained + dropped, 1.25 * error))
        largest = ((powers + np.roll(powers, 1)).max() - 2 * noise * share) / TWO_BIN_SHARE
        # Coefficients that fill every bin alike, as a comb's do, pass for noise.
        is_sharp = _LEAST_CHECK_SNR * noise * share <= allowance
        return is_sharp and largest <= _CHECK_SHARE * allowance, unexplained
