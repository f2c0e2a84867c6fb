"""Recovery in noise: keep the measurements, refit to all of them, and add bins only as needed."""

import math

from ..._limits import most_bins
from ..._numeric import fast_size
from ...hashers import Measurement
from ...signals import Signal
from .._model import EMPTY, Model, Outcome, conclude, energy_of
from .._noise import read_complete, survey
from .._plan import Draw, Plan
from .._verdict import Verdict, judge

# The locator is asked to cope with a tone 10 dB above the noise in its bin.
_LOCATOR_NOISE = 0.3
# Bins are added until crowded tones would be this far above the noise.
_WANTED_SNR = 25.0
_BARELY_FOUND = 6.0
_FIRST_LEAKAGE = 1e-3
_LEAKAGE_RANGE = (1e-13, 10**-1.5)
# A gain below this share of the signal's energy is rounding.
_ROUNDING_SHARE = 1e-10**2
# Shares of the gain that eps allows. The check is noisy, so the loop aims well inside it.
_CHECK_SHARE, _READY_SHARE = 0.6, 0.4
_CONTRADICTED = 1e-3
_CHECK_ROWS = 4
_KEPT_MEASUREMENTS = 5
_MAX_PEELS = 3
# Rounds spent, after the promise is met, on coefficients that are in sight but not yet found.
_EXTRA_ROUNDS = 4
_MAX_ROUNDS = 24
_MAX_ROUNDS_AT_LIMIT = 6
_LOCAL_ROUNDS, _LEAST_MOMENTS, _LEAST_CHUNK, _MOST_LOCAL_K = 5, 24, 1024, 128


