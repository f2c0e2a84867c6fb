"""A quick pass over a whole spectrum, for the places that are worth a test."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Ints
from ._thresholds import HUMP_CONTRAST, LOBE, SCREEN, SIDE
from ._view import Humps, tapered

BLOCK = 8
_HALF = BLOCK // 2
# From a block's first bin: those on each side whose median is a rough floor.
_AROUND = _HALF + np.outer([-1, 1], np.arange(_HALF + 1, SIDE, 2))
# Blocks from a hump to the ground beside it.
_REACH = 5
# Coefficients that are worked on at once, within the processor's cache.
_SLAB = 2**14


def powers_of(values: NDArray[Any], size: int, scale: float) -> NDArray[np.float32]:
    """Rows of the power in each bin, plain and under the taper, with zeros to fill the last block.

    It takes a real signal's half spectrum, or a complex one's whole.
    """
    length = len(values)
    beyond = values[[1, size - length]].conj() if length < size else values[[-1, 0]]
    powers = np.zeros((2, -(-length // BLOCK) * BLOCK), np.float32)
    for start in range(0, length, _SLAB):
        stop = min(start + _SLAB, length)
        ends = beyond[: int(start == 0)], beyond[1 + (stop < length) :]
        part = np.concatenate([ends[0], values[max(start - 1, 0) : stop + 1], ends[1]])
        part *= scale
        powers[0, start:stop], powers[1, start:stop] = np.abs(part[1:-1]), np.abs(tapered(part))
        powers[:, start:stop] **= 2
    return powers


class Survey:
    """Those powers, their mean in each block, and the noise where the spectrum is at its lowest."""

    def __init__(self, values: NDArray[Any], size: int, scale: float) -> None:
        self.powers, self.length = powers_of(values, size, scale), len(values)
        self._halves = self.powers.reshape(2, -1, _HALF) @ np.full(_HALF, 1 / _HALF, np.float32)
        self.means = (self._halves[:, ::2] + self._halves[:, 1::2]) / 2
        some = np.sort(self.means[1, : max(self.length // BLOCK, 1) : self.length // _SLAB + 1])
        self.quiet_level = float(some[len(some) // BLOCK])

    def peaks(self, least: float) -> Ints:
        """Bins that top their neighbours and stand above a rough floor, under either taper."""
        tops = self.powers
        while tops.size > self.means.size:
            tops = np.maximum(tops[:, ::2], tops[:, 1::2])
        # The quietest half block within two on the louder side: neighbours may be peaks too.
        lows = np.zeros((2, tops.shape[1] + 2 * LOBE), np.float32)
        np.minimum(self._halves[:, ::2], self._halves[:, 1::2], out=lows[:, LOBE:-LOBE])
        lows = np.minimum(lows[:, :-1], lows[:, 1:])
        floors = np.maximum(lows[:, : -1 - LOBE], lows[:, 1 + LOBE :]) * np.float32(2 * SCREEN)
        tapers, blocks = np.divmod(np.flatnonzero(tops > floors + np.float32(least)), tops.shape[1])
        around = blocks[:, None, None] * BLOCK + _AROUND
        sides = self.powers[tapers[:, None, None], around.clip(0, self.length - 1)]
        sides *= (around >= 0) & (around < self.length)
        floors = np.sort(sides)[..., _AROUND.shape[1] // 2].max(axis=-1) * (2 * SCREEN) + least
        is_high = tops[tapers, blocks] > floors
        bins = (blocks[is_high, None] * BLOCK + np.arange(-1, BLOCK + 1)).clip(0, self.length - 1)
        powers = self.powers[tapers[is_high, None], bins]
        highest = np.maximum(np.maximum(powers[:, :-2], powers[:, 2:]), floors[is_high, None])
        return np.unique(bins[:, 1:-1][powers[:, 1:-1] >= highest])

    def humps(self) -> Humps:
        """Stretches, of every width, that stand above the ground on both sides."""
        means, gap, parts = self.means, np.zeros((2, _REACH), np.float32), []
        while means.shape[1] > _REACH:
            parts += [gap, (means[:, :-1] + means[:, 1:]) / 2]
            means = parts[-1][:, ::2]
        # All widths in one array, so that one pass serves.
        pairs = np.concatenate([*parts, gap, gap], axis=1)
        starts = np.cumsum([0, *(part.shape[1] for part in parts)])[1::2]
        ground = np.minimum(pairs[:, :-1], pairs[:, 1:])
        far = 2 * _REACH - 3
        is_high = pairs[:, _REACH - 1 : 1 - _REACH] > HUMP_CONTRAST * np.maximum(
            ground[:, :-far], ground[:, far:]
        )
        tapers, places = np.divmod(np.flatnonzero(is_high), is_high.shape[1])
        below, here, above = pairs[tapers, places + np.arange(_REACH - 2, _REACH + 1)[:, None]]
        is_top = here >= np.maximum(below, above)
        places = places[is_top] + _REACH - 1
        levels = starts.searchsorted(places, "right") - 1
        centres = (places - starts[levels] + 1) * BLOCK << levels
        return Humps(centres, 2 << levels, np.sqrt(here[is_top], dtype=float))
