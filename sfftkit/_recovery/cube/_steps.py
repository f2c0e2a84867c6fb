"""The recovery loops on the Boolean cube."""

import math

from ..._numeric import power_of_two
from ...signals import BooleanSignal, Signal
from .._model import Outcome
from ._iteration import iterate
from ._plan import MIN_BINS, CubePlan, queries_of
from ._sketch import Sketch
from ._verdict import check, judge, read_whole

_MAX_ROUNDS = 24
_MAX_TABLES = 6
_ARRAY_SLACK = 4
_FEW_BINS = 128
_MAX_BINS_A_COEFFICIENT = 64
_MAX_BINS_FOR_SMALL_K = 1024


def recover_adaptively(signal: Signal, plan: CubePlan, max_reads: float) -> Outcome | None:
    """Figure 2 with peeling: hash afresh, each time sized by what is left, until the check passes.

    None if it would take more than `max_reads`; the plan's own budget ends in a result.
    """
    if plan.reads_all(plan.first_reads):
        return read_whole(signal, plan.k) if max_reads == math.inf else None
    slack = _slack(signal, plan)
    sketch, n_bins = Sketch(plan), slack * plan.first_bins
    most_bins = min(max(_MAX_BINS_A_COEFFICIENT * plan.k, _MAX_BINS_FOR_SMALL_K), plan.size // 4)
    # With k=None an earlier, smaller k has had its share of the budget.
    n_earlier = signal.n_reads
    room = min(plan.budget, plan.reads_in_memory + n_earlier) - plan.check_reads
    is_acceptable = False
    for index in range(_MAX_ROUNDS):
        draw = plan.round(index, n_bins)
        if signal.n_reads + queries_of(draw) + plan.check_reads > max_reads:
            return None
        if plan.size <= min(signal.n_reads - n_earlier + queries_of(draw), room - signal.n_reads):
            return read_whole(signal, plan.k)
        while signal.n_reads + queries_of(draw) > room and n_bins > MIN_BINS:
            n_bins //= 2
            draw = plan.round(index, n_bins)
        if signal.n_reads + queries_of(draw) > room and index:
            break
        n_before = len(sketch.values)
        sketch.measure(signal, draw)
        sketch.decode()
        is_final, is_acceptable, wanted = judge(sketch)
        if is_final:
            if sketch.is_exact:
                spare = min(plan.budget, max_reads) - signal.n_reads
                draw = plan.thorough_check(index, len(sketch.values), spare)
            else:
                draw = plan.check(index, is_exact=False)
            outcome = check(sketch, signal, draw, is_acceptable)
            if outcome.converged or signal.n_reads > room:
                return outcome
            is_acceptable, wanted = False, 2 * sketch.largest.hashing.n_bins
        elif index and len(sketch.values) - n_before < min(wanted, n_bins) / 8:
            wanted = max(wanted, 2 * n_bins)
        if wanted > most_bins and n_bins > most_bins / 2 and len(sketch.values) <= n_before:
            break
        wanted *= slack if sketch.is_exact else 1
        n_bins = max(power_of_two(min(wanted, most_bins)), MIN_BINS)
        if len(sketch.measured) > _MAX_TABLES:
            sketch.forget_smallest()
    return check(sketch, signal, plan.check(_MAX_ROUNDS, False), is_acceptable)


def _slack(signal: Signal, plan: CubePlan) -> int:
    """How many times the fewest bins to take.

    For a few coefficients of a large array, passes of peeling cost more than reads. Mapped arrays
    count too: worker processes get their rows that way, and must find the same result.
    """
    is_cheap = not isinstance(signal, BooleanSignal) and plan.budget == math.inf
    is_small = plan.first_bins <= _FEW_BINS and plan.first_reads <= plan.size // 256
    return _ARRAY_SLACK if is_cheap and is_small else 1


def recover_from_design(signal: Signal, plan: CubePlan, is_deterministic: bool) -> Outcome:
    """Recovery from queries that do not depend on any answer."""
    if not plan.design:
        return read_whole(signal, plan.k)
    sketch = Sketch(plan)
    for draw in plan.design:
        sketch.measure(signal, draw)
    if is_deterministic:
        iterate(sketch)
    else:
        sketch.decode()
    return check(sketch, signal, plan.check(0, False), judge(sketch).is_acceptable)
