"""The exact largest coefficients of one long signal or large grid."""

import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .._numeric import (
    SHORTEST_LONG,
    grid_fft,
    long_fft,
    order_of,
    plan_four_steps,
    real_four_step_fft,
    suits_four_steps,
    suits_grid_fft,
)
from .._types import Shape
from ._largest import ENERGY, LARGEST_LEFT_OUT, LEFT_OUT, Picked, pick_largest


def is_on_lanes(shape: Shape) -> bool:
    """Whether `pick_of_long` takes the FFT on lanes for this shape, and so double precision."""
    return math.prod(shape) >= SHORTEST_LONG and (len(shape) == 1 or suits_grid_fft(shape))


def pick_of_long(samples: NDArray[Any], k: int, precision: float) -> Picked:
    """As `pick_largest` of the flat spectrum of samples in single or double precision."""
    return (_pick_of_line if samples.ndim == 1 else _pick_of_grid)(samples, k, precision)


def _pick_of_line(samples: NDArray[Any], k: int, precision: float) -> Picked:
    n = len(samples)
    if samples.dtype.kind == "c" or not suits_four_steps(n):
        return pick_largest(long_fft(samples)[None], n, k, precision, 1 / n)
    # To put a real signal's terms in order would take a pass, so they are picked as they lie.
    plan = plan_four_steps(n)
    height = len(plan.down.order)
    width = height // 2 + 1
    terms = np.empty(n // height * width + 1, complex)
    table = terms[:-1].reshape(-1, width)
    real_four_step_fft(np.require(samples, None, ["C", "A"]), table, plan)
    # As in a real FFT's result: first the mean, then one term of each pair, and last Nyquist's.
    terms[0], terms[-1] = terms[0].real, 0 if n % 2 else table[divmod(n // 2, height)].real
    table[(len(table) + 1) // 2 :, 0] = 0
    if height % 2 == 0:
        table[len(table) // 2 :, -1] = 0
    picked = pick_largest(terms[None], 2 * table.size, k, precision, 1 / n)

    places, values = picked.indices[0, : picked.counts[0]], picked.values[0, : picked.counts[0]]
    rows, columns = np.divmod(np.minimum(places, 2 * table.size - places), width)
    own = np.where(places == table.size, n // 2, rows * height + columns)
    # Where k parts a pair, it keeps the half at the lower frequency.
    np.conjugate(values, out=values, where=2 * own > n)
    lower = np.minimum(own, n - own)
    places[:], order = order_of(np.where(places > table.size, n - lower, lower))
    values[:] = values[order]
    return picked


def _pick_of_grid(samples: NDArray[Any], k: int, precision: float) -> Picked:
    """The terms are picked as they lie, and a real grid's few are then given their conjugates."""
    shape, n, is_real = samples.shape, samples.size, samples.dtype.kind != "c"
    # The table has the grid's axes in this order. The last is the one that is cut in half.
    axes = np.arange(samples.ndim)
    if is_on_lanes(shape):
        table, axes = grid_fft(np.require(samples, None, ["C", "A"])), np.roll(axes, -1)
    else:
        table = np.ascontiguousarray((scipy.fft.rfftn if is_real else scipy.fft.fftn)(samples))
    # One more than the k, for the largest that is left out.
    listed = pick_largest(table.reshape(1, -1), table.size, k + 1, precision, 1 / n)
    places, values = listed.indices[0, : listed.counts[0]], listed.values[0, : listed.counts[0]]
    if not math.isfinite(listed.powers[0, ENERGY]):
        return Picked(np.zeros((1, k), np.int64), np.zeros((1, k), complex), *listed[2:])
    coords = np.array(np.unravel_index(places, table.shape))[np.argsort(axes)]
    unlisted = float(listed.powers[0, LEFT_OUT])
    if is_real:
        # The conjugates of the terms in these planes are in the table too. No others are.
        halved, side = coords[axes[-1]], shape[axes[-1]]
        planes = [0] if side % 2 else [0, side // 2]
        table.reshape(-1)[places] = 0
        in_planes = table[..., planes].astype(complex).ravel() / n
        unlisted = max(2 * unlisted - float(np.vdot(in_planes, in_planes).real), 0.0)
        is_paired = (halved > 0) & (2 * halved < side)
        coords = np.hstack([coords, -coords[:, is_paired]])
        values = np.append(values, values[is_paired].conj())
    frequencies, order = order_of(np.ravel_multi_index(tuple(coords), shape, "wrap"))
    # Zeros stand for the terms that were only rounding.
    candidates = np.zeros(max(len(values), min(k + 1, n)), complex)
    candidates[: len(values)] = values[order]
    picked = pick_largest(candidates[None], len(candidates), k, precision)
    kept, (powers,) = picked.indices[0, : picked.counts[0]], picked.powers
    kept[:] = frequencies[kept]
    powers[[ENERGY, LEFT_OUT]] += unlisted
    powers[LARGEST_LEFT_OUT] = max(powers[LARGEST_LEFT_OUT], listed.powers[0, LARGEST_LEFT_OUT])
    return picked
