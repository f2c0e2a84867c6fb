"""Spots from a few samples: a sparse transform says where they are, and meshes measure them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats, Ints
from ...signals import Oracle, Signal
from ...spectrum import SparseSpectrum
from ._fit import (
    FALSE_ALARM,
    NEAR,
    SCALLOP,
    Fit,
    SpotFinding,
    is_shading,
    mean_power,
    powers_near,
    refine,
    wrapped,
)
from ._mesh import Mesh, draw_mesh, even_mesh

# Coefficients to ask for: a spot has a few large ones, its mirror image too, and so has shading.
_FOR_A_SPOT, _FOR_SHADING = 4, 8
_FIRST_SPOTS, _MOST_READS = 32, 2**18
# A spot converges in so many steps from its bin. A candidate that is noise never does.
_SIFTING_STEPS = 5
# The effort of each round, which multiplies its reads. It looks at what the earlier ones left.
_EFFORTS = (1, 4, 16)
_READS_A_COEFFICIENT, _FIRST_EPS = 250, 0.5
# The lines on each axis of the mesh that sifts the candidates, and those added for each of them.
_LINES, _LINES_A_SPOT = 48, 4
# The standard error of the weakest amplitude that the last mesh aims at, as a share of it.
_PRECISION = 0.015
# The samples that look for a missed spot, as a share of those that measure the weakest.
_CHECK_SHARE = 1 / 8
_MOST_SAMPLES = 2**20
# Frequencies from two meshes agree if they are within this many bins, or standard errors.
_SAME_BINS, _SAME_ERRORS = 0.05, 5
# A spot is smeared if a bin near it is left with this share of its power.
_SMEAR = 0.02
_LOOSEST_TOLERANCE, _FINEST_TOLERANCE = 0.1, 1e-9


def find_spots_sparsely(
    signal: Signal,
    k: int,
    is_wanted: Callable[[Floats], NDArray[np.bool_]],
    transform: Callable[[Any, int, float, int], SparseSpectrum],
    rng: np.random.Generator,
) -> SpotFinding:
    """The k strongest of the spots whose frequencies, of shape (spots, axes), are wanted.

    ``transform(x, k, eps, max_reads)`` gives the k largest coefficients of x.
    """
    n_axes = len(signal.shape)
    bins, fit = np.empty((0, n_axes)), None
    for effort in _EFFORTS:
        # A generous k is paid for only as the spots turn up.
        count = _FOR_A_SPOT * min(k, max(_FIRST_SPOTS, 2 * len(bins))) + _FOR_SHADING
        reads = min(effort * _READS_A_COEFFICIENT * count * 2 ** (n_axes - 2), _MOST_READS)
        located = transform(_less(signal, fit), count, _FIRST_EPS / effort, reads)
        bins = np.vstack([bins, _new_spots(located, bins, signal.is_real)])
        size = effort * (_LINES + _LINES_A_SPOT * len(bins)) ** 2 * 4 ** (n_axes - 2)
        sifted = _sift(signal, bins, min(size, _MOST_SAMPLES), rng)
        fit, finding = _measure(signal, sifted, k, is_wanted, rng)
        # Too few spots are believed only after a look at what they leave.
        if finding.converged and (len(finding.bins) == k or effort > 1):
            break
        bins = fit.bins
    return finding


class _Sifted(NamedTuple):
    """The candidates that a first mesh confirms."""

    bins: Floats
    powers: Floats
    errors: Floats
    """Roughly those of the frequencies, in bins, of shape (spots, 1)."""
    noise: float
    """The variance of a sample about the fit."""
    size: float
    """The samples that the mesh was to have."""


def _sift(signal: Signal, candidates: Floats, size: float, rng: np.random.Generator) -> _Sifted:
    mesh = draw_mesh(signal, size, rng)
    fit = refine(mesh, candidates, _LOOSEST_TOLERANCE, _SIFTING_STEPS)
    noise = _noise(signal, fit, fit.rest())
    # Noise cannot have chosen these samples, so only the candidates count as trials.
    bar = math.log((len(candidates) + 1) / FALSE_ALARM)
    is_spot = (fit.powers > bar * noise) & ~is_shading(fit.bins)
    powers = fit.powers[is_spot]
    errors = np.sqrt(noise / powers)[:, None]
    return _Sifted(fit.bins[is_spot], powers, errors, noise / mesh.noise_gain, size)


def _measure(
    signal: Signal,
    sifted: _Sifted,
    k: int,
    is_wanted: Callable[[Floats], NDArray[np.bool_]],
    rng: np.random.Generator,
) -> tuple[Fit, SpotFinding]:
    """Fit the spots again on as many fresh samples as the k-th needs, and check them."""
    weakest = np.sort(sifted.powers[is_wanted(sifted.bins)])[-k:].min(initial=math.inf)
    size = min(max(sifted.noise / (2 * _PRECISION**2 * weakest), sifted.size), _MOST_SAMPLES)
    tolerances = (3 * sifted.errors).clip(_FINEST_TOLERANCE, _LOOSEST_TOLERANCE)
    fit = refine(draw_mesh(signal, size, rng), sifted.bins, tolerances)
    rest = fit.rest()
    noise, bar = _noise(signal, fit, rest), math.log(signal.size / FALSE_ALARM)
    order = np.argsort(-fit.powers)
    chosen = order[(is_wanted(fit.bins) & (fit.powers > bar * noise))[order]][:k]
    near, powers = powers_near(rest, fit.bins[chosen]), fit.powers[chosen]

    moved = np.abs(fit.bins - sifted.bins)[chosen]
    agrees = np.all(moved < _SAME_BINS + _SAME_ERRORS * sifted.errors[chosen])
    is_sharp = np.all(near.max(axis=1) < np.maximum(bar * noise, _SMEAR * powers))
    unseen = fit.rest(even_mesh(signal, max(_CHECK_SHARE * size, sifted.size), rng))
    if len(chosen) == k:
        allowed = powers[-1] * SCALLOP ** len(signal.shape)
    else:
        allowed = bar * _noise(signal, fit, unseen)
    converged = bool(agrees and is_sharp and _highest_peak(unseen) <= allowed)
    return fit, fit.finding(chosen, np.maximum(near.mean(axis=1), noise), rest, converged)


def _highest_peak(mesh: Mesh) -> float:
    """The highest power in the spectrum of an even mesh, outside the shading."""
    power = mesh.tapered_power()
    lowest = np.indices((5,) * power.ndim).reshape(power.ndim, -1).T - 2
    power[tuple(lowest[is_shading(lowest)].T)] = 0
    return float(power.max())


def _noise(signal: Signal, fit: Fit, rest: Mesh) -> float:
    """The variance of a coefficient on the mesh `rest`, or else the square of its rounding."""
    rounding = max(signal.precision, _FINEST_TOLERANCE) * float(np.abs(fit.mesh.samples).max())
    return max(mean_power(rest) * rest.noise_gain, rounding**2)


def _less(signal: Signal, fit: Fit | None) -> Any:
    """The image without what has been fitted, whose skirts would hide weaker spots."""
    if fit is None:
        return signal

    def rest(positions: Ints) -> NDArray[Any]:
        samples = signal.read(np.ravel_multi_index(tuple(positions.T), signal.shape))
        return ((samples.real if signal.is_real else samples) - fit.at(positions)) / signal.scale

    return Oracle(rest, signal.shape)


def _new_spots(located: SparseSpectrum, known: Floats, is_real: bool) -> Floats:
    """The bins of the coefficients that are neither shading, nor beside a known spot, nor beside a
    higher coefficient or in its skirts."""
    shape = located.shape
    places, heights = wrapped(np.column_stack(located.coords), shape), np.abs(located.values)
    order = np.argsort(-heights)
    order = order[~is_shading(places[order])]
    places, heights = places[order], heights[order]
    earlier = np.vstack([known, places])
    is_earlier = np.tri(len(places), len(earlier), len(known) - 1, dtype=bool)
    sizes = np.concatenate([np.zeros(len(known)), heights])
    is_part = np.zeros(len(places), bool)
    for sign in (1, -1) if is_real else (1,):
        gaps = np.abs(wrapped(places[:, None] - sign * earlier, shape))
        # Without a taper, skirts fall as 1/distance along each axis. Noise may double them.
        is_skirt = heights[:, None] * np.maximum(gaps, 1).prod(axis=2) < 2 * sizes
        is_part |= np.any(is_earlier & (is_skirt | (gaps.max(axis=2) <= NEAR)), axis=1)
    return places[~is_part]
