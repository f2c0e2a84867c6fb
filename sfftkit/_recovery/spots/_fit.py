"""Least squares for plane waves and smooth shading, on a mesh."""

import itertools
import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Complexes, Floats, Ints, Shape
from ._mesh import Mesh, centred, times

SHADING_BINS = 2.5
"""What makes fewer cycles than this across the image is shading, and no spot."""
NEAR = 4
"""The bins to each side of a spot in which the noise near it is measured."""
FALSE_ALARM = 1e-3
"""The share of noise images that may give a spot."""
SCALLOP = 0.72
"""The power that the taper leaves of a wave half a bin away, on each axis."""
_SHADING_DEGREE = 4
_MOST_STEPS = 40
# These bound the memory.
_SPOTS_AT_ONCE, _POSITIONS_AT_ONCE = 4, 256
# In bins: the longest step, and how far a frequency may go from where it was seen.
_LONGEST_STEP, _LEASH = 0.5, 1.5
# At half the sampling rate a wave is its own mirror image, and the equations are singular.
_RIDGE = 1e-11
# Within so many bins of there, noise would decide its amplitude. It is put there, with this error.
_MIRRORED = 0.25


class SpotFinding(NamedTuple):
    """What a route hands back, strongest first."""

    bins: Floats
    errors: Floats
    amplitudes: Complexes
    """With their phases at the middle of the image, and in the units that the signal reads in."""
    residual: float
    converged: bool
    spectrum: Floats | None = None
    """The amplitude in each bin, in the FFT's order, if it was computed."""


def wrapped(bins: NDArray[Any], shape: Shape) -> Floats:
    """Frequencies or their differences, brought within half a side of 0."""
    sides = np.array(shape)
    return bins - sides * np.floor(bins / sides + 0.5)


def bins_within(radius: int, n_axes: int) -> Ints:
    """The bins up to `radius` from 0 along every axis, of shape (bins, axes)."""
    return np.indices([2 * radius + 1] * n_axes).reshape(n_axes, -1).T - radius


def is_shading(bins: NDArray[Any]) -> NDArray[np.bool_]:
    return np.sum(bins**2, axis=-1) < SHADING_BINS**2


@cache
def _terms(n_waves: int, n_axes: int) -> Ints:
    """Which of the `_factors` each term takes on each axis, of shape (axes, terms): the waves, then
    their slopes along each axis in turn, then the shading's monomials."""
    waves = np.tile(np.arange(n_waves), (n_axes, 1))
    slopes = [waves + n_waves * unit[:, None] for unit in np.eye(n_axes, dtype=np.int64)]
    powers = itertools.product(range(_SHADING_DEGREE + 1), repeat=n_axes)
    shading = np.array([each for each in powers if sum(each) <= _SHADING_DEGREE]).T
    return np.hstack([waves, *slopes, 2 * n_waves + shading])


def _factors(places: Floats, bins: Floats, is_real: bool) -> Complexes:
    """On one axis, as columns: the waves, the waves times the position, and its powers."""
    waves = np.exp(1j * math.tau * places[:, None] * bins)
    if is_real:
        waves = np.concatenate([waves, waves.conj()], axis=1)
    powers = np.vander(4 * places, _SHADING_DEGREE + 1, increasing=True)
    return np.concatenate([waves, waves * places[:, None], powers], axis=1)


def _gram(factors: list[Complexes], weights: list[Floats], terms: Ints) -> Complexes:
    gram: Any = 1.0
    for each, weight, chosen in zip(factors, weights, terms, strict=True):
        gram = gram * ((each.conj().T * weight) @ each).take(chosen, 0).take(chosen, 1)
    return gram


