"""The steps on a grid: buy a hashing only when those in hand have nothing more to give."""

import math
import weakref
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from ..._compiler import compiled_form_of, mutable
from ..._numeric import fast_size, rows_at, squared
from ..._stage import stage
from ...hashers import ANY_PAIR, Measurement
from ...signals import Signal, left_to_python
from .._dense import largest_of
from .._driver import Recovery
from .._model import Outcome, conclude
from .._plan import Draw
from .._support import DECISIVE, DISPUTING, parted
from .._verdict import Verdict, judge
from ._plan import GRID_NOISE, MIN_BINS, SHORT_LEAKAGE, GridPlan, reads_of
from ._scatter import Scatter
from ._snr_reduction import Reduction

# Bins are added until crowded coefficients would be this far above the noise.
_WANTED_SNR = 40.0
# Undecoded bins this far above the noise hold coefficients that the hashings do not separate.
_STUCK_SNR = 100.0
# The share of the allowed gain at which a check is tried: a margin below that which passes.
_READY_SHARE = 0.4
# Scattered positions cost k operations each, so no more than these are read to refute one of the k.
_MOST_TO_REFUTE = 1024
# Above zero, so that an empty model that was never checked has a residual of 1.
_LEAST_ENERGY = math.ulp(0.0)


class _Need(NamedTuple):
    """What the next hashing should have; see `Request` and `Locator.offsets`."""

    n_bins: int
    n_apart: int = 0
    noise: float = GRID_NOISE


