"""A quick pass over a whole spectrum, for the places that are worth a test."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Ints
from ._thresholds import HUMP_CONTRAST, SCREEN, SIDE
from ._view import Humps, tapered

BLOCK = 8
# Blocks on each side whose median is a rough floor, and whose least is the ground beside a hump.
_REACH = SIDE // BLOCK + 1
_AROUND = np.outer([-1, 1], np.arange(1, _REACH + 1))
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
        self.means = self.powers.reshape(2, -1, BLOCK) @ np.full(BLOCK, 1 / BLOCK, np.float32)
        some = np.sort(self.means[1, : max(self.length // BLOCK, 1) : self.length // _SLAB + 1])
        self.quiet_level = float(some[len(some) // BLOCK])

    def peaks(self, least: float) -> Ints:
        """Bins that top their neighbours and stand above a rough floor, under either taper."""
        tops = self.powers
        while tops.size > self.means.size:
            tops = np.maximum(tops[:, ::2], tops[:, 1::2])
        means = np.zeros((2, tops.shape[1] + 2 * _REACH), np.float32)
        means[:, _REACH:-_REACH] = self.means
        # The quieter of two blocks on the louder side, since a neighbour may be a peak too.
        pairs = np.minimum(means[:, :-1], means[:, 1:])[:, _REACH - 2 : 2 - _REACH]
        is_high = tops > SCREEN * np.maximum(pairs[:, :-3], pairs[:, 3:]) + np.float32(least)
        tapers, blocks = np.divmod(np.flatnonzero(is_high), tops.shape[1])
        around = np.sort(means[tapers[:, None, None], blocks[:, None, None] + _REACH + _AROUND])
        floors = SCREEN * around[..., _REACH // 2].max(axis=-1, keepdims=True) + least
        bins = (blocks[:, None] * BLOCK + np.arange(-1, BLOCK + 1)).clip(0, self.length - 1)
        powers = self.powers[tapers[:, None], bins]
        is_peak = powers[:, 1:-1] >= np.maximum(np.maximum(powers[:, :-2], powers[:, 2:]), floors)
        return np.unique(bins[:, 1:-1][is_peak])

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
