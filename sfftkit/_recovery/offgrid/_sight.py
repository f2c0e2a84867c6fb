"""The pursuit's first step alone: the peaks of a stretch of samples that pass its test."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats
from ...signals import scale_for
from . import _thresholds as limits
from ._dense import DenseView
from ._floor import Floor
from ._model import Mask, Wish


class Sighted(NamedTuple):
    """Strongest first, in cycles a sample. A real signal's offset is no peak."""

    frequencies: Floats
    amplitudes: Floats
    is_obvious: Mask
    offset: float
    energy: float


def sight(samples: NDArray[Any], precision: float, wish: Wish) -> Sighted:
    """The highest in the band and outside it, a few more than k of each."""
    scale = scale_for(float(np.abs(samples[:: len(samples) // limits.SIDE + 1]).max()))
    view = DenseView(samples, scale, precision)
    model = view.first_model()
    offset, peaks = model.lines["amplitude"][0].real * view.is_real, view.peaks(model, None)
    if not view.is_real:
        model = model.only(np.zeros(1, bool))
    peaks = peaks.take((peaks.places > limits.LOBE) | (not view.is_real))
    is_inside = wish.covers(peaks.places / view.size)
    ranks = np.where(is_inside, is_inside.cumsum(), (~is_inside).cumsum())
    peaks = peaks.take(ranks <= 2 * (wish.k + limits.SPARE_LINES))
    passes, criticals = Floor(view, model, peaks.places).screen_peaks()
    passes[passes] = view.are_no_sidelobes(peaks.take(passes))
    places, heights = peaks.take(passes)
    return Sighted(
        places / view.size,
        heights / scale,
        np.isfinite(criticals[passes]),
        offset / scale,
        view.energy / scale**2,
    )
