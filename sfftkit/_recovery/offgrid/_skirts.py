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
# An unsteady tone near one that is this many times as strong is its shoulder, valley or not.
_DWARFED = 4.0


def find_skirts(survey: Survey, tones: Sinusoids) -> NDArray[np.bool_]:
    """Which tones to drop, judged by a survey of what all of them leave over."""
    gain = 2 if survey.comb.is_real else 1
    sizes = np.abs(tones.amplitudes) / gain
    points = survey.points_of(tones.frequencies)
    noise = survey.thresholds[points]
    extent = round(_BESIDE * survey.size / survey.length)
    offsets = np.arange(-3 * extent, 3 * extent + 1)
    left = survey.power[(points[:, None] + offsets) % survey.size]
    under = left[:, np.abs(offsets) <= extent].max(axis=1)
    around = left[:, np.abs(offsets) > extent].max(axis=1)
    is_troubled = under > noise
    if not is_troubled.any():
        return np.asarray(is_troubled)

    distances = tones.distances(survey.comb.n)
    gaps = distances.min(axis=1)
    is_fragment = (gaps < survey.length / 2) & (sizes**2 < _CLEARANCE**2 * under)
    for i in np.flatnonzero(is_fragment & (gaps >= _BESIDE)):
        way = wrapped(tones.frequencies[distances[i].argmin()] - tones.frequencies[i])
        between = tones.frequencies[i] + way * np.linspace(0, 1, round(gaps[i]) + 2)
        lowest = survey.smooth[survey.points_of(between)].min()
        is_fragment[i] = lowest > max(_VALLEY * sizes[i] ** 2, noise[i])
    is_dwarfed = np.any((distances < _NEAR) & (sizes > _DWARFED * sizes[:, None]), axis=1)
    is_shoulder = is_dwarfed & (around > np.maximum(noise, (sizes / _CLEARANCE) ** 2))
    # A taper leaves a tone as it is, and takes away what leaks from the signal's two ends.
    tapered = np.abs(tones.amplitudes + survey.tapered_amplitudes(tones.frequencies)) / gain
    is_leak = (tapered < sizes / 2) & ((gaps < _NEAR) | (tapered**2 < noise))
    return np.asarray(is_troubled & (is_fragment | is_shoulder | is_leak))