class Fit:
    """The linear fit about given frequencies, of shape (spots, axes).

    Each wave has a complex slope along each axis. Its imaginary part, over the wave's coefficient,
    is the Gauss-Newton step of the frequency, and its real part takes up uneven contrast. A wave of
    a real image is fitted together with its mirror image.
    """

    def __init__(self, mesh: Mesh, about: Floats) -> None:
        self.mesh, self._about = mesh, about
        n_spots, n_axes = about.shape
        self._n_waves = n_spots * (1 + mesh.is_real)
        self._terms = _terms(self._n_waves, n_axes)
        self._factors = self._factors_on(mesh)
        self._gram = _gram(self._factors, mesh.weights, self._terms)
        self._gram.flat[:: len(self._gram) + 1] *= 1 + _RIDGE
        sums = mesh.project(self._factors, self._terms)
        self._solution: NDArray[Any] = np.linalg.solve(self._gram, sums)
        self._slope_terms = np.arange(n_spots)[:, None] + self._n_waves * np.arange(1, n_axes + 1)
        self.coefficients: NDArray[Any] = self._solution[:n_spots]
        self.powers: Floats = np.abs(self.coefficients) ** 2 + np.finfo(float).tiny
        turned = self._solution[self._slope_terms] * self.coefficients.conj()[:, None]
        steps = turned.imag / (math.tau * self.powers[:, None])
        self.unevenness: Floats = np.abs(turned).max(axis=1, initial=0) / self.powers
        """How much each wave's contrast or phase changes across the image, as a share of it."""
        self.bins: Floats = about + steps.clip(-_LONGEST_STEP, _LONGEST_STEP)

    def _factors_on(self, mesh: Mesh) -> list[Complexes]:
        pairs = zip(mesh.places, self._about.T, strict=True)
        return [_factors(places, bins, mesh.is_real) for places, bins in pairs]

    def at(self, positions: Ints) -> NDArray[Any]:
        """The fitted image at positions of shape (m, axes)."""
        tables, total = [], np.empty(len(positions), complex)
        for axis, side in enumerate(self.mesh.shape):
            lines, where = np.unique(positions[:, axis], return_inverse=True)
            factors = _factors(centred(lines, side), self._about[:, axis], self.mesh.is_real)
            tables.append((factors.take(self._terms[axis], 1), where))
        for first in range(0, len(total), _POSITIONS_AT_ONCE):
            some = slice(first, first + _POSITIONS_AT_ONCE)
            values: Any = math.prod(table[where[some]] for table, where in tables)
            total[some] = values @ self._solution
        return total.real if self.mesh.is_real else total

    def rest(self, other: Mesh | None = None) -> Mesh:
        """The mesh that was fitted, or another, less the fit."""
        mesh = other or self.mesh
        *others, last = self._factors_on(other) if other else self._factors
        front = self._solution
        for factors, chosen in zip(others, self._terms, strict=False):
            front = front[..., None, :] * factors[:, chosen]
        # Terms that share their last factor are summed before the large product.
        front = front.reshape(-1, front.shape[-1]) @ np.eye(last.shape[1])[self._terms[-1]]
        if mesh.is_real:
            fitted = front.view(np.float64) @ last.conj().view(np.float64).T
        else:
            fitted = front @ last.T
        fitted = fitted.reshape(mesh.samples.shape)
        return mesh._replace(samples=np.subtract(mesh.samples, fitted, out=fitted))

    def finding(self, chosen: Ints, noise: Floats, rest: Mesh, converged: bool) -> SpotFinding:
        """The chosen spots. `noise` is the variance of each one's coefficient, were it alone."""
        mesh, slopes = self.mesh, self._slope_terms[chosen]
        # The weights are not inverse variances, so the covariance is a sandwich.
        rows = np.linalg.solve(self._gram, np.eye(len(self._gram))[:, slopes.ravel()])
        filling = _gram(self._factors, [each**2 for each in mesh.weights], self._terms)
        gains = np.abs(np.sum(rows.conj() * (filling @ rows), axis=0)).reshape(slopes.shape)
        variances = gains * (noise / (2 * mesh.noise_gain * self.powers[chosen]))[:, None]
        errors = np.sqrt(variances) / math.tau
        if (
            mesh.is_real
            and (gaps := _gaps_to_own_mirror(self.bins[chosen], mesh.shape)) is not None
        ):
            errors[~np.isnan(gaps)] = _MIRRORED
        left_out = self.powers.sum() - self.powers[chosen].sum()
        waves = 1 + mesh.is_real
        left, kept = mean_power(rest) + waves * left_out, waves * self.powers[chosen].sum()
        return SpotFinding(
            self.bins[chosen],
            errors,
            waves * self.coefficients[chosen],
            math.sqrt(left / (left + kept)) if left else 0.0,
            converged,
        )


