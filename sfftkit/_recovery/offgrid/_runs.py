"""The first try on a chunked store: a few runs of adjacent samples, which touch few chunks.

Runs are a comb on its side. Their spectrum is coarse, and the gaps between them give the fine
frequency. That serves for steady tones that are well apart; anything else is left to the combs.
"""

import numpy as np

from ...signals import Signal
from ._comb import read_runs
from ._evidence import NO_EVIDENCE, Evidence
from ._explain import Explanation, explain

SHORTEST_SIGNAL = 2**21
_LENGTHS = (1024, 8192)
# What may be left, relative to the amplitude: under a tone, and anywhere else.
_LEFT_UNDER = 0.01
_LEFT_ELSEWHERE = 0.3


def search_runs(signal: Signal, k: int, capacity: int, rng: np.random.Generator) -> Evidence | None:
    """The tones on which two sets of runs agree, or None unless that settles the matter."""
    length = min(max(signal.size >> 12, _LENGTHS[0]), _LENGTHS[1])
    evidence = NO_EVIDENCE
    for _ in range(2):
        fresh = explain(read_runs(signal, length, rng), signal, evidence.tones, capacity)
        if not _is_clean(fresh, k):
            return None
        evidence = evidence.updated(fresh)
    return evidence if evidence.is_confirmed[evidence.tones.strongest(k)].all() else None


def _is_clean(fresh: Explanation, k: int) -> bool:
    survey, top = fresh.survey, fresh.tones.take(fresh.tones.strongest(k))
    if not top.size or fresh.is_crowded:
        return False
    heights = np.abs(top.amplitudes) / (2 if survey.comb.is_real else 1)
    left = np.where(survey.power > survey.thresholds, survey.power, 0)
    return bool(
        np.all(left[survey.points_of(top.frequencies)] <= (_LEFT_UNDER * heights) ** 2)
        and left.max() <= (_LEFT_ELSEWHERE * heights[-1]) ** 2 * (top.size == k)
    )