def first_bins(plan: Plan) -> int:
    """Enough for few collisions and, in a long signal, for unit tones at an SNR of 0 dB."""
    return max(4 * plan.k, min(max(plan.size // 256, 32), 512))


def draw_first_round(plan: Plan) -> Draw:
    return plan.round(0, first_bins(plan), 0, _FIRST_LEAKAGE, _LOCATOR_NOISE)


def robust_cost(plan: Plan) -> float:
    """The time of a typical recovery, in the units of `dense_cost`."""
    return 6_500 + 12 * min(first_bins(plan), 512) + (90 if plan.k <= 2048 else 140) * plan.k


def recover_robustly(signal: Signal, plan: Plan, eps: float, max_reads: float) -> Outcome:
    """The k largest coefficients, within 1 + eps of the best error if the outcome converged."""
    recovery = _Recovery(signal, plan, eps, _CHECK_ROWS)
    return recovery.run(_MAX_ROUNDS, max_reads) or recovery.give_up()


def recover_from_few_chunks(signal: Signal, plan: Plan, eps: float) -> Outcome | None:
    """Try rows that each lie within a chunk; None if that cannot pay, or fails its check.

    Short strides leave close frequencies together, so it fails on clusters. The check reads at 2k
    moments, as k coefficients cannot make a pulse much shorter than n/k.
    """
    n_rows = max(2 * plan.k, _LEAST_MOMENTS)
    if plan.k > _MOST_LOCAL_K or not _LEAST_CHUNK <= signal.chunk_size <= plan.size / (2 * n_rows):
        return None
    local = Plan(plan.shape, plan.k, plan.components, plan.seed, signal.chunk_size // 2)
    outcome = _Recovery(signal, local, eps, n_rows).run(
        _LOCAL_ROUNDS, signal.n_reads + plan.size / 4
    )
    return outcome if outcome and outcome.model.size else None


class _Recovery:
    def __init__(self, signal: Signal, plan: Plan, eps: float, check_rows: int) -> None:
        self.check_rows = check_rows
        self.signal = signal
        self.plan = plan
        self.slack = 1 - (1 + eps) ** -2
        self.min_bins = first_bins(plan) // 2 if plan.k <= 128 else 256
        self.max_bins = max(32 * first_bins(plan), most_bins(plan.k, eps))
        self.model = EMPTY
        self.measurements: list[Measurement] = []
        self.energy = 0.0  # of the whole signal
        self.loudest = 0.0  # the most energy in a table with nothing subtracted
        self.peak = 0.0  # the largest power of a coefficient or bin
        self.leakage = _LEAKAGE_RANGE[1]
        self.extra_rounds = 0

    def run(self, max_rounds: int, max_reads: float) -> Outcome | None:
        """An outcome that passed its check, if these rounds and reads are enough for one."""
        plan, k = self.plan, self.plan.k
        draw = draw_first_round(plan)
        rounds_at_limit = 0
        last_gain = math.inf
        for index in range(max_rounds):
            measurement = draw.measure(self.signal)
            if measurement.hashing.is_complete:
                return read_complete(measurement, self.signal, k)
            verdict, noise = self._absorb(measurement)
            judged = measurement
            # One hashing alone cannot tell a coefficient from a collision that mimics one.
            if index and (growth := self._check_growth(verdict, measurement, noise)):
                judged, verdict, noise = self._check(index, measurement, noise, growth)
                if self._shortfall(verdict, judged) <= _CHECK_SHARE and not self._persists(verdict):
                    return conclude(self.model, k, verdict.unexplained, True)

            n_bins, n_tones = self._next_size(index, judged, verdict, noise, last_gain)
            last_gain = verdict.gain if index else math.inf
            rounds_at_limit += n_bins >= self.max_bins
            next_reads = 2 * n_bins * len(measurement.offsets)
            if (
                rounds_at_limit > _MAX_ROUNDS_AT_LIMIT
                or self.signal.n_reads + next_reads > max_reads
            ):
                break
            leakage = self._next_leakage(judged, noise, n_bins)
            draw = plan.round(index + 1, n_bins, n_tones, leakage, _LOCATOR_NOISE)
        return None

    def give_up(self) -> Outcome:
        """The best found, with the verdict of one last check."""
        last = self.measurements[-1]
        noise = self._gauge(last.without(*self.model))
        check, verdict, _ = self._check(_MAX_ROUNDS, last, noise, 0.8)
        converged = self._shortfall(verdict, check) <= _CHECK_SHARE and not verdict.n_visible
        return conclude(self.model, self.plan.k, verdict.unexplained, converged)

    def _absorb(self, measurement: Measurement) -> tuple[Verdict, float]:
        """Locate in a new measurement, refit, and go back to the older ones while that pays."""
        residual = measurement.without(*self.model) if self.model.size else measurement
        noise = self._gauge(residual)
        measurement.level = residual.level
        self.measurements = [*self.measurements[1 - _KEPT_MEASUREMENTS :], measurement]
        for each in self.measurements:
            each.level = max(each.level, self._floor(each))
        self._add_located(residual)
        for peel in range(_MAX_PEELS + 1):
            self._refit()
            residual = measurement.without(*self.model)
            # Decoded tones no longer pass for noise.
            noise = self._gauge(residual)
            measurement.level = residual.level
            verdict = judge(residual, self.model, self.plan.k, noise, is_fresh=False)
            if peel == _MAX_PEELS or not verdict.n_visible or len(self.measurements) == 1:
                break
            n_found = self._add_located(residual)
            for older in self.measurements[-2::-1]:
                n_found += self._add_located(older.without(*self.model))
            if not n_found:
                break
        return verdict, noise

    def _gauge(self, residual: Measurement) -> float:
        """Set a residual's level; return its noise, which leakage may put a floor under."""
        seen, largest, median = survey(residual, 0.5)
        self.energy = max(self.energy, seen)
        if not self.model.size:
            self.loudest = max(self.loudest, seen)
        self.peak = max(self.peak, largest)
        # The median of a mean of r exponentials is short of their mean by about 1/(3r).
        noise = median / (1 - 1 / (3 * len(residual.offsets)))
        residual.level = max(noise, self._floor(residual))
        return noise

    def _floor(self, measurement: Measurement) -> float:
        rounding = max(self.signal.precision / 2, 1e-14)
        return measurement.hashing.leakage**2 * self.peak + rounding**2 * self.energy

    def _add_located(self, residual: Measurement) -> int:
        frequencies, values, _ = self.plan.components.locator.locate((residual,))
        if len(frequencies):
            self.model = self.model.plus(frequencies, values)
        return len(frequencies)

    def _refit(self) -> None:
        """Estimate every value from every measurement, and drop what noise could account for."""
        if not self.model.size:
            return
        frequencies, values = self.model
        # With one measurement there is nothing to add to what the locator read.
        if len(self.measurements) > 1:
            values = self.plan.components.estimator.estimate(self.measurements, frequencies, values)
        information = sum(len(each.offsets) / (each.level + 1e-200) for each in self.measurements)
        floor = (math.log(self.plan.size) + 4) / (0.75 * information)
        floor = max(floor, max(self.signal.precision, 1e-12) ** 2 * self.energy)
        # Coefficients past the k-th stay for now: subtracting them quietens the bins.
        self.model, _ = Model(frequencies, values).above(floor).largest(4 * self.plan.k + 64)

    def _shortfall(self, verdict: Verdict, judged: Measurement) -> float:
        """What a better answer could gain, as a share of what eps allows."""
        accounted = verdict.error + energy_of(self.model.values)
        if accounted <= _CONTRADICTED * self.loudest and not self.signal.is_silent:
            return 1.0  # these samples fell between spikes that earlier ones saw
        leaked = judged.hashing.leakage**2 * self.energy
        rounding = max(_ROUNDING_SHARE, self.signal.precision**2) * self.energy
        excess = verdict.gain + leaked - rounding
        return excess / (self.slack * verdict.error + 1e-300) if excess > 0 else 0.0

    def _check_growth(self, verdict: Verdict, last: Measurement, noise: float) -> float:
        """The check's bins as a multiple of the last round's; 0 if it is too soon for a check."""
        shortfall = self._shortfall(verdict, last)
        if shortfall <= _READY_SHARE:
            return 0.0 if self._persists(verdict) else 0.8
        if verdict.n_crowded or noise < last.level or self._wants_more(verdict):
            return 0.0
        # Nothing is in sight. To rule out what could hide takes more bins, but only a few rows.
        return 1.2 * shortfall / _READY_SHARE

    def _persists(self, verdict: Verdict) -> bool:
        """Whether to spend one of the extra rounds, although the promise is met."""
        if self.extra_rounds == _EXTRA_ROUNDS or not self._wants_more(verdict):
            return False
        self.extra_rounds += 1
        return True

    def _wants_more(self, verdict: Verdict) -> bool:
        """Whether a user would miss something that the promise lets go."""
        explains_little = verdict.error > (1 - self.slack) * self.energy
        has_room = self.model.size < self.plan.k and self.signal.n_reads < self.plan.size / 8
        if verdict.n_visible or not has_room:
            return verdict.n_visible > 0
        # Where many of those found were barely in sight, others like it were not.
        limit = _BARELY_FOUND * self.measurements[-1].level
        at_limit = self.extra_rounds < 2 and self.model.above(limit).size < 0.75 * self.model.size
        return explains_little or at_limit

    def _check(
        self, index: int, last: Measurement, noise: float, growth: float
    ) -> tuple[Measurement, Verdict, float]:
        n_bins = fast_size(min(max(growth / last.hashing.noise_share, self.plan.k), self.max_bins))
        leakage = self._next_leakage(last, noise, n_bins)
        check = self.plan.check(index, n_bins, leakage, self.check_rows).measure(self.signal)
        check.subtract(*self.model)
        noise = self._gauge(check)
        verdict = judge(check, self.model, self.plan.k, noise, is_fresh=True)
        # A fit that once diverged left an energy beside which any error would pass for rounding.
        self.energy = min(self.energy, 2 * (verdict.unexplained + energy_of(self.model.values)))
        return check, verdict, noise

    def _next_size(
        self, index: int, judged: Measurement, verdict: Verdict, noise: float, last_gain: float
    ) -> tuple[int, int]:
        """Bins and tones for the next round: another draw for collisions, more bins for noise."""
        bins_now = 1 / judged.hashing.noise_share
        # A check may already have had more bins than the last round.
        bins_last_round = 1 / self.measurements[-1].hashing.noise_share
        wanted, n_tones = max(bins_now, 2 * bins_last_round), 0
        if verdict.n_crowded:
            n_tones = fast_size(min(5 * verdict.n_crowded, 3 * self.plan.k // 2 + 64))
            # A crowded bin's power is shared by two tones or more.
            wanted = bins_now * noise * 2 * _WANTED_SNR / verdict.crowded_power
            wanted = min(wanted, 2 * bins_now)
            if verdict.gain > 0.7 * last_gain:
                wanted = max(wanted, 1.4 * bins_last_round)
        elif noise < self._floor(judged):
            wanted = min(bins_now, self.plan.k)
        elif not self._wants_more(verdict) and index == 0:
            wanted = bins_now / 2
        return fast_size(min(max(wanted, self.min_bins), self.max_bins)), n_tones

    def _next_leakage(self, judged: Measurement, noise: float, n_bins: int) -> float:
        """Leakage that hides below the noise, both in all and beside the strongest coefficient."""
        if self.energy:
            noise_energy = noise / judged.hashing.noise_share
            in_all = 0.15 * self.slack * noise_energy / self.energy
            wanted = math.sqrt(min(in_all, noise_energy / (n_bins * self.peak)))
            if noise < 0.1 * self._floor(judged):
                wanted *= 0.01  # what looks like noise is itself leakage
            # Half decades, so that windows are reused.
            wanted = 10 ** (math.floor(2 * math.log10(max(wanted, _LEAKAGE_RANGE[0])) + 1e-9) / 2)
            self.leakage = min(self.leakage, wanted)
        return self.leakage
