"""Least squares for the frequencies and amplitudes of tones, by Gauss-Newton steps.

Sample times are cut into tiles of the form row + column. Phasors then factor, so the residual and
the gradient are matrix products, and the normal matrix needs no pass over the samples.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from ..._types import Complexes, Floats, Ints
from ._comb import Comb
from ._sinusoids import Sinusoids, is_edge, phasors

_LONGEST_STEP = 0.25  # bins
# The moments serve until a tone has moved this many bins.
_STALE = 0.003
_RIDGE = 1e-11
# A step that explains less than this many samples' worth of the residual is lost in the noise.
_NEGLIGIBLE_SAMPLES = 0.5
_NEGLIGIBLE_STEP = 1e-4  # bins
_ROUNDING = 1e-30


class _Tile(NamedTuple):
    rows: Ints
    columns: Ints
    samples: NDArray[Any]


class _Moments(NamedTuple):
    """Σ time^m times the product of two tones' phasors, for m = 0, 1, 2."""

    frequencies: Floats
    direct: Complexes
    """With the first conjugated."""
    mirrored: Complexes | None
    """With neither, which only a real signal needs."""


class Fitter:
    """Fits tones to the samples of one comb."""

    def __init__(self, comb: Comb) -> None:
        self.comb = comb
        self.power = float(np.vdot(comb.samples, comb.samples).real) / comb.samples.size
        length = comb.samples.shape[1]
        width = min(math.isqrt(comb.samples.size), length)
        cut = length - length % width
        self._tiles = [self._tile(0, cut, width)]
        if cut < length:
            self._tiles.append(self._tile(cut, length, length - cut))

    def _tile(self, first: int, last: int, width: int) -> _Tile:
        starts, stride, samples, _ = self.comb
        rows = starts[:, None] + stride * np.arange(first, last, width)
        columns = stride * np.arange(width)
        return _Tile(rows.ravel(), columns, samples[:, first:last].reshape(-1, width))

    def residual(self, tones: Sinusoids) -> NDArray[Any]:
        """The comb's samples less the tones."""
        parts = [
            self._left(tile, *self._phasors(tile, tones), tones).reshape(len(self.comb.starts), -1)
            for tile in self._tiles
        ]
        return np.concatenate(parts, axis=1)

    def fit(self, tones: Sinusoids, max_steps: int = 10) -> Sinusoids:
        """The nearest best fit. Tones that run together on the way become one."""
        n, is_real = self.comb.n, self.comb.is_real
        tones = tones.tidied(n, is_real)
        if not tones.size:
            return tones
        caution, previous = np.ones(tones.size), np.zeros(tones.size)
        moments = None
        for _ in range(max_steps):
            is_new = not tones.amplitudes.all()
            moments = moments or self._moments(tones)
            change, shift, is_settled = self._step(tones, moments, not is_new)
            # Round a tone that is not steady, full steps can overshoot back and forth.
            caution[(shift * previous < 0) & (np.abs(shift) > 0.7 * np.abs(previous))] /= 2
            previous = shift
            shift = np.clip(shift * caution, -_LONGEST_STEP, _LONGEST_STEP)
            moved = Sinusoids(tones.frequencies + shift / n, tones.amplitudes + change)
            tones = moved.tidied(n, is_real)
            if tones.size < moved.size:
                caution, previous = np.ones(tones.size), np.zeros(tones.size)
                moments = None
            elif is_settled and not is_new:
                return tones
            elif np.abs(tones.frequencies - moments.frequencies).max() * n > _STALE:
                moments = None
        change = self._step(tones, moments or self._moments(tones), False)[0]
        return Sinusoids(tones.frequencies, tones.amplitudes + change)

    def _moments(self, tones: Sinusoids) -> _Moments:
        radians = 2 * np.pi / self.comb.n
        direct = np.zeros((3, tones.size, tones.size), np.complex128)
        mirrored = np.zeros_like(direct) if self.comb.is_real else None
        for tile in self._tiles:
            down, across = self._phasors(tile, tones)
            u, v = (radians * t[:, None].astype(np.float64) for t in (tile.rows, tile.columns))
            direct += _sum_products(down.conj(), down, u, across.conj(), across, v)
            if mirrored is not None:
                mirrored += _sum_products(down, down, u, across, across, v)
        return _Moments(tones.frequencies, direct, mirrored)

    def _phasors(self, tile: _Tile, tones: Sinusoids) -> tuple[Complexes, Complexes]:
        return phasors(tile.rows, tones.frequencies), phasors(tile.columns, tones.frequencies)

    def _left(
        self, tile: _Tile, down: Complexes, across: Complexes, tones: Sinusoids
    ) -> NDArray[Any]:
        scaled = down * tones.amplitudes
        if self.comb.is_real:
            return tile.samples - scaled.view(np.float64) @ across.conj().view(np.float64).T
        return tile.samples - scaled @ across.T

    def _step(
        self, tones: Sinusoids, moments: _Moments, move: bool
    ) -> tuple[Complexes, Floats, bool]:
        """The changes of amplitude and of frequency in bins, and whether they are negligible."""
        is_real, radians = self.comb.is_real, 2 * np.pi / self.comb.n
        sums = np.zeros((2, tones.size), np.complex128)
        _, direct, mirrored = moments
        energy = 0.0
        for tile in self._tiles:
            down, across = self._phasors(tile, tones)
            left = self._left(tile, down, across, tones)
            energy += np.vdot(left, left).real
            u, v = (radians * t[:, None].astype(np.float64) for t in (tile.rows, tile.columns))
            both = np.concatenate([across, v * across], axis=1).conj()
            products = (left @ both.view(np.float64)).view(complex) if is_real else left @ both
            plain, timed = products[:, : tones.size], products[:, tones.size :]
            sums[0] += (down.conj() * plain).sum(axis=0)
            sums[1] += (down.conj() * (u * plain + timed)).sum(axis=0)

        # The derivative by each parameter is factor · time^order · phasor.
        ones = np.ones(tones.size)
        has_phase = ~is_edge(tones.frequencies) if is_real else ones
        factors = np.array([ones, 1j * has_phase, 1j * has_phase * tones.amplitudes * move])
        orders = np.array([0, 0, 1])
        gradient = (factors.conj() * sums[orders]).real.ravel()
        normal = np.empty((3, tones.size, 3, tones.size))
        for p in range(3):
            for q in range(p, 3):
                block = factors[p, :, None].conj() * direct[orders[p] + orders[q]]
                if mirrored is not None:
                    block = (block + factors[p, :, None] * mirrored[orders[p] + orders[q]]) / 2
                normal[p, :, q] = (block * factors[q]).real
                normal[q, :, p] = normal[p, :, q].T
        step = _solve(normal.reshape(len(gradient), -1), gradient)
        real, imaginary, shift = step.reshape(3, -1)
        gain, size = step @ gradient, self.comb.samples.size
        is_settled = gain <= _NEGLIGIBLE_SAMPLES * energy / size + _ROUNDING * self.power * size
        is_stuck = gain < 0.01 * energy and np.abs(shift).max() < _NEGLIGIBLE_STEP
        return real + 1j * imaginary, shift, bool(is_settled or is_stuck)


