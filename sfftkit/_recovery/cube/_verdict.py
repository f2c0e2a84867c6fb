"""Could another k-term answer be much better? The test on the cube, and the fresh check."""

import math
from typing import NamedTuple

import numpy as np

from ..._numeric import to_indices, walsh_rows
from ...signals import Signal
from .._dense import largest_of, without_rounding
from .._model import Model, Outcome, conclude
from .._plan import Draw
from ._plan import queries_of
from ._sketch import Sketch, energy_in

# Shares of the squared error that a better answer might save: the first ends the search, and the
# second, an ℓ2 ratio of 1.1, is enough when no more can be read.
_GOAL, _ACCEPTABLE = 0.1, 1 - 1 / 1.1**2
# A bin with this many times the power of the noise can be decoded, but for collisions.
_DECODABLE = 12.0


class Verdict(NamedTuple):
    is_final: bool
    """Whether more reads would gain little."""
    is_acceptable: bool
    n_bins: float
    """How many bins the next hashing should have."""


def judge(sketch: Sketch) -> Verdict:
    """Bound what swapping coefficients for ones hidden in the bins, and better values, may gain."""
    table, k = sketch.largest, sketch.plan.k
    n_rows, n_bins = table.bins.shape
    unexplained = energy_in(table)
    if sketch.is_exact and unexplained <= sketch.negligible and not sketch.n_unresolved:
        return Verdict(True, True, 2 * n_bins)
    if sketch.is_exact and len(sketch.values) < k and unexplained > sketch.negligible:
        return Verdict(False, False, sketch.n_unresolved)

    noise = table.level
    found = _descending(np.abs(sketch.values) ** 2, k)
    displaced = found[:k][::-1]
    # Coefficients that fill every bin alike pass for noise.
    hidden = np.maximum(_descending(table.powers(), k)[:k] - noise, noise)
    gains = np.maximum(hidden - displaced, 0)
    gain = float(gains.sum())
    if len(sketch.values):
        left, variances = table.read_off(sketch.frequencies)
        gain += max(float(np.sum(np.abs(left) ** 2 - variances)), 0.0)
    error = unexplained + float(found[k:].sum())
    slack = sketch.negligible

    rarity = (math.log(n_bins) + 7) / n_rows
    is_visible = hidden > np.maximum(2 * noise * (math.sqrt(rarity) + rarity), 2.5 * displaced)
    is_final = gain <= slack or (gain <= _GOAL * error and not is_visible.any())
    crowded = hidden[(gains > 0) & (hidden > _DECODABLE * noise)]
    wanted = 2.0 * n_bins
    if sketch.is_exact:
        wanted = sketch.n_unresolved
    elif len(crowded) and crowded.sum() >= 0.9 * gain:
        # Collisions are the trouble, not noise: a new draw helps, and may be smaller.
        wanted = max(len(crowded), n_bins * min(2 * _DECODABLE * noise / crowded[-1], 1))
    return Verdict(is_final, gain <= _ACCEPTABLE * error + slack, wanted)


def check(sketch: Sketch, signal: Signal, draw: Draw, is_acceptable: bool) -> Outcome:
    """The result. It has converged if fresh samples leave no more than the tables do."""
    fresh = draw.measure(signal)
    fresh.subtract(sketch.frequencies, sketch.values)
    unexplained = energy_in(fresh)
    margin = 1.25 + 6 / math.sqrt(queries_of(draw))
    allowed = margin * energy_in(sketch.largest) + sketch.negligible
    indices = to_indices(sketch.frequencies, sketch.plan.n_bits)
    order = indices.argsort()
    model = without_rounding(Model(order, sketch.values[order]), signal, sketch.plan.k)
    outcome = conclude(model, sketch.plan.k, unexplained, is_acceptable and unexplained <= allowed)
    places, values = outcome.model
    return outcome._replace(model=Model(indices[places], values))


def read_whole(signal: Signal, k: int) -> Outcome:
    """The result from a hashing in which every frequency has a bin of its own."""
    samples = signal.read(np.arange(signal.size))
    return largest_of(walsh_rows(samples, 1 / signal.size), signal, k)


def _descending(powers: np.ndarray, length: int) -> np.ndarray:
    """Sorted, and padded with zeros to at least this length."""
    return np.concatenate([np.sort(powers)[::-1], np.zeros(max(length - len(powers), 0))])
