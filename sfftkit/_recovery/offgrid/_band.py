"""A tone that drifts over more bins than a comb has fills them all, and passes for noise.

It still shows between the rows: those at small shifts keep the phases of one frequency.
"""

import numpy as np

from ._sinusoids import Sinusoids, phasors, wrapped
from ._survey import Survey

_N_POINTS = 256
_FIRST_APERTURE = 64
_COHERENCE = 0.6
# A band that is not this many widths from zero is coloured noise.
_WIDTHS_FROM_ZERO = 2.0


def hides_a_tone(survey: Survey, known: Sinusoids) -> bool:
    """Whether most of the floor is one narrow band, away from zero and from the known tones."""
    if survey.floor <= survey.rounding:
        return False
    points = np.flatnonzero(survey.power <= survey.thresholds)
    values = survey.tapered[:, points[:: len(points) // _N_POINTS + 1]]
    covariance = values @ values.conj().T
    shifts = survey.comb.starts - survey.comb.starts[0]
    aperture, centre, width = _FIRST_APERTURE, 0.0, 1.0
    guesses = np.linspace(-0.5, 0.5, 8 * aperture, endpoint=False)
    while aperture < 2 * max(shifts[-1], _FIRST_APERTURE):
        n_rows = np.searchsorted(shifts, aperture)
        steering, block = phasors(shifts[:n_rows], guesses), covariance[:n_rows, :n_rows]
        powers = np.sum(steering.conj() * (block @ steering), axis=0).real
        # A real band shares its power with its mirror image, unless the two overlap.
        is_mirrored = survey.comb.is_real and abs(guesses[powers.argmax()]) * aperture > 0.5
        if (1 + is_mirrored) * powers.max() < _COHERENCE * n_rows * np.trace(block).real:
            break
        centre, width = guesses[powers.argmax()], 1 / aperture
        guesses = centre + np.linspace(-width, width, 33)
        aperture *= 2
    centre = abs(centre) if survey.comb.is_real else centre
    distances = np.abs(wrapped(np.append(known.frequencies, 0) - centre))
    return bool(distances.min() > _WIDTHS_FROM_ZERO * width)