def refine(
    mesh: Mesh, start: Floats, tolerance: Floats | float, most_steps: int = _MOST_STEPS
) -> Fit:
    """Step from `start` until no frequency moves by more than `tolerance` bins."""
    bins, last_steps, boosts = start, np.zeros_like(start), np.ones_like(start)
    for _ in range(most_steps):
        fit = Fit(mesh, bins)
        steps = fit.bins.clip(start - _LEASH, start + _LEASH) - bins
        if np.all(np.abs(steps) <= tolerance):
            break
        # A smeared spot has a flatter top than the model's, so its steps fall short.
        is_slow = steps * last_steps > last_steps**2 / 2
        boosts = np.where(is_slow, 2 * boosts, np.where(steps * last_steps < 0, 1, boosts))
        moved = bins + (boosts * steps).clip(-_LONGEST_STEP, _LONGEST_STEP)
        bins, last_steps = moved.clip(start - _LEASH, start + _LEASH), steps
    if mesh.is_real and (gaps := _gaps_to_own_mirror(fit.bins, mesh.shape)) is not None:
        fit = Fit(mesh, np.where(np.isnan(gaps), fit.bins, fit.bins - gaps))
    return fit


def _gaps_to_own_mirror(bins: Floats, shape: Shape) -> Floats | None:
    """How far each wave is from where it would be its own mirror image; NaN for those that are not
    close to it, and None if none is."""
    gaps = wrapped(2 * bins, shape) / 2
    is_close = np.abs(gaps).max(axis=1, keepdims=True) < _MIRRORED
    return np.where(is_close, gaps, np.nan) if is_close.any() else None


def mean_power(mesh: Mesh) -> float:
    total = mesh.samples**2 if mesh.is_real else np.abs(mesh.samples) ** 2
    for weights in reversed(mesh.weights):
        total = total @ weights
    return float(total)


@cache
def bins_around(n_axes: int) -> Ints:
    """The offsets at which `powers_near` looks, of shape (bins around, axes).

    The nearest are left out, as the fit has taken the noise from them.
    """
    offsets = bins_within(NEAR, n_axes)
    return offsets[np.abs(offsets).max(axis=1) > 1]


def powers_near(rest: Mesh, bins: Floats) -> Floats:
    """The power left in the `bins_around` each spot, of shape (spots, bins around)."""
    n_axes, width = len(rest.shape), 2 * NEAR + 1
    offsets = np.arange(width) - NEAR
    shifts = [np.exp(-1j * math.tau * places[:, None] * offsets) for places in rest.places]
    waves = [each * w[:, None] for each, w in zip(rest.waves(-bins), rest.weights, strict=True)]
    around = np.ravel_multi_index(tuple(bins_around(n_axes).T + NEAR), (width,) * n_axes)
    powers = np.empty((len(bins), len(around)))
    for first in range(0, len(bins), _SPOTS_AT_ONCE):
        some = slice(first, first + _SPOTS_AT_ONCE)
        # Each of shape (positions, spots, offsets).
        *others, last = (w[:, some, None] * s[:, None] for w, s in zip(waves, shifts, strict=True))
        count = last.shape[1]
        patches = times(rest.samples, last.reshape(len(last), -1))
        patches = patches.reshape(-1, count, width).transpose(1, 0, 2)
        for probes in reversed(others):
            patches = patches.reshape(count, -1, len(probes), patches.shape[-1])
            patches = probes.transpose(1, 2, 0)[:, None] @ patches
            patches = patches.reshape(count, -1, width * patches.shape[-1])
        powers[some] = np.abs(patches.reshape(count, -1)[:, around]) ** 2
    return powers
