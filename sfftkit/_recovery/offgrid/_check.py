"""The check: what a fresh comb says about the k strongest tones."""

import math
from typing import NamedTuple

import numpy as np

from ._band import hides_a_tone
from ._evidence import Evidence
from ._explain import Explanation

# A comb says too little when more of it than this is covered by what could hide a tone.
_MOST_COVERED = 0.15
# The skirts of an unsteady tone never end; below this share of its power they do not count.
_FOOTHILLS = 1e-5
# A summit this close to the noise's reach may be too weak to place.
_MARGINAL = 3.0


class Verdict(NamedTuple):
    is_confirmed: bool
    """Each tone was measured alike by a comb that had no part in finding it."""
    is_clear: bool
    """What is left could hardly hide a stronger tone."""
    is_cramped: bool
    """The comb has far too few bins for the number of tones, or for the width of one."""
    is_complete: bool
    """There are k tones, or nothing but rounding is left."""
    is_steady: bool
    """Nothing but noise is left under the tones."""
    error: float
    """The standard error that noise gives the weakest amplitude, relative to it."""

    @property
    def passes(self) -> bool:
        return self.is_confirmed and self.is_clear and not self.is_cramped


def judge(fresh: Explanation, evidence: Evidence, k: int) -> Verdict:
    """Judge the evidence, which already takes in the fresh comb."""
    survey = fresh.survey
    top = evidence.take(evidence.tones.strongest(k))
    gain = 2 if survey.comb.is_real else 1
    weakest = abs(top.tones.amplitudes[-1]) if top.tones.size else math.inf
    is_full = top.tones.size == k
    noise = float(survey.thresholds[0])
    matters = max((weakest / gain) ** 2 if is_full else 0.0, noise, _FOOTHILLS * survey.power.max())
    is_covered = np.mean(survey.power > matters) > _MOST_COVERED
    is_unplaced = (fresh.unplaced / gain) ** 2 > max(matters, _MARGINAL * noise)
    is_complete = is_full or survey.floor * survey.length < 4 * survey.rounding
    variance = min(survey.variance(survey.floor), top.variances[-1] if top.tones.size else 0)
    return Verdict(
        is_confirmed=bool(top.is_confirmed.all()),
        is_clear=not (is_covered or is_unplaced),
        is_cramped=fresh.is_crowded or (not is_complete and hides_a_tone(survey, evidence.tones)),
        is_complete=is_complete,
        is_steady=bool(np.all(survey.smooth[survey.points_of(top.tones.frequencies)] <= noise)),
        error=math.sqrt(variance / 2) / weakest,
    )
