"""A quick pass over a whole spectrum, for the places that are worth a test."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._numeric import abs2, empty, kernel
from ..._types import Ints
from ._thresholds import HUMP_CONTRAST, LOBE, SCREEN, SIDE
from ._view import Humps

BLOCK = 8
# Blocks on each side whose median is a rough floor.
_AROUND = np.outer([-1, 1], np.arange(1, SIDE // BLOCK + 2))


class Survey:
    """The power in each bin, plain and under the taper, and its mean and peak in each block.

    It takes a real signal's half spectrum, or a complex one's whole.
    """

    def __init__(self, values: NDArray[Any], size: int, scale: float) -> None:
        is_real, self.length = len(values) < size, len(values)
        # The neighbours of the first and the last coefficient.
        beyond = values[[1, size - self.length]].conj() if is_real else values[[-1, 0]]
        parts = values.view(values.real.dtype)
        self.powers = _powers(parts, beyond.view(parts.dtype), parts.dtype.type(scale))
        self.means, self.tops = _blocks(self.powers)

    def peaks(self, least: float) -> Ints:
        """Bins that top their neighbours and stand above a rough floor, under either taper."""
        padded = np.pad(self.means, ((0, 0), (2, 2)))
        # The quieter of two blocks on the louder side, since a neighbour may be a peak too.
        sides = np.minimum(padded[:, :-1], padded[:, 1:])
        is_high = self.tops > SCREEN * np.maximum(sides[:, :-3], sides[:, 3:]) + np.float32(least)
        tapers, blocks = np.divmod(np.flatnonzero(is_high), is_high.shape[1])
        around = blocks[:, None, None] + _AROUND
        levels = np.where((around < 0) | (around >= self.length // BLOCK), 0, self.means[tapers[:, None, None], around.clip(0, is_high.shape[1] - 1)])
        floors = np.sort(levels)[..., _AROUND.shape[1] // 2].max(axis=-1) * SCREEN + least
        bins = blocks[:, None] * BLOCK + np.arange(-1, BLOCK + 1)
        powers = self.powers[tapers[:, None], bins.clip(0, self.length - 1)]
        inner = powers[:, 1:-1]
        is_peak = (inner >= powers[:, :-2]) & (inner >= powers[:, 2:]) & (inner > floors[:, None])
        return np.unique(np.minimum(bins[:, 1:-1][is_peak], self.length - 1))

    def humps(self) -> Humps:
        """Stretches, of every width, that stand above the ground on both sides."""
        found, cell = [np.zeros((3, 0))], 1
        means = self.means
        while means.shape[1] > 2 * LOBE + 1:
            pairs = means[:, :-1] + means[:, 1:]
            ground = np.pad(pairs, ((0, 0), (4, 4)), "edge")
            ground = np.maximum(np.minimum(ground[:, :-8], ground[:, 1:-7] * 2), np.minimum(ground[:, 8:], ground[:, 7:-1] * 2))
            is_high = pairs > np.float32(HUMP_CONTRAST * (1 + 1 / cell)) * ground
            tapers, places = np.divmod(np.flatnonzero(is_high), pairs.shape[1])
            here = pairs[tapers, places]
            is_top = (here >= pairs[tapers, places - 1]) & (here >= pairs[tapers, (places + 1) % pairs.shape[1]])
            centres = (places[is_top] + 1) * cell * BLOCK
            found.append(np.array([centres, np.full(len(centres), cell * BLOCK // 4), here[is_top] / 2]))
            means, cell = pairs[:, ::2] / 2, 2 * cell
        centres, cells, powers = np.hstack(found)
        return Humps(centres.astype(np.int64), cells.astype(np.int64), np.sqrt(powers))

    def quiet_level(self) -> float:
        """The noise where the spectrum is at its lowest."""
        means = self.means[1, : max(self.length // BLOCK, 1)]
        return float(np.quantile(means[:: len(means) // 256 + 1], 0.1, method="lower"))


@kernel
def _powers(parts: NDArray[Any], beyond: NDArray[Any], scale: Any) -> NDArray[np.float32]:
    """From real and imaginary parts in turn. Zeros fill the last block."""
    length = len(parts) // 2
    powers = empty((2, (length + BLOCK - 1) // BLOCK * BLOCK), np.float32)
    plain, tapered, half = powers[0], powers[1], scale * np.float32(0.5)
    for j in range(length - 2):
        real, imag = parts[2 * j + 2] * scale, parts[2 * j + 3] * scale
        plain[j + 1] = real * real + imag * imag
        real -= half * (parts[2 * j] + parts[2 * j + 4])
        imag -= half * (parts[2 * j + 1] + parts[2 * j + 5])
        tapered[j + 1] = real * real + imag * imag
    for end in range(2):
        j, inner = end * (length - 1), 1 + end * (length - 3)
        value = complex(parts[2 * j], parts[2 * j + 1])
        around = complex(beyond[2 * end] + parts[2 * inner], beyond[2 * end + 1] + parts[2 * inner + 1])
        plain[j], tapered[j] = abs2(value * scale), abs2(value * scale - around * half)
    for j in range(length, len(plain)):
        plain[j] = tapered[j] = 0
    return powers


@kernel
def _blocks(powers: NDArray[np.float32]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    shape = (2, powers.shape[1] // BLOCK)
    means, tops = empty(shape, np.float32), empty(shape, np.float32)
    for taper in range(2):
        row = powers[taper]
        for block in range(shape[1]):
            total = top = np.float32(0)
            for j in range(BLOCK):
                power = row[block * BLOCK + j]
                total, top = total + power, power if power > top else top
            means[taper, block], tops[taper, block] = total * np.float32(1 / BLOCK), top
    return means, tops
