"""Peaks that anyone would point at in a tapered spectrum.

The test of a fitted line distrusts a floor that is short, sloping or full of other tones. A peak
that towers over the median on both sides needs no such care: noise of any colour hardly ever makes
one.
"""

import math

import numpy as np

from ..._types import Floats
from ._floor import SIDE, SLOW, critical_ratio
from ._model import Mask, Model
from ._record import LOBE, SCALLOP, Record, tapered

# Times the median power, at least. A long record has more chances, and needs more.
_CONTRAST = 40.0
# The independent powers that such a floor is known from.
_KNOWN_FROM = 18
_AWAY = np.outer([-1, 1], np.arange(LOBE + 1, SIDE + 1))


def with_noise(record: Record, model: Model) -> Record:
    """A record less the lines of a model, but with the noise that its other parts take: its
    envelopes, and its trend past the parabola."""
    return record.without(Model(model.lines, model.trend[:2]))


def are_obvious(shown: Record, places: Floats, false_alarm: float, margin: float = 1.0) -> Mask:
    """Whether there is such a peak at each of these places in bins, by a margin in power."""
    centres = np.rint(places).astype(np.int64)
    rows = shown.spectra(centres - SIDE - 1, np.ones_like(centres), 2 * SIDE + 3)
    powers = np.abs(tapered(rows)) ** 2
    tops = powers[:, SIDE] / SCALLOP ** (8 * (places - centres) ** 2)
    # A side ends at 0, and for a real record at Nyquist.
    bins = (centres[:, None, None] + _AWAY) * np.sign(centres)[:, None, None]
    is_inside = (bins > 0) & (bins * shown.gain <= shown.size)
    sides = np.sort(np.where(is_inside, powers[:, SIDE + _AWAY], np.inf))
    counts = is_inside.sum(axis=-1, keepdims=True)
    medians = np.where(counts > 0, np.take_along_axis(sides, counts // 2, -1), np.inf).max(
        axis=(1, 2)
    )
    ratio = critical_ratio(_KNOWN_FROM, shown.n, false_alarm) / math.log(2)
    is_summit = powers[:, SIDE] >= powers[:, SIDE - LOBE : SIDE + LOBE + 1].max(axis=1) * SCALLOP
    is_high = tops > margin * max(_CONTRAST, ratio) * medians + shown.rounding
    return is_high & is_summit & (np.abs(centres) >= SLOW) & shown.is_clean
