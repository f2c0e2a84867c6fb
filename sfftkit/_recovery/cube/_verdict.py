"""Could another k-term answer be much better? The test on the cube.

It differs from that on a line: bins do not overlap, noise is real, and a table without noise
proves that what it lacks is not there.
"""

import math

import numpy as np

from ..._stage import stage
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

    found = _descending(np.abs(model.values) ** 2, k)
    displaced = found[:k][::-1]
    # Coefficients that fill every bin alike pass for noise.
    hidden = np.maximum(_descending(table.powers(), k)[:k] - noise, noise)
    gains = np.maximum(hidden - displaced, 0)
    gain = float(gains.sum())
    if model.size:
        left, variances = table.read_off(model.frequencies)
        gain += max(float(np.sum(np.abs(left) ** 2 - variances)), 0.0)
    rarity = (math.log(n_bins) + 7) / n_rows
    is_visible = hidden > np.maximum(2 * noise * (math.sqrt(rarity) + rarity), 2.5 * displaced)
    error, n_visible = unexplained + float(found[k:].sum()), int(is_visible.sum())
    verdict = Verdict(table, noise, unexplained, error, gain, False, n_visible)
    crowded = hidden[(gains > 0) & (hidden > DECODABLE * noise)]
    if len(crowded) and crowded.sum() >= 0.9 * gain:
        return verdict._replace(n_crowded=len(crowded), crowded_power=crowded[-1])
    return verdict


def _descending(powers: np.ndarray, length: int) -> np.ndarray:
    """Sorted, and padded with zeros to at least this length."""
    return np.concatenate([np.sort(powers)[::-1], np.zeros(max(length - len(powers), 0))])
