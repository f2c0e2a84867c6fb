"""The peaks of a tapered spectrum that are spots: clear of the noise, and no part of another."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..._types import Floats, Ints
from ._fit import FALSE_ALARM, bins_within, is_shading, wrapped

# A peak's surroundings reach this share of each side, and at least so many bins.
_REACH, _LEAST_REACH = 1 / 16, 12
# Bins whose median is the floor. A few of them first rule out most peaks, at a lower bar.
_PROBES, _FIRST_PROBES, _FIRST_BAR = 512, 24, 1 / 4
# The taper makes neighbouring bins alike, and a median wastes some: the floor is worth so many.
_INDEPENDENT_PROBES = 50
# A peak belongs to a higher one unless the valley between them is under this share of its power.
_VALLEY = 1 / 25
# A coarse lattice's spots fill most of a small circle, so its floor comes from this quantile.
_BETWEEN_SPOTS = 0.15
_BATCH = 1024


def clear_peaks(
    power: Floats, least: float, is_real: bool, is_wanted: Callable[[Floats], NDArray[np.bool_]]
) -> Iterator[tuple[Ints, float]]:
    """The bin and the noise floor of each spot, highest first, in a spectrum in the FFT's order.

    Peaks under the power `least` are rounding. A real image gives one of each ± pair.
    """
    shape, sides = power.shape, np.array(power.shape)
    is_top = (power == ndimage.maximum_filter(power, 3, mode="wrap")) & (power > least)
    tops = np.argwhere(is_top)
    if is_real:
        mirrors = np.ravel_multi_index(tuple(-tops.T), shape, mode="wrap")
        tops = tops[np.ravel_multi_index(tuple(tops.T), shape) <= mirrors]
    tops = wrapped(tops, shape).astype(np.int64)
    tops = tops[~is_shading(tops) & is_wanted(tops.astype(float))]
    tops = tops[np.argsort(-_at(power, tops), kind="stable")]

    reach = np.minimum(np.maximum(_REACH * sides, _LEAST_REACH), (sides - 1) // 2).astype(int)
    rng = np.random.default_rng(0)
    offsets = rng.integers(-reach, reach + 1, (_PROBES, len(shape)))
    directions = rng.normal(size=offsets.shape)
    directions *= sides / np.linalg.norm(directions, axis=1, keepdims=True)
    bar = _bar(power.size, _INDEPENDENT_PROBES)
    taken: set[int] = set()
    for first in range(0, len(tops), _BATCH):
        some = tops[first : first + _BATCH]
        rough = _floor(power, some[:, None] + offsets[:_FIRST_PROBES])
        some = some[_at(power, some) > _FIRST_BAR * bar * rough]
        # A photograph's spectrum falls too steeply for a box, but is alike round a circle.
        circles = np.linalg.norm(some / sides, axis=1)[:, None, None] * directions
        floors = np.maximum(
            _floor(power, some[:, None] + offsets),
            _floor(power, circles.round().astype(int), _BETWEEN_SPOTS),
        )
        for top, floor in zip(some, floors, strict=True):
            is_clear = power[tuple(top)] > bar * floor and not _is_streak(power, top, reach)
            if is_clear and _stands_alone(power, top, reach, taken):
                yield top, float(floor)


def _bar(n_bins: int, n_probes: float) -> float:
    """How far noise in so many bins may rise over a floor that is the mean of so many others."""
    return n_probes * ((n_bins / FALSE_ALARM) ** (1 / n_probes) - 1)


def _is_streak(power: Floats, top: Ints, reach: Ints) -> bool:
    """Whether a peak on an axis is lost in the noise along it, which the rows of a sensor make."""
    axis = int(np.abs(top).argmax())
    if np.abs(np.delete(top, axis)).max() > 1:
        return False
    line = np.tile(top, (4 * reach[axis] + 1, 1))
    line[:, axis] += np.arange(len(line)) - len(line) // 2
    bar = _bar(power.shape[axis], len(line) / 2)
    return bool(power[tuple(top)] < bar * _floor(power, line[None])[0])


def _at(power: Floats, bins: NDArray[Any]) -> Floats:
    return power.take(np.ravel_multi_index(tuple(np.moveaxis(bins, -1, 0)), power.shape, "wrap"))


def _floor(power: Floats, bins: NDArray[Any], quantile: float = 0.5) -> Floats:
    """The mean power of the noise in each row of bins, from a quantile of them."""
    rank = int(quantile * bins.shape[1])
    return np.partition(_at(power, bins), rank, axis=1)[:, rank] / -math.log(1 - quantile)


def _shading_beside(power: Floats, top: Ints) -> float:
    """The highest power next to frequency 0, but for bins that touch this peak or its mirror."""
    bins = bins_within(1, power.ndim)
    steps = np.minimum(np.abs(bins - top).max(axis=1), np.abs(bins + top).max(axis=1))
    return float(_at(power, bins[steps > 1]).max(initial=0.0))


def _stands_alone(power: Floats, top: Ints, reach: Ints, taken: set[int]) -> bool:
    """Whether a valley parts this peak from all higher ones, from the shading, and from the equal
    ones whose flat indices are in `taken`. If so, it is added to those."""
    height = power[tuple(top)]
    is_shaded = _shading_beside(power, top) > _VALLEY * height
    # Most peaks that belong to another show it within a few bins.
    for radii in (np.minimum(reach, _LEAST_REACH // 2), reach):
        lines = [
            np.arange(at - radius, at + radius + 1) for at, radius in zip(top, radii, strict=True)
        ]
        cells = np.ravel_multi_index(np.ix_(*lines), power.shape, mode="wrap")
        around = power.take(cells)
        is_high = (around > _VALLEY * height) | ((cells == 0) & is_shaded)
        labels, _ = ndimage.label(is_high, np.ones((3,) * power.ndim))
        is_joined = labels == labels[tuple(radii)]
        # A peak's mirror image is as high, but for rounding.
        if around[is_joined].max() > height * (1 + 1e-9):
            return False
        joined = cells[is_joined].tolist()
        if (is_shaded and 0 in joined) or not taken.isdisjoint(joined):
            return False
    taken.add(int(cells[tuple(radii)]))
    return True
