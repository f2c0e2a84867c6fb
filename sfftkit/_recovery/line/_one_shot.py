"""The steps of a recovery in one shot: measure a few hashings together, decode, and check.

A shot that fails its check is followed by a larger one, without the prefilter.
"""

import math

from ..._compiler import compilable, mutable
from ..._numeric import fast_size, kernel
from ..._stage import stage
from ..._types import Floats
from ...hashers import Measurement
from ...signals import Signal, left_to_python
from .._dense import read_complete, unless_vacuous
from .._driver import Recovery
from .._model import Outcome
from .._noise import energy_in
from .._plan import Draw
from .._route import Route
from .._verdict import TWO_BIN_SHARE, Verdict
from ._medians import Medians
from ._plan import CHECK_ROWS, half_decade_below
from ._robust import LOCATOR_NOISE
from ._shots import EXACT_LEAKAGE, Shot, ShotPlan

# How far the error that the promise allows is to stand above the noise in a bin.
_SHOT_SNR, _CHECK_SNR, _LEAST_CHECK_SNR = 8.0, 19.0, 14.0


@compilable
class OneShotRoute(Route):
    plan: ShotPlan

    def first_round(self) -> Draw:
        plan = self.plan
        if plan.is_crowded(plan.first_bins):
            return plan.complete()
        return plan.draw(plan.first_shot(), plan.n_hashings - 1)

    def run(self, signal: Signal, hand_over_at: float) -> Outcome | None:
        outcome = OneShotRecovery(signal, self.plan, hand_over_at).run()
        return unless_vacuous(outcome, self.plan, hand_over_at)


@mutable
class OneShotRecovery(Recovery[Shot]):
    found: Medians
    plan: ShotPlan
    shot: Shot
    max_rounds = 5

    def __init__(self, signal: Signal, plan: ShotPlan, hand_over_at: float) -> None:
        # A read here comes with half the work of the one that the limit counts in.
        Recovery.__init__(self, Medians(signal, plan), 2 * hand_over_at)
        self.shot = plan.first_shot()

    def first_size(self) -> Shot:
        self._read_whole_if_crowded(self.shot.n_bins)
        return self.shot

    def measure(self, size: Shot) -> list[Measurement]:
        plan, signal, reads_before = self.plan, self.signal, self.signal.n_reads
        # One hashing shows the noise. If there is none it is also part of the shot.
        last = plan.n_hashings - 1
        pilot = plan.draw(size, last).measure(signal)
        reads_a_bin = (signal.n_reads - reads_before) / size.n_bins * last
        noise = self.found.gauge(pilot.without(*self.found.model)).noise / pilot.hashing.noise_share
        wanted, leakage = self._bins_for(_SHOT_SNR, noise, noise), self._leakage_for(noise)
        is_noisy = leakage > 10 * EXACT_LEAKAGE or wanted > size.n_bins
        if is_noisy:
            n_bins = fast_size(max(size.n_bins, wanted))
            size = size._replace(n_bins=n_bins, leakage=leakage, noise=LOCATOR_NOISE)
        if signal.n_reads + reads_a_bin * size.n_bins > self.hand_over_at:
            self.cut_short()
        else:
            self._read_whole_if_crowded(wanted)
        if self.is_cut_short:
            return [pilot][:0]
        self.shot = size
        tables = [plan.draw(size, place).measure(signal) for place in range(last)]
        tables.append(plan.draw(size, last).measure(signal) if is_noisy else pilot)
        return self.unless_complete(tables)

    def decode(self, tables: list[Measurement]) -> Verdict:
        return self.found.absorb(tables)

    def is_ready(self, verdict: Verdict) -> bool:
        # A shot whose own bins show a fault needs no check, unless it is the last.
        return self.found.shortfall(verdict) <= 1 or self.round == self.max_rounds - 1

    @stage("check")
    def check(self, verdict: Verdict) -> Verdict:
        """Look for one coefficient of the residual, be it a wrong value, a false find or a miss."""
        found, (kept, dropped) = self.found, self.found.model.largest(self.plan.k)
        n_bins = fast_size(max(self._bins_for(_CHECK_SNR, verdict.unexplained, verdict.error), 16))
        draw = self.plan.check(self.round, n_bins, self._leakage_for(verdict.error), CHECK_ROWS)
        fresh = draw.measure(self.signal)
        # False finds past the k-th would pass for the signal's tail, but are no part of the error.
        error = 1.25 * energy_in(fresh.without(*kept)) if dropped else math.inf
        fresh.subtract(*found.model)
        unexplained, _, noise = found.gauge(fresh)
        found.correct_energy(unexplained)
        error = min(unexplained + dropped, error)
        largest = (_fullest_pair(fresh.powers()) - 2 * noise) / TWO_BIN_SHARE
        # Coefficients that fill every bin alike, as evenly spaced ones do, pass for noise.
        is_sharp = _LEAST_CHECK_SNR * noise <= found.allowance(error)
        return Verdict(fresh, noise, unexplained, error, largest if is_sharp else math.inf, True)

    def next_size(self, verdict: Verdict) -> Shot:
        n_bins = max(self.shot.n_bins, self.plan.search_bins) * (1 if self.shot.prefilter else 2)
        return Shot(fast_size(min(n_bins, self.plan.size / 4)), number=self.round + 1)

    def last_check(self, verdict: Verdict | None) -> Verdict | None:
        return verdict  # the last shot was checked

    def _read_whole_if_crowded(self, n_bins: float) -> None:
        if self.plan.is_crowded(n_bins):
            self.cut_short(_read_whole(self.signal, self.plan))

    def _bins_for(self, snr: float, noise: float, tail: float) -> float:
        # A window's bin takes in the noise of about 1.2 bins.
        return 1.2 * snr * noise / self.found.allowance(tail) if noise else 0.0

    def _leakage_for(self, tail: float) -> float:
        """A tenth of the error that the promise allows; a window cruder than 1% is no shorter."""
        found = self.found
        if not found.energy:
            return EXACT_LEAKAGE
        return min(half_decade_below(0.1 * math.sqrt(found.allowance(tail) / found.energy)), 1e-2)


@left_to_python
def _read_whole(signal: Signal, plan: ShotPlan) -> Outcome:
    return read_complete(signal, plan.complete().measure(signal), plan.k)


@kernel
def _fullest_pair(powers: Floats) -> float:
    """The most power in two neighbouring bins, of which the last and the first are a pair too."""
    fullest = powers[-1] + powers[0]
    for j in range(1, len(powers)):
        fullest = max(fullest, powers[j - 1] + powers[j])
    return fullest
