"""The steps on the Boolean cube: hash afresh, each time sized by what is left, and peel."""

import math

import numpy as np

from ..._compiler import mutable
from ..._numeric import power_of_two
from ..._stage import stage
from ...hashers import Measurement
from ...signals import Signal, left_to_python
from .._dense import read_cube
from .._driver import Recovery
from .._model import Outcome
from .._noise import energy_in
from .._plan import Draw
from .._verdict import DECODABLE, Verdict
from ._iteration import iterate
from ._plan import FEWEST_BINS, CubePlan, queries_of
from ._sketch import Sketch
from ._verdict import judge_sketch


@mutable
class CubeRecovery(Recovery[int]):
    """A size is a number of bins. It keeps to the plan's budget, the check included."""

    found: Sketch
    plan: CubePlan
    n_earlier: int
    room: float
    surplus: int
    n_bins: int
    n_before: int
    max_rounds = 24

    def __init__(self, signal: Signal, plan: CubePlan, hand_over_at: float = math.inf) -> None:
        Recovery.__init__(self, Sketch(signal, plan), hand_over_at)
        # With k=None an earlier, smaller k has had its share of the budget.
        self.n_earlier = signal.n_reads
        self.room = min(plan.budget, plan.reads_in_memory + self.n_earlier) - plan.check_reads
        self.surplus = 1  # how many times the fewest bins to take
        self.n_bins = self.n_before = 0

    def first_size(self) -> int:
        plan = self.plan
        if plan.reads_all(plan.first_reads):
            is_alone = self.hand_over_at == math.inf
            self.cut_short(_read_whole(self.signal, plan.k) if is_alone else None)
        # For a few coefficients of a large array, passes of peeling cost more than reads. Mapped
        # arrays count too: worker processes get their rows that way, and must find the same result.
        is_cheap = not self.signal._is_asked and plan.budget == math.inf
        if is_cheap and plan.first_bins <= 128 and plan.first_reads <= plan.size // 256:
            self.surplus = 4
        return self.surplus * plan.first_bins

    def measure(self, size: int) -> list[Measurement]:
        plan, n_reads = self.plan, self.signal.n_reads
        draw, nothing = plan.round(self.round, size), self.found.measured[:0]
        if n_reads + queries_of(draw) + plan.check_reads > self.hand_over_at:
            self.cut_short()
            return nothing
        if plan.size <= min(n_reads - self.n_earlier + queries_of(draw), self.room - n_reads):
            self.cut_short(_read_whole(self.signal, plan.k))
            return nothing
        while n_reads + queries_of(draw) > self.room and size > FEWEST_BINS:
            size //= 2
            draw = plan.round(self.round, size)
        if n_reads + queries_of(draw) > self.room and self.round:
            return nothing
        self.n_bins, self.n_before = size, self.found.model.size
        return [draw.measure(self.signal)]

    def decode(self, tables: list[Measurement]) -> Verdict:
        self.found.add(tables[0])
        self.found.decode()
        return judge_sketch(self.found)

    def is_ready(self, verdict: Verdict) -> bool:
        # Well within the promise: a tenth of the squared error is left to gain.
        is_near = verdict.gain <= 0.1 * verdict.error and not verdict.n_visible
        return is_near or verdict.gain <= self.found.negligible

    def check(self, verdict: Verdict) -> Verdict:
        plan = self.plan
        if not self.found.is_exact:
            return self._confirm(verdict, plan.check(self.round, is_exact=False))
        spare = min(plan.budget, self.hand_over_at) - self.signal.n_reads
        return self._confirm(verdict, plan.thorough_check(self.round, self.found.model.size, spare))

    def next_size(self, verdict: Verdict) -> int | None:
        sketch, n_new = self.found, self.found.model.size - self.n_before
        wanted = 2.0 * sketch.largest.hashing.n_bins
        if not verdict.is_fresh:
            if sketch.is_exact:
                wanted = sketch.n_unresolved
            elif verdict.n_crowded:
                # Collisions are the trouble, not noise: a new draw helps, and may be smaller.
                thinning = min(2 * DECODABLE * verdict.noise / verdict.crowded_power, 1)
                wanted = max(verdict.n_crowded, wanted / 2 * thinning)
            if self.round and n_new < min(wanted, self.n_bins) / 8:
                wanted = max(wanted, 2 * self.n_bins)
        # What is still noise at 64 bins a coefficient is too weak to count among the k.
        most = min(max(64 * self.plan.k, 1024), self.plan.size // 4)
        if self._is_spent(verdict) or (wanted > most and self.n_bins > most / 2 and n_new <= 0):
            return None
        if len(sketch.measured) > 6:  # each costs time in every sweep of peeling
            sketch.forget_smallest()
        wanted *= self.surplus if sketch.is_exact else 1
        return max(power_of_two(min(wanted, most)), FEWEST_BINS)

    def last_check(self, verdict: Verdict | None) -> Verdict:
        assert verdict is not None  # the first round is always paid for
        if self._is_spent(verdict):
            return verdict
        return self._confirm(verdict, self.plan.check(self.round, is_exact=False))

    def run_design(self, is_deterministic: bool) -> Outcome:
        """Recovery from queries that depend on no answer, and so need no rounds."""
        if not self.plan.design:
            return _read_whole(self.signal, self.plan.k)
        for draw in self.plan.design:
            self.found.add(draw.measure(self.signal))
        if is_deterministic:
            iterate(self.found)
        else:
            self.found.decode()
        verdict = self.last_check(judge_sketch(self.found))
        converged = self.found.keeps_promise(verdict)
        return self.found.conclude(self.found.confirm(verdict, False), converged)

    def _is_spent(self, verdict: Verdict) -> bool:
        return verdict.is_fresh and self.signal.n_reads > self.room

    @stage("check")
    def _confirm(self, verdict: Verdict, draw: Draw) -> Verdict:
        """The verdict stands if fresh samples leave no more than the tables do."""
        sketch, fresh = self.found, self.found.fresh_residual(draw)
        unexplained, margin = energy_in(fresh), 1.25 + 6 / math.sqrt(queries_of(draw))
        holds = unexplained <= margin * energy_in(sketch.largest) + sketch.negligible
        gain = verdict.gain if holds else math.inf
        return Verdict(fresh, verdict.noise, unexplained, verdict.error, gain, is_fresh=True)


@left_to_python
def _read_whole(signal: Signal, k: int) -> Outcome:
    return read_cube(signal.read(np.arange(signal.size)), signal, k)
