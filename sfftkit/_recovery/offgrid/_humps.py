"""Broad peaks of the residual, which no single bin of them would show to be significant."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from . import _thresholds as limits
from ._floor import PLAIN, Floor, smoothed
from ._model import Lines, Model, Wish, half_widths, heights, new_lines
from ._thresholds import LOBE, SIDE
from ._view import View

# In cells: half-widths to try for a decay, and its offsets from the hump's centre.
_WIDTHS, _OFFSETS = 2.0 ** np.arange(-2, 2.5, 0.5), np.arange(-3, 3.1, 0.25)
_STEPS = np.arange(-SIDE, SIDE + 1) / 4
_SHAPES = 1 / (_WIDTHS[:, None, None] - 1j * (_STEPS - _OFFSETS[:, None]))
_SHAPES /= np.linalg.norm(_SHAPES, axis=-1, keepdims=True)


class Hump(NamedTuple):
    centre: float
    cell: int
    is_plain: bool
    """Whether it shows without the taper, as a decay does."""
    is_high: bool
    """Whether it passes the test. A decay need not, as it is tested once it is fitted."""
    is_narrow: bool


def significant_humps(
    view: View, model: Model, wish: Wish, least: float, tried: set[tuple[int, int]]
) -> Iterator[list[Hump]]:
    """Those that could hold a tone above the least height, the highest first and a few at a time.

    No two overlap. Each is added to those that were tried, which are passed over.
    """
    centres, cells, sizes = view.humps(model)
    # The highest bin of a hump is up to twice its mean, and a decay starts far higher.
    is_open = (sizes * (cells if wish.damped else 1) > least) & wish.covers(centres / view.size)
    (chosen,) = (is_open & (np.abs(centres) > limits.LEAST_QUALITY * cells)).nonzero()
    lines, span = model.lines, 2 * LOBE * cells[chosen, None]
    away = np.abs(centres[chosen, None] - lines["frequency"] * view.size)
    spreads = np.maximum(lines["spread"], half_widths(lines) * limits.PATCH_WIDTHS) * view.size
    # A strong line shows as a hump of every width.
    is_line = heights(lines, view.n, False) ** 2 > (sizes**2 * cells)[chosen, None]
    chosen = chosen[~np.any((away <= span + spreads) & (is_line | (spreads >= span / 2)), axis=1)]
    chosen = chosen[np.argsort(-sizes[chosen])]
    keys = list(zip(centres[chosen].tolist(), cells[chosen].tolist(), strict=True))
    while some := [key for key in keys if key not in tried][: SIDE + limits.SPARE_LINES * wish.k]:
        tried.update(some)
        places, widths = np.array(some).T
        yield list(_best_of(Floor(view, model, places.astype(float), widths)))


def _best_of(floor: Floor) -> Iterator[Hump]:
    """Each hump that passes the test, at the width that shows it best."""
    centres, cells, both = floor.places, floor.cells, floor.contrasts()
    is_plain, contrasts = both[PLAIN] > 1 / 2, both.max(axis=0)
    profiles = smoothed(floor.powers[both.argmax(axis=0), np.arange(len(cells))], 2 * LOBE + 1)
    tops, is_left = profiles[:, SIDE], (contrasts > 1) | is_plain
    is_high = profiles > tops[:, None] / 2
    sides = is_high[:, SIDE::-1], is_high[:, SIDE + 1 :]
    widths = cells * sum(np.cumprod(side, axis=1).sum(axis=1) for side in sides)
    while is_left.any():
        best = (tops * is_left).argmax()
        reaches = 2 * np.maximum(widths, widths[best])
        is_same = is_left & (np.abs(centres - centres[best]) <= reaches)
        is_sharp = is_same & (tops > tops[best] / limits.FLAT)
        best, is_left = (contrasts * is_sharp).argmax(), is_left & ~is_same
        is_narrow = abs(centres[best]) > limits.LEAST_QUALITY * np.median(widths[is_sharp])
        yield Hump(centres[best], cells[best], is_plain[best], contrasts[best] > 1, is_narrow)


def decay_for(view: View, model: Model, centre: float, cell: int) -> Lines | None:
    """The decaying or growing line that matches a hump, if one matches most of it."""
    bins = np.rint(centre + cell * _STEPS).astype(np.int64)
    values = view.spectrum(model, bins)
    # A growth is a decay backwards in time, from the record's end.
    backwards = (values * np.exp(2j * np.pi * (bins * (view.n - view.size) / view.size))).conj()
    scores = np.abs(_SHAPES @ np.array([values, backwards]).T) ** 2
    width, offset, way = np.unravel_index(scores.argmax(), scores.shape)
    powers = np.abs(values) ** 2
    excess = powers.sum() - len(powers) * np.sort(powers)[len(powers) // limits.SCREEN]
    if scores.max() < (1 - limits.DECAY_SHARE) * excess:
        return None
    frequency = view.frequencies_at(np.array([centre + cell * _OFFSETS[offset]]))
    decay = (-1) ** way * math.tau * cell * _WIDTHS[width] / view.size
    return new_lines(frequency, decay=decay, has_decay=True, had_decay=True)
