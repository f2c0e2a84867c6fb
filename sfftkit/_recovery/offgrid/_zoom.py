"""Several close tones, or one that is not steady? The poles of a narrow band tell.

Close tones give a Hankel matrix of low rank, whose poles are narrower than the gaps between them.
A decay gives one pole, and a drift gives no clear rank or poles that overlap. The poles are found
as in Roy and Kailath, "ESPRIT: Estimation of Signal Parameters via Rotational Invariance
Techniques".
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..._types import Floats
from ._sinusoids import RESOLUTION, Sinusoids, phasors, wrapped
from ._survey import Survey

# In bins: the band that is resolved, and the Gaussian filter that cuts it out.
REACH = 16
_FILTER_WIDTH = 19.0
_FILTER_REACH = 120
# The band is sampled this often over the signal, less the ends, where the filter runs off it.
_N_TIMES = 96
_N_LOST = 5
_RANK_GAP = 3.0
_WIDTHS_APART = 3.0


def resolve(survey: Survey, tones: Sinusoids, centre: float) -> tuple[NDArray[np.bool_], Floats]:
    """Which tones lie within reach of `centre`, and the frequencies that the band shows there."""
    starts, stride, _, n = survey.comb
    is_real = survey.comb.is_real
    span = survey.length * stride
    is_near = np.abs(wrapped(tones.frequencies - centre)) * span < REACH
    near = tones.take(is_near)
    if is_real:
        halves = near.amplitudes * 0.5
        near = Sinusoids(near.frequencies, halves).join(Sinusoids(-near.frequencies, halves.conj()))

    fractions = np.arange(_N_LOST, _N_TIMES - _N_LOST + 1) / _N_TIMES
    points_per_bin = survey.size / survey.length
    exact_point = centre * stride % 1 * survey.size
    extent = round(_FILTER_REACH * points_per_bin)
    points = round(exact_point) + np.arange(-extent, extent + 1)
    steering = phasors(starts, np.array([-centre]))[:, 0] / len(starts)
    values = steering @ survey.plain[:, points % survey.size] / points_per_bin
    offsets = (points - exact_point) / points_per_bin
    # The near tones were subtracted from the survey, and are put back.
    row_gains = steering @ phasors(starts, near.frequencies)
    values = np.concatenate([values, near.amplitudes * row_gains])
    offsets = np.concatenate([offsets, wrapped(near.frequencies - centre) * span])
    values *= np.exp(-0.5 * (offsets / _FILTER_WIDTH) ** 2)
    band = phasors(np.arange(len(fractions)) + _N_LOST, offsets / _N_TIMES) @ values

    found = centre + poles(band, _N_TIMES, REACH, survey.rounding) / span
    if is_real:
        # Next to either end of the band, mirror images show too.
        found = found[(found * n > -RESOLUTION / 2) & ((found - 0.5) * n < RESOLUTION / 2)]
    return is_near, found


def poles(series: NDArray[Any], period: int, reach: float, rounding: float) -> Floats:
    """The frequencies of the distinct tones within `reach`, in cycles for each `period` samples."""
    hankel = sliding_window_view(series, len(series) // 2 + 1).T
    vectors, values, _ = np.linalg.svd(hankel, full_matrices=False)
    values = np.maximum(values, max(np.sqrt(rounding * hankel.size) / _RANK_GAP, 1e-7 * values[0]))
    # The last singular values of noise fall away steeply.
    ranks = np.flatnonzero(values[:-1] > _RANK_GAP * values[1:]) + 1
    for rank in ranks[ranks <= 0.7 * len(values)][::-1]:
        basis = vectors[:, :rank]
        roots = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0])
        frequencies = np.angle(roots) * (period / (2 * np.pi))
        widths = np.abs(np.log(np.maximum(np.abs(roots), 1e-9))) * (period / (2 * np.pi))
        inside = np.abs(frequencies) < reach
        gaps = np.abs(frequencies[inside, None] - frequencies)
        needed = np.maximum(_WIDTHS_APART * (widths[inside, None] + widths), RESOLUTION)
        if np.count_nonzero(gaps < needed) == np.count_nonzero(inside):
            return np.asarray(frequencies[inside])
    return np.empty(0)
