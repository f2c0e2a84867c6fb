"""What the combs so far say about each tone, and whether a fresh one bore it out."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats
from ._explain import SIGNIFICANCE, Explanation
from ._sinusoids import SILENCE, Sinusoids, wrapped

_SAME_TONE = 1.0  # bins
# Two estimates agree within this many standard errors, plus this share of the amplitude.
_AGREEMENT = 5.0
_SLACK = 0.02


class Evidence(NamedTuple):
    tones: Sinusoids
    variances: Floats
    """Of the amplitudes."""
    is_confirmed: NDArray[np.bool_]
    """Whether a comb that had no part in finding the tone measured it alike."""

    def take(self, which: NDArray[Any]) -> "Evidence":
        return Evidence(self.tones.take(which), self.variances[which], self.is_confirmed[which])

    def updated(self, fresh: Explanation) -> "Evidence":
        """Weigh in another comb's tones, each by the noise that was folded onto it there."""
        old, new, n = self.tones, fresh.tones, fresh.survey.comb.n
        variances = fresh.survey.variances(new.frequencies)
        result = Evidence(
            Sinusoids(new.frequencies.copy(), new.amplitudes.copy()),
            variances,
            np.zeros(new.size, bool),
        )
        if not old.size:
            return result
        # A tone that this comb could not have seen is neither confirmed nor refuted.
        here = fresh.survey.variances(old.frequencies)
        is_masked = (np.abs(old.amplitudes) ** 2 < 2 * SIGNIFICANCE * here) & (
            here > 2 * self.variances
        )
        offsets = wrapped(old.frequencies[:, None] - new.frequencies)
        distances = np.abs(offsets) * n
        is_kept = ~np.any(distances[is_masked] < 3 * _SAME_TONE, axis=0)
        for i in np.flatnonzero(~is_masked) if new.size else ():
            j = distances[i].argmin()
            if distances[i, j] > _SAME_TONE or distances[:, j].argmin() != i:
                continue
            is_kept[j] = True
            total = self.variances[i] + variances[j]
            size = abs(new.amplitudes[j])
            difference = old.amplitudes[i] - new.amplitudes[j]
            tolerance = _AGREEMENT * np.sqrt(total) + _SLACK * size
            agrees = max(abs(difference), size * distances[i, j]) <= tolerance
            weight = variances[j] / total if agrees else float(variances[j] > 4 * self.variances[i])
            result.tones.frequencies[j] += weight * offsets[i, j]
            result.tones.amplitudes[j] += weight * difference
            variances[j] = weight**2 * self.variances[i] + (1 - weight) ** 2 * variances[j]
            result.is_confirmed[j] = agrees or (weight == 1 and self.is_confirmed[i])
        return _joined(result.take(is_kept), self.take(is_masked))


NO_EVIDENCE = Evidence(SILENCE, np.empty(0), np.empty(0, bool))


def _joined(first: Evidence, second: Evidence) -> Evidence:
    return Evidence(
        first.tones.join(second.tones),
        np.concatenate([first.variances, second.variances]),
        np.concatenate([first.is_confirmed, second.is_confirmed]),
    )
