"""k=None: ask for more and more coefficients, and keep those that stand above the noise."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..signals import Signal
from ._model import VALUE_ERROR_SHARE, Model, Outcome
from ._noise import noise_in_values
from ._rounding import rounding_share

# Fewer would save little, as a small recovery is mostly overhead.
FIRST_K, MAX_UNKNOWN_K = 128, 8192
# Noise alone yields a coefficient in about one signal of e^8.
_MARGIN = 8.0


def find_significant(
    find: Callable[[int], tuple[Outcome, str]],
    signal: Signal,
    has_real_spectrum: bool,
    first_k: int = FIRST_K,
    threshold: float = math.inf,
) -> tuple[Outcome, str]:
    """Run `find` with a growing k until the answer has room to spare.

    Amplitudes above `threshold` are kept even if they could be noise.
    """
    k = first_k
    while True:
        # What a large share of the spectrum leaves out is no sample of its noise.
        asked = signal.size if 8 * k >= signal.size else k
        outcome, method = find(asked)
        floor = _noise_floor(outcome, signal, asked, has_real_spectrum and signal.is_real)
        if (least := threshold * signal.scale) < math.inf:
            floor = min(floor, max(least - VALUE_ERROR_SHARE * outcome.hidden, 0) ** 2)
        outcome = _keep(outcome, asked, floor)
        has_room = outcome.converged and outcome.model.size < 0.75 * k
        if has_room or asked == signal.size or k == MAX_UNKNOWN_K:
            outcome = _keep(outcome, MAX_UNKNOWN_K, 0.0)
            outcome.converged &= outcome.detection_limit <= least
            return outcome, method
        # Once every sample is read, a larger k costs little more than the next one would.
        k = (
            MAX_UNKNOWN_K
            if method == "dense" or signal.n_reads > signal.size
            else min(4 * k, MAX_UNKNOWN_K)
        )


def _noise_floor(outcome: Outcome, signal: Signal, asked: int, is_real: bool) -> float:
    powers = outcome.model.powers()
    if not len(powers):
        return 0.0
    variance = noise_in_values(outcome, signal, asked, is_real)
    rounding = rounding_share(signal.precision) * powers.sum()
    rarity = (math.log(signal.size) + _MARGIN) * (2 if is_real else 1)
    return float(max(rarity * variance, rounding))


def _keep(outcome: Outcome, k: int, floor: float) -> Outcome:
    model, residual = outcome.model, outcome.residual
    kept, _ = model.above(floor).largest(k)
    if kept.size == model.size:
        return outcome
    powers = np.sort(model.powers())
    lost = powers[: model.size - kept.size].sum() / powers.sum() if powers[-1] else 0.0
    residual = math.sqrt(residual**2 + lost * max(1 - residual**2, 0.0))
    dropped = max(outcome.dropped, math.sqrt(powers[model.size - kept.size - 1]))
    r2 = _r2_of_part(outcome, kept)
    return replace(outcome, model=kept, residual=residual, r2=r2, dropped=dropped)


def _r2_of_part(outcome: Outcome, kept: Model) -> float | None:
    """What a model explains is in proportion to the power of its terms other than the mean."""
    if outcome.r2 is None:
        return None
    part, whole = (each.powers()[each.frequencies != 0].sum() for each in (kept, outcome.model))
    return float(outcome.r2 * part / whole) if whole else outcome.r2
