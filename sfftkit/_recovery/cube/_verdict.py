"""Could another k-term answer be much better? The test on the cube.

It differs from that on a line: bins do not overlap, noise is real, and a table without noise
proves that what it lacks is not there.
"""

import math

from ..._numeric import abs2, kernel, sort_in_place, sum_of
from ..._stage import stage
from ..._types import Complexes, Floats
from .._noise import energy_in
from .._verdict import DECODABLE, Verdict
from ._sketch import Sketch


@stage("bookkeeping")
def judge_sketch(sketch: Sketch) -> Verdict:
    """Bound what swapping coefficients for ones hidden in the bins, and better values, may gain."""
    table, model, k = sketch.largest, sketch.model, sketch.plan.k
    (n_rows, n_bins), noise, unexplained = table.bins.shape, table.level, energy_in(table)
    if sketch.is_exact and unexplained <= sketch.negligible and not sketch.n_unresolved:
        return Verdict(table, noise, unexplained, unexplained, 0.0)
    if sketch.is_exact and model.size < k and unexplained > sketch.negligible:
        return Verdict(table, noise, unexplained, unexplained, math.inf)

    rarity = (math.log(n_bins) + 7) / n_rows
    visible = 2 * noise * (math.sqrt(rarity) + rarity)
    gain, dropped, n_visible, n_crowded, crowded_sum, crowded_power = _swap(
        table.powers(), model.powers(), k, noise, visible
    )
    if model.size:
        gain += _excess(*table.read_off(model.frequencies))
    verdict = Verdict(table, noise, unexplained, unexplained + dropped, gain, False, n_visible)
    if n_crowded and crowded_sum >= 0.9 * gain:
        return verdict._replace(n_crowded=n_crowded, crowded_power=crowded_power)
    return verdict


@kernel
def _swap(
    bins: Floats, found: Floats, k: int, noise: float, visible: float
) -> tuple[float, float, int, int, float, float]:
    """Trade the largest bins for empty places and the smallest of the k found; it sorts both."""
    sort_in_place(bins, len(bins))
    sort_in_place(found, len(found))
    gain = crowded_sum = crowded_power = 0.0
    n_visible = n_crowded = 0
    for i in range(k):
        displaced = found[len(found) - k + i] if len(found) - k + i >= 0 else 0.0
        # Coefficients that fill every bin alike pass for noise.
        hidden = max((bins[len(bins) - 1 - i] if i < len(bins) else 0.0) - noise, noise)
        gain += max(hidden - displaced, 0.0)
        n_visible += hidden > max(visible, 2.5 * displaced)
        if hidden > max(displaced, DECODABLE * noise):
            n_crowded, crowded_sum, crowded_power = n_crowded + 1, crowded_sum + hidden, hidden
    dropped = sum_of(found[: max(len(found) - k, 0)])
    return gain, dropped, n_visible, n_crowded, crowded_sum, crowded_power


@kernel
def _excess(readings: Complexes, variances: Floats) -> float:
    """The energy of the readings that noise does not account for."""
    total = 0.0
    for i in range(len(readings)):
        total += abs2(readings[i]) - variances[i]
    return max(total, 0.0)
