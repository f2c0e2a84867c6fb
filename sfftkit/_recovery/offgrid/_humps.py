"""Broad peaks of the residual, which no single bin of them would show to be significant."""

import math
from collections.abc import Iterator

import numpy as np

from . import _thresholds as limits
from ._floor import PLAIN, Floor, smoothed
from ._model import Lines, Model, Wish, half_widths, heights, new_lines
from ._thresholds import LOBE, SIDE
from ._view import View

# In cells: half-widths to try for a decay, and its offsets from the hump's centre.
_WIDTHS, _OFFSETS = 2.0 ** np.arange(-2, 2.5, 0.5), np.arange(-3, 3.1, 0.25)


def significant_humps(
    view: View, model: Model, wish: Wish, least: float, tried: set[tuple[int, int]]
) -> Iterator[tuple[float, int, bool, bool]]:
    """The centre and the cell of each that could hold a tone above the least height. No two
    overlap, and none has been tried. With them: if it shows without the taper, and if it is high and
    narrow enough to be a tone whatever its shape."""
    centres, cells, sizes = view.humps(model)
    if not np.any(sizes * (cells if wish.damped else 1) > least):
        return
    lines, span = model.lines, 2 * LOBE * cells[:, None]
    # The highest bin of a hump is up to twice its mean, and a decay starts far higher.
    is_open = sizes * (cells if wish.damped else 1) > least
    is_open &= (np.abs(centres) > limits.LEAST_QUALITY * cells) & wish.covers(centres / view.size)
    away = np.abs(centres[:, None] - lines["frequency"] * view.size)
    spreads = np.maximum(lines["spread"], half_widths(lines) * limits.PATCH_WIDTHS) * view.size
    # A strong line shows as a hump of every width.
    is_line = heights(lines, view.n, False) ** 2 > (sizes**2 * cells)[:, None]
    is_open &= ~np.any((away <= span + spreads) & (is_line | (spreads >= span / 2)), axis=1)
    is_open[[each in tried for each in zip(centres.tolist(), cells.tolist(), strict=True)]] = False
    (chosen,) = is_open.nonzero()
    if not len(chosen := chosen[np.argsort(-sizes[chosen])[: SIDE + limits.SCREEN * wish.k]]):
        return
    centres, cells = centres[chosen], cells[chosen]
    floor = Floor(view, model, centres.astype(float), cells)
    contrasts = floor.contrasts()
    # A decay is tested again once it is fitted, so less will do for it.
    is_plain = contrasts[PLAIN] > 1 / 2
    tapers, contrasts = contrasts.argmax(axis=0), contrasts.max(axis=0)
    profiles = smoothed(floor.powers[tapers, np.arange(len(cells))], 2 * LOBE + 1)
    is_high = profiles > profiles[:, [SIDE]] / 2
    widths = cells * sum(
        np.cumprod(side, axis=1).sum(axis=1)
        for side in (is_high[:, SIDE::-1], is_high[:, SIDE + 1 :])
    )
    tried.update(zip(centres[contrasts <= 1].tolist(), cells[contrasts <= 1].tolist(), strict=True))
    # Each hump is judged at the width that shows it best.
    heights_at, is_left = profiles[:, SIDE], (contrasts > 1) | is_plain
    for _ in range(wish.k):
        if not is_left.any():
            break
        best = (heights_at * is_left).argmax()
        is_same = is_left & (
            np.abs(centres - centres[best]) <= 2 * np.maximum(widths, widths[best])
        )
        is_sharp = is_same & (heights_at > heights_at[best] / limits.FLAT)
        best = (contrasts * is_sharp).argmax()
        is_left &= ~is_same
        tried.update(zip(centres[is_same].tolist(), cells[is_same].tolist(), strict=True))
        is_narrow = abs(centres[best]) > limits.LEAST_QUALITY * np.median(widths[is_sharp])
        is_tone = is_narrow and contrasts[best] > 1
        yield float(centres[best]), int(cells[best]), bool(is_plain[best]), bool(is_tone)


def decay_for(view: View, model: Model, centre: float, cell: int) -> Lines | None:
    """The decaying or growing line that matches a hump, if one matches most of it."""
    steps = np.unique(np.arange(-SIDE, SIDE + 1) * cell // 4)
    bins = round(centre) + steps
    values = view.spectrum(model, bins)
    noise = np.median(np.abs(np.diff(values, 2)) ** 2) / (6 * math.log(2))
    floor = np.mean(np.abs(values[np.abs(steps) > SIDE * cell // 6]) ** 2)
    # A growth is a decay backwards in time, from the record's end.
    ways = np.array(
        [values, (values * np.exp(2j * np.pi * (bins * (view.n - view.size) / view.size))).conj()]
    )
    shapes = 1 / (_WIDTHS[:, None, None] + 1j * (steps / cell - _OFFSETS[:, None]))
    scores = np.abs(shapes.conj() @ ways.T) ** 2 / np.sum(
        np.abs(shapes) ** 2, axis=-1, keepdims=True
    )
    width, offset, way = np.unravel_index(scores.argmax(), scores.shape)
    if scores.max() < (1 - limits.DECAY_SHARE) * (
        np.vdot(values, values).real - len(values) * min(noise, floor)
    ):
        return None
    frequency = view.frequencies_at(np.array([centre + cell * _OFFSETS[offset]]))
    decay = (-1) ** way * math.tau * cell * _WIDTHS[width] / view.size
    return new_lines(frequency, decay=decay, has_decay=True, had_decay=True)
