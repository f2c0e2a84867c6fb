"""Recovery on a grid: buy a hashing only when those in hand have nothing more to give."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..._numeric import fast_size
from ...hashers import ANY_PAIR, Measurement
from ...signals import MeteredSignal
from .._dense import largest_of
from .._model import Outcome, conclude
from .._plan import Draw
from .._verdict import Verdict, judge
from ._plan import LOCATOR_NOISE, MIN_BINS, SHORT_LEAKAGE, GridPlan, Scatter, reads_of
from ._snr_reduction import Reduction

# Bins are added until crowded tones would be this far above the noise.
_WANTED_SNR = 40.0
# Bins this far above the noise that stay undecoded hold tones that the hashings do not separate.
_STUCK_SNR = 100.0
# A gain below this share of the signal's energy is rounding.
_ROUNDING_SHARE = 1e-10**2
# Shares of the gain that eps allows. The check is noisy, so the loop aims well inside it.
_CHECK_SHARE, _READY_SHARE = 0.6, 0.4
# Rounds spent, after the promise is met, on coefficients that are in sight but not yet found.
_EXTRA_ROUNDS = 3
# The check's largest bins exceed the noise by about this many times the share that it allows.
_BINS_AN_EMPTY_PLACE = 5.0
_MAX_ROUNDS = 32
_MAX_ROUNDS_AT_LIMIT = 4
# A recovery that would read this share of the signal reads all of it, and is exact.
_WHOLE_SHARE = 0.6


class _Need(NamedTuple):
    """What the next hashing should have; see `Request` and `Locator.offsets`."""

    n_bins: int
    n_tones: int = 0
    noise: float = LOCATOR_NOISE


def recover_on_grid(signal: MeteredSignal, plan: GridPlan, give_up_at: float) -> Outcome | None:
    """The k largest coefficients, within 1 + eps of the best error if the outcome converged.

    It keeps to the signal's budget, and returns None rather than read past `give_up_at`.
    """
    return _Recovery(signal, plan).run(give_up_at)


class _Recovery:
    def __init__(self, signal: MeteredSignal, plan: GridPlan) -> None:
        self.signal = signal
        self.plan = plan
        # With k=None a signal comes back for a larger k, and what was paid for still counts.
        self.found: Reduction = signal.progress or Reduction(signal, plan)
        signal.progress, self.found.plan = self.found, plan
        self.budget = min(signal.budget, plan.most_reads)
        self.n_stalls = 0
        self.last_gain = math.inf
        self.n_failed_checks = 0

    def run(self, give_up_at: float) -> Outcome | None:
        signal, plan, found = self.signal, self.plan, self.found
        need = _Need(plan.first_bins)
        extra_rounds = rounds_at_limit = 0
        for index in range(_MAX_ROUNDS):
            draw = self._draw(index, need)
            n_more = reads_of(draw) + plan.plain_check_reads
            if signal.n_reads + n_more > give_up_at:
                return None
            if self._is_worth_reading_whole(n_more):
                return self._read_whole()
            affordable = self._afford(index, need)
            if affordable is None:
                break
            found.absorb(affordable.measure(signal))

            judged, verdict = self._judge_residuals()
            # One hashing alone cannot tell a coefficient from a collision that mimics one.
            if index and self._is_ready(judged, verdict):
                if extra_rounds < _EXTRA_ROUNDS and self._wants_more(verdict):
                    extra_rounds += 1
                elif self._is_worth_reading_whole(self._check_reads(index)):
                    return self._read_whole() if give_up_at == math.inf else None
                elif self._check_reads(index) <= self._reads_left():
                    judged, verdict = self._check(index)
                    if self._meets_promise(verdict, _CHECK_SHARE):
                        return conclude(found.model, plan.k, verdict.unexplained, True)
                    self.n_failed_checks += 1
            need = self._next_need(judged, verdict)
            rounds_at_limit += max(need.n_bins, need.n_tones) >= plan.max_bins
            if rounds_at_limit > _MAX_ROUNDS_AT_LIMIT:
                break
        return self._conclude_early()

    def _draw(self, index: int, need: _Need) -> Draw:
        return self.plan.round(index, need.n_bins, need.n_tones, SHORT_LEAKAGE, need.noise)

    def _reads_left(self) -> float:
        return self.budget - self.signal.n_reads

    def _afford(self, index: int, need: _Need) -> Draw | None:
        """The draw, shrunk until it leaves enough of the budget to judge the result."""
        plan, left = self.plan, self._reads_left()
        thin, full = plan.scatter(0, plan.thin_scatter).n_points, plan.plain_check_reads
        # On a tight budget, finding coefficients comes before proving that they are all there.
        reserve = full if 3 * full <= self.budget and full < left else thin
        least = plan.least_bins if index == 0 else MIN_BINS
        while True:
            draw = self._draw(index, need)
            if reads_of(draw) + (reserve if need.n_bins > least or index else thin) <= left:
                return draw
            if need.n_bins <= least and need.n_tones <= ANY_PAIR:
                return None
            n_bins = max(fast_size(0.6 * need.n_bins), least)
            n_tones = min(need.n_tones, max(need.n_tones // 2, ANY_PAIR))
            need = need._replace(n_bins=n_bins, n_tones=n_tones)

    def _is_worth_reading_whole(self, n_more: int) -> bool:
        size = self.plan.size
        return size <= self.budget and self.signal.n_reads + n_more > _WHOLE_SHARE * size

    def _read_whole(self) -> Outcome:
        samples = self.signal.read(np.arange(self.plan.size)).reshape(self.plan.shape)
        spectrum = scipy.fft.fftn(samples, norm="forward", overwrite_x=True)
        return largest_of(spectrum.ravel(), self.signal, self.plan.k)

    def _judge(self, residual: Measurement, is_fresh: bool = False) -> Verdict:
        return judge(residual, self.found.model, self.plan.k, residual.level, is_fresh)

    def _finest(self) -> Measurement:
        return min(reversed(self.found.residuals), key=lambda each: each.hashing.noise_share)

    def _judge_residuals(self) -> tuple[Measurement, Verdict]:
        """The finest hashing's verdict, unless the newest sees something that it does not."""
        judged, newest = self._finest(), self.found.residuals[-1]
        verdict = self._judge(judged)
        if newest is not judged and not verdict.n_visible:
            other = self._judge(newest)
            if other.n_visible:
                judged, verdict = newest, other
        return judged, verdict._replace(gain=verdict.gain + self.found.value_error())

    def _rounding(self) -> float:
        return max(_ROUNDING_SHARE, self.signal.precision**2) * self.found.energy

    def _meets_promise(self, verdict: Verdict, share: float) -> bool:
        return verdict.gain <= share * self.plan.slack * verdict.error + self._rounding()

    def _is_ready(self, judged: Measurement, verdict: Verdict) -> bool:
        """Whether a check is likely to pass."""
        return self._meets_promise(verdict, _READY_SHARE) or self._seems_complete(judged, verdict)

    def _seems_complete(self, judged: Measurement, verdict: Verdict) -> bool:
        """Whether places are empty, but all that was found stands far above a quiet residual.

        A fine check proves that nothing hides there in fewer rows than it takes to locate.
        """
        model = self.found.model
        if self.n_failed_checks or verdict.n_visible or not 0 < model.size < self.plan.k:
            return False
        return bool(model.powers().min() > _WANTED_SNR * judged.level)

    def _wants_more(self, verdict: Verdict) -> bool:
        """Whether a user would miss something that the promise lets go."""
        plan = self.plan
        explains_little = verdict.error >= (1 - plan.slack) * self.found.energy
        has_room = self.found.model.size < plan.k and self.signal.n_reads < plan.size / 16
        return verdict.n_visible > 0 or (explains_little and has_room)

    def _check_draw(self, index: int) -> Draw:
        """Bins whose noise is well below the k-th value, or too little to fill empty places."""
        plan, found = self.plan, self.found
        n_bins = float(plan.least_check_bins)
        if found.residuals and found.unexplained > self._rounding():
            wanted = 1 / self._finest().hashing.noise_share
            if found.model.size >= plan.k:
                kth_power = np.partition(found.model.powers(), -plan.k)[-plan.k]
                wanted = min(wanted, 12 * found.unexplained / kth_power)
            elif found.model.size:
                wanted = max(
                    wanted, _BINS_AN_EMPTY_PLACE * (plan.k - found.model.size) / plan.slack
                )
            n_bins = max(n_bins * (1 + min(self.n_failed_checks, 3) / 2), wanted)
        return plan.bin_check(index, fast_size(min(n_bins, plan.max_bins)))

    def _check_reads(self, index: int) -> int:
        return reads_of(self._check_draw(index)) + self._check_scatter(index).n_points

    def _check_scatter(self, index: int) -> Scatter:
        plan = self.plan
        has_room = self.found.residuals and self.found.model.size < plan.k
        return plan.scatter(index, plan.wide_scatter if has_room else plan.full_scatter)

    def _check(self, index: int) -> tuple[Measurement, Verdict]:
        """Judge the model on fresh bins and, if they pass, on samples off their lines."""
        found = self.found
        residual = found.residual_of(self._check_draw(index).measure(self.signal))
        verdict = self._judge(residual, is_fresh=True)
        if self._meets_promise(verdict, _CHECK_SHARE):
            scatter = self._check_scatter(index)
            seen = scatter.unexplained(self.signal, found.model)
            found.energy = max(found.energy, seen)
            chance = 1 + 6 * math.sqrt(2 / scatter.n_points)
            if seen > chance * verdict.unexplained + self._rounding():
                self.n_stalls += 1
                unseen = seen - verdict.unexplained
                verdict = verdict._replace(gain=verdict.gain + unseen, error=verdict.error + unseen)
            verdict = verdict._replace(unexplained=(seen + verdict.unexplained) / 2)
        return residual, verdict

    def _conclude_early(self) -> Outcome:
        """The best so far. Only a whole check can pass it."""
        plan, found = self.plan, self.found
        if found.residuals and self._check_reads(_MAX_ROUNDS) <= self._reads_left():
            _, verdict = self._check(_MAX_ROUNDS)
            converged = self._meets_promise(verdict, _CHECK_SHARE) and not verdict.n_visible
            return conclude(found.model, plan.k, verdict.unexplained, converged)
        scatter = plan.scatter(_MAX_ROUNDS, plan.thin_scatter)
        unexplained = max(found.unexplained, math.ulp(0.0))
        if scatter.n_points <= self._reads_left():
            unexplained = scatter.unexplained(self.signal, found.model)
        return conclude(found.model, plan.k, unexplained, False)

    def _next_need(self, judged: Measurement, verdict: Verdict) -> _Need:
        """Another draw for collisions, every direction for a lattice, more bins for noise."""
        plan, found = self.plan, self.found
        bins_now, noise = 1 / judged.hashing.noise_share, LOCATOR_NOISE
        is_slow, self.last_gain = verdict.gain > 0.7 * self.last_gain, verdict.gain
        if verdict.n_crowded:
            snr = verdict.crowded_power / max(judged.level, 1e-200)
            self.n_stalls += is_slow and snr > _STUCK_SNR
            # A crowded bin's power is shared by two tones or more.
            for_noise = 2 * _WANTED_SNR * bins_now / snr
            wanted = max(min(for_noise, 2 * bins_now), min(8 * verdict.n_crowded, 4 * plan.k))
            if is_slow and snr <= _STUCK_SNR:
                wanted = max(wanted, 1.4 * bins_now)
            if wanted > 8 * for_noise:
                noise /= 2
        elif self._is_ready(judged, verdict) and not self._wants_more(verdict):
            wanted = min(plan.least_bins, 4 * MIN_BINS) if found.model.size else bins_now
        elif judged not in found.residuals and not verdict.n_visible and self.n_failed_checks == 1:
            wanted = bins_now  # a first check may fail by chance
        else:
            shortfall = verdict.gain / (0.75 * _READY_SHARE * plan.slack * verdict.error + 1e-200)
            wanted = bins_now * min(max(shortfall, 2), 3)
        # Bins that are finer than all before may alias: they split what the others could not.
        is_finer = wanted * self._finest().hashing.noise_share > 1.9
        n_tones = 0 if is_finer and not (is_slow and verdict.n_crowded) else ANY_PAIR
        if self.n_stalls:
            n_left = max(plan.k - found.model.size, 2 * verdict.n_crowded, 4)
            n_tones = fast_size(min(n_left * 1.5 ** (self.n_stalls - 1), plan.max_bins))
        return _Need(fast_size(min(max(wanted, MIN_BINS), plan.max_bins)), n_tones, noise)
