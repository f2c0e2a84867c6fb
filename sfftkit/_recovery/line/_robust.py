"""The steps of a recovery in noise on one axis: add bins only as they are needed."""

import math

from ..._compiler import compiled_form_of, mutable
from ..._numeric import fast_size
from ..._stage import stage
from ...hashers import Measurement
from ...signals import Signal
from .._dense import SPARSE_SHARE, dense_cost
from .._driver import Recovery
from .._model import Outcome
from .._plan import Draw, Plan
from .._verdict import Verdict
from ._plan import CHECK_ROWS, LinePlan, half_decade_below
from ._refit import Refit

# The locator is asked to cope with a coefficient 10 dB above the noise in its bin.
LOCATOR_NOISE = 0.3
# The share of the allowed gain at which a check is tried: a margin below that which passes.
_READY_SHARE = 0.4
# The bound on what a check of noise could hide is up to this many times the power in a bin.
_THRESHOLD_SNR = 40.0


def _first_bins(plan: Plan) -> int:
    """Enough for few collisions and, in a long signal, for unit coefficients at an SNR of 0 dB."""
    return max(4 * plan.k, min(max(plan.size // 256, 32), 512))


def first_robust_round(plan: Plan) -> Draw:
    """With a leakage for 60 dB of range, as none has been seen yet."""
    return plan.round(0, _first_bins(plan), 0, 1e-3, LOCATOR_NOISE)


def robust_cost(plan: Plan) -> float:
    """As `Plan.cost`."""
    first_robust_round(plan)  # so that components that do not fit are refused when planning
    return 3_000 + 10 * min(_first_bins(plan), 512) + (70 if plan.k <= 2048 else 140) * plan.k


def recover_from_few_chunks(signal: Signal, plan: LinePlan) -> Outcome | None:
    """Try rows that each lie within a chunk; None if that cannot pay, or fails its check.

    Short strides leave close frequencies together, so it fails on clusters. The check reads at 2k
    moments, as k coefficients cannot make a pulse much shorter than n/k.
    """
    n_rows = max(2 * plan.k, 24)
    # A row of more bins, or in a smaller chunk, would have a stride of 1.
    if plan.k > 128 or not 1024 <= signal.chunk_size <= plan.size / (2 * n_rows):
        return None
    local = plan.within(signal.chunk_size // 2)
    outcome = _LocalRecovery(signal, local, signal.n_reads + plan.size / 4, n_rows).run()
    is_enough = outcome and outcome.model.size and plan._is_deep_enough(signal, outcome)
    return outcome if is_enough else None


@compiled_form_of(recover_from_few_chunks)
def _arrays_have_no_chunks(signal: Signal, plan: LinePlan) -> None:
    return None


@mutable
class RobustRecovery(Recovery[Draw]):
    """The promise is the ℓ2/ℓ2 one."""

    found: Refit
    plan: LinePlan
    check_rows: int
    min_bins: int
    max_bins: int
    leakage: float
    last_gain: float
    check_growth: float
    max_rounds = 24

    def __init__(
        self, signal: Signal, plan: LinePlan, hand_over_at: float, check_rows: int = CHECK_ROWS
    ) -> None:
        Recovery.__init__(self, Refit(signal, plan), hand_over_at)
        self.check_rows = check_rows
        self.min_bins = _first_bins(plan) // 2 if plan.k <= 128 else 256
        self.max_bins = max(32 * _first_bins(plan), plan._most_bins)
        if plan.threshold < math.inf:
            self.max_bins = max(self.max_bins, plan._most_bins_for_threshold)
        self.leakage = 10**-1.5  # a cruder window is hardly shorter
        self.last_gain = math.inf
        self.check_growth = 0.0  # the check's bins, as a multiple of the last round's

    def first_size(self) -> Draw:
        return first_robust_round(self.plan)

    def measure(self, size: Draw) -> list[Measurement]:
        return self.unless_complete([size.measure(self.signal)])

    def decode(self, tables: list[Measurement]) -> Verdict:
        return self.found.absorb(tables[0])

    def is_ready(self, verdict: Verdict) -> bool:
        # One hashing alone cannot tell a coefficient from a collision that mimics one.
        if not self.round or self._is_shallow(verdict):
            return False
        shortfall = self.found.shortfall(verdict)
        if shortfall <= _READY_SHARE:
            self.check_growth = 0.8
            return not self._persists(verdict)
        # If nothing is in sight, ruling out what could hide takes more bins, but only a few rows.
        self.check_growth = 1.2 * shortfall / _READY_SHARE
        is_leakage = verdict.noise < verdict.table.level
        return not (verdict.n_crowded or is_leakage or self._wants_more(verdict))

    @stage("check")
    def check(self, verdict: Verdict) -> Verdict:
        found, wanted = self.found, self.check_growth / verdict.table.hashing.noise_share
        if self.plan.threshold < math.inf:
            wanted = max(wanted, self._bins_for_threshold(verdict))
        n_bins = fast_size(min(max(wanted, self.plan.k), self.max_bins))
        draw = self.plan.check(self.round, n_bins, self._leakage(verdict, n_bins), self.check_rows)
        fresh = draw.measure(self.signal)
        fresh.subtract(*found.model)
        verdict = found.judge(fresh, is_fresh=True)
        found.correct_energy(verdict.unexplained)
        return verdict

    def is_done(self, verdict: Verdict) -> bool:
        is_kept = self.found.keeps_promise(verdict) and not self._is_shallow(verdict)
        return is_kept and not self._persists(verdict)

    def next_size(self, verdict: Verdict) -> Draw | None:
        n_bins, n_apart = self._next_bins(verdict)
        self.last_gain = verdict.gain if self.round else math.inf
        self.n_rounds_at_limit += n_bins >= self.max_bins
        n_reads = self._reads_after(n_bins, len(self.found.tables[-1].offsets))
        is_blind = not self.found.model.size and self.hand_over_at < math.inf
        if is_blind and n_reads > SPARSE_SHARE * dense_cost(self.signal):
            self.cut_short()
        # Past six draws at the limit, collisions are not the trouble.
        if self.is_cut_short or self.n_rounds_at_limit > 6 or n_reads > self.hand_over_at:
            return None
        leakage = self._leakage(verdict, n_bins)
        draw = self.plan.round(self.round + 1, n_bins, n_apart, leakage, LOCATOR_NOISE)
        # To keep coefficients apart, the hasher may have taken far more bins than were asked for.
        n_reads = self._reads_after(draw.hashing.n_bins, len(draw.offsets))
        return None if n_reads > self.hand_over_at else draw

    def last_check(self, verdict: Verdict | None) -> Verdict | None:
        found, self.check_growth = self.found, 0.8
        if verdict is not None and self.hand_over_at < math.inf and self._falls_short(verdict):
            return None  # a check would fail too, and only delay the dense route
        return self.check(found.judge(found.tables[-1], is_fresh=False))

    def reads_spent(self) -> int:
        """Those that count against the limits on more rounds."""
        return self.signal.n_reads

    def _reads_after(self, n_bins: int, n_rows: int) -> int:
        """Those spent once a table of this size is measured, at about two taps a bin."""
        return self.reads_spent() + 2 * n_bins * n_rows

    def _falls_short(self, verdict: Verdict) -> bool:
        return verdict.n_visible > 0 or not self.found.keeps_promise(verdict)

    def _is_shallow(self, verdict: Verdict) -> bool:
        """Whether the table could hide a coefficient that the threshold asks for."""
        if self.plan.threshold == math.inf:
            return False
        return self.found.hidden(verdict, True) > self.plan._may_hide(self.signal, self.found.model)

    def _bins_for_threshold(self, verdict: Verdict) -> float:
        """Bins in which noise alone stays within the threshold."""
        noise_energy = verdict.noise / verdict.table.hashing.noise_share
        allowed = self.plan._may_hide(self.signal, self.found.model)
        return _THRESHOLD_SNR * noise_energy / max(allowed * allowed, 1e-200)

    def _persists(self, verdict: Verdict) -> bool:
        return self._wants_more(verdict) and self.spend_extra_round(4)

    def _wants_more(self, verdict: Verdict) -> bool:
        """Whether a user would miss something that the promise lets go."""
        found, model = self.found, self.found.model
        has_room = model.size < self.plan.k and self.reads_spent() < self.plan.size / 8
        if verdict.n_visible or not has_room:
            return verdict.n_visible > 0
        explains_little = verdict.error > (1 - found.gain_share) * found.energy
        # Where many of those found were barely in sight, others like it were not.
        barely = 6.0 * found.tables[-1].level
        at_limit = self.n_extra_rounds < 2 and model.above(barely).size < 0.75 * model.size
        return explains_little or at_limit

    def _next_bins(self, verdict: Verdict) -> tuple[int, int]:
        """Bins, and coefficients to keep apart: a new draw for collisions, more bins for noise."""
        bins_now = 1 / verdict.table.hashing.noise_share
        # A check may already have had more bins than the last round.
        bins_last_round = 1 / self.found.tables[-1].hashing.noise_share
        wanted, n_apart = max(bins_now, 2 * bins_last_round), 0
        if verdict.n_crowded:
            n_apart = fast_size(min(5 * verdict.n_crowded, 3 * self.plan.k // 2 + 64))
            # A crowded bin's power is shared by two or more, and each is to stand 14 dB clear.
            wanted = min(bins_now * verdict.noise * 2 * 25.0 / verdict.crowded_power, 2 * bins_now)
            if verdict.gain > 0.7 * self.last_gain:
                wanted = max(wanted, 1.4 * bins_last_round)
        elif verdict.noise < self.found.floor(verdict.table, self.found.peak):
            wanted = min(bins_now, self.plan.k)
        elif not self._wants_more(verdict) and self.round == 0:
            wanted = bins_now / 2
        if self._is_shallow(verdict):
            # In steps, as what passes for noise may be coefficients that more bins will part.
            wanted = max(wanted, min(self._bins_for_threshold(verdict), 8 * bins_now))
        return fast_size(min(max(wanted, self.min_bins), self.max_bins)), n_apart

    def _leakage(self, verdict: Verdict, n_bins: int) -> float:
        """Leakage that hides below the noise, both in all and beside the strongest coefficient."""
        found = self.found
        if found.energy:
            noise_energy = verdict.noise / verdict.table.hashing.noise_share
            in_all = 0.15 * found.gain_share * noise_energy / found.energy
            wanted = math.sqrt(min(in_all, noise_energy / (n_bins * found.peak)))
            if verdict.noise < 0.1 * found.floor(verdict.table, found.peak):
                wanted *= 0.01  # what looks like noise is itself leakage
            self.leakage = min(self.leakage, half_decade_below(max(wanted, 1e-13)))
        return self.leakage


class _LocalRecovery(RobustRecovery):
    """A first try: what it cannot settle in a few rounds needs strides that span the signal."""

    max_rounds = 5

    def last_check(self, verdict: Verdict | None) -> Verdict | None:
        return None