@mutable
class GridRecovery(Recovery[_Need]):
    """The promise is the ℓ2/ℓ2 one. It keeps to the signal's budget, the check included."""

    found: Reduction
    plan: GridPlan
    budget: float
    n_stalls: int
    n_failed_checks: int
    last_gain: float
    max_rounds = 32

    def __init__(self, signal: Any, plan: GridPlan, hand_over_at: float) -> None:
        Recovery.__init__(self, _progress_on(signal, plan), hand_over_at)
        self.budget = min(signal.budget, plan.most_reads)
        self.n_stalls = self.n_failed_checks = 0
        self.last_gain = math.inf

    def first_size(self) -> _Need:
        return _Need(self.plan.first_bins)

    def measure(self, size: _Need) -> list[Measurement]:
        n_more, draw = reads_of(self._draw(size)) + self.plan.plain_check_reads, None
        if self.signal.n_reads + n_more > self.hand_over_at:
            self.cut_short()
        elif self._is_worth_reading_whole(n_more):
            self.cut_short(_read_whole(self.signal, self.plan.k))
        else:
            draw = self._afford(size)
        tables = self.found.residuals[:0]
        if draw is not None:
            tables.append(draw.measure(self.signal))
        return tables

    def decode(self, tables: list[Measurement]) -> Verdict:
        """The finest hashing's verdict, unless the newest sees something that it does not."""
        self.found.absorb(tables[0])
        verdict, newest = self._judge(self._finest()), self.found.residuals[-1]
        if newest is not verdict.table and not verdict.n_visible:
            other = self._judge(newest)
            verdict = other if other.n_visible else verdict
        in_values = self.found.model.size * squared(self.found.value_error)
        return verdict._replace(gain=verdict.gain + in_values)

    def is_ready(self, verdict: Verdict) -> bool:
        # One hashing alone cannot tell a coefficient from a collision that mimics one.
        if not self.round or not self._looks_right(verdict):
            return False
        if self._wants_more(verdict) and self.spend_extra_round(3):
            return False
        if self._is_worth_reading_whole(self._check_reads()):
            is_alone = self.hand_over_at == math.inf
            self.cut_short(_read_whole(self.signal, self.plan.k) if is_alone else None)
            return False
        return self._check_reads() <= self._reads_left()

    @stage("check")
    def check(self, verdict: Verdict | None) -> Verdict:
        """Judge the model on fresh bins and, if they pass, on samples off their lines."""
        found = self.found
        found.disputed = self.plan.empty.frequencies
        verdict = self._judge(found.residual_of(self._check_draw().measure(self.signal)), True)
        if found.keeps_promise(verdict):
            scatter = self._check_scatter()
            seen, places, support = scatter.weigh(self.signal, found.model)
            found.disputed = rows_at(places, parted(support, -DISPUTING)[1])
            found.energy = max(found.energy, seen)
            chance = 1 + 6 * math.sqrt(2 / scatter.n_points)
            if seen > chance * verdict.unexplained + found.rounding():
                self.n_stalls += 1
                unseen = seen - verdict.unexplained
                verdict = verdict._replace(gain=verdict.gain + unseen, error=verdict.error + unseen)
            verdict = verdict._replace(unexplained=(seen + verdict.unexplained) / 2)
        self.n_failed_checks += not found.keeps_promise(verdict)
        return verdict

    def next_size(self, verdict: Verdict) -> _Need | None:
        need = self._next_need(verdict)
        self.n_rounds_at_limit += max(need.n_bins, need.n_apart) >= self.plan.max_bins
        # Past four draws at the limit, collisions are not the trouble.
        return need if self.n_rounds_at_limit <= 4 else None

    def last_check(self, verdict: Verdict | None) -> Verdict | None:
        """Only a whole check can pass it; a thin one still tells the residual."""
        plan, found = self.plan, self.found
        if len(found.residuals) and self._check_reads() <= self._reads_left():
            return self.check(verdict)
        # What is left of the budget, as a square.
        side = int(math.sqrt(min(max(self._reads_left(), 1.0), self._scatter_wanted())))
        scatter = plan.scatter(self.round, max(side * side, plan.thin_scatter))
        model, unexplained = found.model, max(found.unexplained, _LEAST_ENERGY)
        if scatter.n_points <= self._reads_left():
            unexplained, places, support = scatter.weigh(self.signal, model)
            # They are the only fresh samples, and what they do not favour goes.
            frequencies, values = model._only(rows_at(places, parted(support, 0.0)[1]))
            model = model.plus(frequencies, -values)
        # One coefficient could hold all that so few samples leave.
        hidden = 1.5 * math.sqrt(max(unexplained, found.unexplained))
        outcome = conclude(model, plan.k, unexplained, False, hidden)
        outcome.value_error = found.value_error
        self.cut_short(outcome)
        return None

    def _draw(self, need: _Need) -> Draw:
        return self.plan.round(self.round, need.n_bins, need.n_apart, SHORT_LEAKAGE, need.noise)

    def _reads_left(self) -> float:
        return self.budget - self.signal.n_reads

    def _afford(self, need: _Need) -> Draw | None:
        """The draw, shrunk until it leaves enough of the budget to judge the result."""
        plan, left = self.plan, self._reads_left()
        thin, full = plan.scatter(0, plan.thin_scatter).n_points, plan.plain_check_reads
        # On a tight budget, finding coefficients comes before proving that they are all there.
        reserve = full if 3 * full <= self.budget and full < left else thin
        least = plan.least_bins if self.round == 0 else MIN_BINS
        while True:
            draw = self._draw(need)
            if reads_of(draw) + (reserve if need.n_bins > least or self.round else thin) <= left:
                return draw
            if need.n_bins <= least and need.n_apart <= ANY_PAIR:
                return None
            n_bins = max(fast_size(0.6 * need.n_bins), least)
            n_apart = min(need.n_apart, max(need.n_apart // 2, ANY_PAIR))
            need = need._replace(n_bins=n_bins, n_apart=n_apart)

    def _is_worth_reading_whole(self, n_more: int) -> bool:
        # Past 60% of the signal, the rest is a fair price for an exact answer.
        size = self.plan.size
        return size <= self.budget and self.signal.n_reads + n_more > 0.6 * size

    def _judge(self, residual: Measurement, is_fresh: bool = False) -> Verdict:
        return judge(residual, self.found.model, self.plan.k, residual.level, is_fresh)

    def _finest(self) -> Measurement:
        """Of equals, the newest."""
        finest = self.found.residuals[0]
        for each in self.found.residuals:
            if each.hashing.noise_share <= finest.hashing.noise_share:
                finest = each
        return finest

    def _looks_right(self, verdict: Verdict) -> bool:
        """Whether the promise seems met, or all that was found stands far above a quiet residual.

        A fine check proves that nothing hides there in fewer rows than it takes to locate.
        """
        model = self.found.model
        if self.found.shortfall(verdict) <= _READY_SHARE:
            return True
        if self.n_failed_checks or verdict.n_visible or not 0 < model.size < self.plan.k:
            return False
        return model._kth_power(model.size) > _WANTED_SNR * verdict.noise

    def _wants_more(self, verdict: Verdict) -> bool:
        """Whether a user would miss something that the promise lets go."""
        plan = self.plan
        explains_little = verdict.error >= (1 - self.found.gain_share) * self.found.energy
        has_room = self.found.model.size < plan.k and self.signal.n_reads < plan.size / 16
        return verdict.n_visible > 0 or (explains_little and has_room)

    def _check_draw(self) -> Draw:
        """Bins whose noise is well below the k-th value, or too little to fill empty places."""
        plan, found = self.plan, self.found
        n_bins = float(plan.least_check_bins)
        if len(found.residuals) and found.unexplained > found.rounding():
            wanted = 1 / self._finest().hashing.noise_share
            if found.model.size >= plan.k:
                wanted = min(wanted, 12 * found.unexplained / found.model._kth_power(plan.k))
            elif found.model.size:
                # The largest bins exceed the noise by about five times what a place is allowed.
                wanted = max(wanted, 5.0 * (plan.k - found.model.size) / found.gain_share)
            n_bins = max(n_bins * (1 + min(self.n_failed_checks, 3) / 2), wanted)
        return plan.bin_check(self.round, fast_size(min(n_bins, plan.max_bins)))

    def _check_reads(self) -> int:
        return reads_of(self._check_draw()) + self._check_scatter().n_points

    def _check_scatter(self) -> Scatter:
        return self.plan.scatter(self.round, self._scatter_wanted())

    def _scatter_wanted(self) -> int:
        """More than usual for empty places, and where a few more could refute the last of the k."""
        plan, found = self.plan, self.found
        has_room = len(found.residuals) > 0 and found.model.size < plan.k
        usual = plan.wide_scatter if has_room else plan.full_scatter
        if usual >= _MOST_TO_REFUTE or not found.model.size:
            return usual
        weakest = found.model._kth_power(min(plan.k, found.model.size))
        to_refute = min(2 * DECISIVE * found.unexplained / (weakest + 1e-300), _MOST_TO_REFUTE)
        return max(usual, fast_size(to_refute))

    def _next_need(self, verdict: Verdict) -> _Need:
        """Another draw for collisions, every direction for a lattice, more bins for noise."""
        plan, found = self.plan, self.found
        bins_now, noise = 1 / verdict.table.hashing.noise_share, GRID_NOISE
        is_slow, self.last_gain = verdict.gain > 0.7 * self.last_gain, verdict.gain
        if verdict.n_crowded:
            snr = verdict.crowded_power / max(verdict.noise, 1e-200)
            self.n_stalls += is_slow and snr > _STUCK_SNR
            # A crowded bin's power is shared by two coefficients or more.
            for_noise = 2 * _WANTED_SNR * bins_now / snr
            wanted = max(min(for_noise, 2 * bins_now), min(8 * verdict.n_crowded, 4 * plan.k))
            if is_slow and snr <= _STUCK_SNR:
                wanted = max(wanted, 1.4 * bins_now)
            if wanted > 8 * for_noise:
                noise /= 2
        elif self._looks_right(verdict) and not self._wants_more(verdict):
            wanted = min(plan.least_bins, 4 * MIN_BINS) if found.model.size else bins_now
        elif verdict.is_fresh and not verdict.n_visible and self.n_failed_checks == 1:
            wanted = bins_now  # a first check may fail by chance
        else:
            shortfall = verdict.gain / (
                0.75 * _READY_SHARE * found.gain_share * verdict.error + 1e-200
            )
            wanted = bins_now * min(max(shortfall, 2), 3)
        # Bins that are finer than all before may alias: they split what the others could not.
        is_finer = wanted * self._finest().hashing.noise_share > 1.9
        n_apart = 0 if is_finer and not (is_slow and verdict.n_crowded) else ANY_PAIR
        if self.n_stalls:
            n_left = max(plan.k - found.model.size, 2 * verdict.n_crowded, 4)
            n_apart = fast_size(min(n_left * 1.5 ** (self.n_stalls - 1), plan.max_bins))
        return _Need(fast_size(min(max(wanted, MIN_BINS), plan.max_bins)), n_apart, noise)


def _progress_on(signal: Any, plan: GridPlan) -> Reduction:
    """With k=None a signal comes back for a larger k, and what was paid for still counts."""
    # Weakly, or the two would keep the samples and the plan until the collector came by.
    weak: Any = weakref.proxy(signal)
    signal.progress = signal.progress or Reduction(weak, plan)
    signal.progress.plan = plan
    return signal.progress


@compiled_form_of(_progress_on)
def _from_nothing(signal: Signal, plan: GridPlan) -> Reduction:
    return Reduction(signal, plan)


@left_to_python
def _read_whole(signal: Signal, k: int) -> Outcome:
    samples = signal.read(np.arange(signal.size)).reshape(signal.shape)
    spectrum = scipy.fft.fftn(samples, norm="forward", overwrite_x=True)
    return largest_of(spectrum.ravel(), signal, k)
