"""Peaks and bands that anyone would point at in a tapered spectrum.

The test of a fitted line distrusts a floor that is short, sloping or full of other tones. A peak
that towers over the median on both sides needs no such care: noise of any colour hardly ever makes
one.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._types import Floats
from ._combs import steady_summits
from ._extent import WANDER
from ._floor import SIDE, SLOW, TAPERED, critical_ratio
from ._model import Envelope, Mask, Model
from ._record import LOBE, SCALLOP, Humps, Record, tapered
from ._survey import BLOCK, Survey
from ._wish import Wish

# Times the median power, at least. A long record has more chances, and needs more.
_CONTRAST = 40.0
# The independent powers that such a floor is known from.
_KNOWN_FROM = 18
OBVIOUS_BAND = 20.0
"""The mean power of an obvious band over that of each flank."""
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


def obvious_humps(
    left: Record, survey: Survey, humps: Humps, bands: tuple[Envelope, ...], wish: Wish
) -> Iterator[tuple[int, int, int, float]]:
    """The fields of those humps of a survey that are obvious bands, and no combs of lines; the
    strongest first. `bands` are the envelopes that `left` lacks."""
    ordered = humps.take(np.argsort(-humps.powers))
    for low, high, top, power in zip(*(each.tolist() for each in ordered), strict=True):
        # A hump may be twice as wide as the band that makes it.
        middle = (low + high) / 2
        if high - low > 4 * WANDER * abs(middle) or not wish.covers(middle / left.size):
            continue
        first, stop = (low - survey.low) // BLOCK, (high - survey.low) // BLOCK
        flank = max(stop - first, SIDE // BLOCK)
        below, above = slice(max(first - flank, 0), first), slice(stop, stop + flank)
        sides = survey.ground[:, below], survey.ground[:, above]
        beside = np.max([side.mean(axis=1) for side in sides if side.size], axis=0)
        is_obvious = survey.means[:, first:stop].mean(axis=1) > OBVIOUS_BAND * (
            beside + left.rounding
        )
        # The edge of an envelope's band is a step, which the taper shows as a peak.
        is_obvious[TAPERED] &= not any(e.low - LOBE < high and low < e.high + LOBE for e in bands)
        if is_obvious.any() and not len(steady_summits(left, top)):
            yield low, high, top, power