def _sum_products(
    down_t: Complexes, down: Complexes, u: Floats, across_t: Complexes, across: Complexes, v: Floats
) -> Complexes:
    """Σ (u + v)^m times each product of two phasors, over a tile, for m = 0, 1, 2."""
    a0, a1, a2 = (down_t.T @ weighted for weighted in (down, u * down, u * u * down))
    b0, b1, b2 = (across_t.T @ weighted for weighted in (across, v * across, v * v * across))
    return np.array([a0 * b0, a1 * b0 + a0 * b1, a2 * b0 + 2 * a1 * b1 + a0 * b2])


def _solve(normal: Floats, gradient: Floats) -> Floats:
    """Parameters on which nothing depends stay as they are."""
    diagonal = normal.diagonal()
    free = np.flatnonzero(diagonal > 0)
    scales = diagonal[free] ** -0.5
    balanced = normal[np.ix_(free, free)] * scales * scales[:, None]
    balanced.flat[:: len(free) + 1] += _RIDGE
    step = np.zeros(len(gradient))
    try:
        factor = scipy.linalg.cho_factor(balanced, check_finite=False)
        step[free] = scales * scipy.linalg.cho_solve(factor, gradient[free] * scales)
    except np.linalg.LinAlgError:
        step[free] = scales * np.linalg.lstsq(balanced, gradient[free] * scales, rcond=1e-9)[0]
    return step
