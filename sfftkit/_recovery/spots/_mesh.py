"""Samples where some rows cross some columns.

A plane wave is a product of one factor for each axis, so on such a mesh every sum over the samples
is a few small matrix products. The whole image is a mesh too, and one fit serves both routes.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..._types import Complexes, Floats, Ints, Shape
from ...signals import Signal


def centred(positions: NDArray[Any], side: int) -> Floats:
    """Positions as distances from the middle of an axis, from −1/2 to 1/2."""
    return (positions - (side - 1) / 2) / side


class Mesh(NamedTuple):
    samples: NDArray[Any]
    """Real or complex, with one axis for each of the image's."""
    places: list[Floats]
    """For each axis, the `centred` positions."""
    weights: list[Floats]
    """For each axis; they sum to 1, and a sample's weight is their product."""
    shape: Shape
    """Of the whole image."""

    @property
    def is_real(self) -> bool:
        return self.samples.dtype.kind != "c"

    @property
    def noise_gain(self) -> float:
        """The variance of the weighted mean of white noise of variance 1."""
        return math.prod(float(each @ each) for each in self.weights)

    def project(self, factors: list[Complexes], terms: Ints) -> Complexes:
        """The weighted inner product of each of some terms with the samples.

        `factors` has an array of shape (positions, columns) for each axis. Term j is the product of
        the columns ``terms[axis, j]``.
        """
        duals = [each.conj() * w[:, None] for each, w in zip(factors, self.weights, strict=True)]
        sums = times(self.samples, duals[-1])[..., terms[-1]]
        for axis in reversed(range(len(factors) - 1)):
            sums = np.einsum("...ij,ij->...j", sums, duals[axis][:, terms[axis]])
        return sums

    def tapered_power(self) -> Floats:
        """The squared coefficient in each bin of an evenly spaced mesh, without its mean."""
        taper: Any = math.prod(np.ix_(*self.weights))
        tapered = self.samples * taper
        tapered -= tapered.sum() * taper
        return np.abs(scipy.fft.fftn(tapered, overwrite_x=True)) ** 2

    def waves(self, bins: Floats) -> list[Complexes]:
        """The factors of plane waves whose frequencies have shape (waves, axes)."""
        pairs = zip(self.places, bins.T, strict=True)
        return [np.exp(1j * math.tau * places[:, None] * each) for places, each in pairs]


def times(samples: NDArray[Any], columns: Complexes) -> Complexes:
    """``samples @ columns``, without a complex copy of real samples."""
    rows = samples.reshape(-1, samples.shape[-1])
    if samples.dtype.kind == "c":
        product = rows @ columns
    else:
        product = (rows @ np.ascontiguousarray(columns).view(np.float64)).view(np.complex128)
    return product.reshape(*samples.shape[:-1], -1)


def _taper(count: int) -> Floats:
    return 2 * np.cos(np.pi * centred(np.arange(count), count)) ** 2 / count


def whole_mesh(image: NDArray[Any]) -> Mesh:
    """Every sample, weighted by a Hann taper."""
    places = [centred(np.arange(side), side) for side in image.shape]
    return Mesh(image, places, [_taper(side) for side in image.shape], image.shape)


def even_mesh(signal: Signal, size: float, rng: np.random.Generator) -> Mesh:
    """About `size` evenly spaced samples under the taper. Every wave has an alias in their FFT."""
    shape, lines = signal.shape, {}
    for done, axis in enumerate(sorted(range(len(shape)), key=shape.__getitem__)):
        count = min(shape[axis], scipy.fft.next_fast_len(int(size ** (1 / (len(shape) - done)))))
        stride = shape[axis] // count
        # An odd stride folds none of the common periods of 2, 4 or 8 samples onto the shading.
        stride -= 1 - stride % 2
        lines[axis] = rng.integers(shape[axis] - stride * (count - 1)) + stride * np.arange(count)
        size /= count
    return _read(signal, lines, {axis: _taper(len(each)) for axis, each in lines.items()})


def draw_mesh(signal: Signal, size: float, rng: np.random.Generator) -> Mesh:
    """About `size` samples. Lines are drawn with the taper as their density, one from each of its
    equal shares, so that a fit to them estimates the same thing as a fit to the `whole_mesh`."""
    knots = np.linspace(0, 1, 65)
    cumulative = knots - np.sin(math.tau * knots) / math.tau
    shape, lines, weights = signal.shape, {}, {}
    # Short sides first: what they cannot take goes to the others.
    for done, axis in enumerate(sorted(range(len(shape)), key=shape.__getitem__)):
        count = math.ceil(size ** (1 / (len(shape) - done)))
        shares = (np.arange(count) + rng.random(count)) / count
        drawn = (np.interp(shares, cumulative, knots) * shape[axis]).astype(np.int64)
        lines[axis], repeats = np.unique(drawn, return_counts=True)
        weights[axis] = repeats / count
        size /= count / (repeats @ weights[axis])
    return _read(signal, lines, weights)


def _read(signal: Signal, lines: dict[int, Ints], weights: dict[int, Floats]) -> Mesh:
    shape, positions = signal.shape, lines[0]
    for axis in range(1, len(shape)):
        positions = positions[..., None] * shape[axis] + lines[axis]
    samples = signal.read(positions)
    return Mesh(
        np.ascontiguousarray(samples.real) if signal.is_real else samples,
        [centred(lines[axis], side) for axis, side in enumerate(shape)],
        [weights[axis] for axis in range(len(shape))],
        shape,
    )
