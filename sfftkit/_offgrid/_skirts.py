"""Fitted tones that are only part of a stronger one that is not steady."""

import numpy as np
from numpy.typing import NDArray

from ._sinusoids import Sinusoids, wrapped
from ._survey import Survey

# In bins.
_BESIDE = 3.0
_NEAR = 48.0
# A tone near a stronger one must be this many times the highest peak left around it, unless the
# power between the two falls to this share of its own.
_CLEARANCE = 4.0
_VALLEY = 0.05


def find_skirts(survey: Survey, tones: Sinusoids) -> NDArray[np.bool_]:
    """Which tones to drop, judged by a survey of what all of them leave over."""
    comb, sizes = survey.comb, np.abs(tones.amplitudes)
    gain = 2 if comb.is_real else 1
    extent = round(_BESIDE * survey.size / survey.length)
    points = survey.points_of(tones.frequencies)
    left = survey.power[(points[:, None] + np.arange(-extent, extent + 1)) % survey.size]
    left = left.max(axis=1, initial=0)
    is_troubled = left > survey.thresholds[points]
    if not is_troubled.any():
        return is_troubled

    distances = np.abs(wrapped(tones.frequencies[:, None] - tones.frequencies)) * comb.n
    ranks = np.argsort(tones.strongest(tones.size))
    distances[ranks >= ranks[:, None]] = np.inf
    to_stronger = distances.min(axis=1)
    is_fragment = (to_stronger < _NEAR) & (sizes < _CLEARANCE * gain * np.sqrt(left))
    for i in np.flatnonzero(is_fragment & (to_stronger >= _BESIDE)):
        gap = wrapped(tones.frequencies[distances[i].argmin()] - tones.frequencies[i])
        between = survey.points_of(tones.frequencies[i] + gap * np.linspace(0, 1, 100))
        valley = max(_VALLEY * (sizes[i] / gain) ** 2, survey.thresholds[points[i]])
        is_fragment[i] = survey.smooth[between].min() > valley
    # A taper leaves a tone as it is, and takes away what leaks from the signal's two ends.
    tapered = np.abs(tones.amplitudes + survey.tapered_amplitudes(tones.frequencies))
    is_leak = (tapered < sizes / 2) & (
        (to_stronger < _NEAR) | ((tapered / gain) ** 2 < survey.thresholds[points])
    )
    return np.asarray(is_troubled & (is_fragment | is_leak))
