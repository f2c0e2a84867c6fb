"""Signals with known coefficients, and hashings of them, for the checks to work on."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._numeric import pack, unpack
from .._types import Complexes, Ints, Shape
from ..hashers import GridHashing, Hasher, Hashing, Measurement, Request
from ..registry import get_component
from ..signals import BooleanOracle, BooleanSignal, Oracle, Signal, as_signal

LEAKAGE = 1e-11
# On the line: a power of two, coprime factors, a prime, and one at which products overflow int64.
_SHAPES: dict[str, Sequence[Shape]] = {
    "line": ((2**16,), (63 * 64 * 65,), (100_003,), (2**20 * 3**5 * 5**3,)),
    "grid": ((512, 512), (300, 211), (60, 64, 70), (100_003,)),
    "cube": ((2**24,), (2**100,)),
}
_HASHERS = {
    "line": ("permutation", "aliasing"),
    "grid": ("slice", "matrix"),
    "cube": ("leftover-hash",),
}
# Low enough for a locator that counts on a low degree.
_DEGREE = 2


class Scene:
    """A shape, with a hasher and the randomness for one trial."""

    def __init__(self, shape: Shape, hasher: Hasher) -> None:
        self.shape = shape
        self.size = math.prod(shape)
        self.hasher = hasher
        self.rng = np.random.default_rng(0)

    def __str__(self) -> str:
        return f"on shape {self.shape} with {type(self.hasher).__name__}"

    def draw(self, n_bins: int, round: int = 0, seed: int = 0) -> Hashing:
        request = Request(self.shape, n_bins, 0, LEAKAGE, round)
        rng = np.random.default_rng([seed, round])
        return self.hasher.draw(request, get_component("filter", "kaiser"), rng)

    def frequencies(self, count: int) -> NDArray[Any]:
        """Up to this many, distinct and at random."""
        return self.rng.choice(self.size, count, replace=False)

    def offsets(self, hashing: Hashing) -> NDArray[Any]:
        """Some rows, close and far."""
        if isinstance(hashing, GridHashing):
            periods = [each.n for each in hashing.candidates]
            return self.rng.integers(periods, size=(5, len(periods))) * np.c_[[0, 1, 1, 1, 1]]
        return np.append([0, 1, 3], self.rng.integers(self.size, size=2))

    def values(self, count: int) -> Complexes:
        return self.rng.uniform(1, 2, count) * np.exp(2j * np.pi * self.rng.random(count))

    def signal(self, frequencies: NDArray[Any], values: Complexes, noise: float = 0.0) -> Signal:
        """The sum of these coefficients, and white noise of this power."""

        def sample(positions: Ints) -> Complexes:
            white = self.rng.standard_normal(2 * len(positions)).view(np.complex128)
            return self._characters(positions, frequencies) @ values + math.sqrt(noise / 2) * white

        return self._oracle(sample)

    def _oracle(self, sample: Callable[[Ints], Complexes]) -> Signal:
        return as_signal(Oracle(sample, self.shape))

    def _characters(self, positions: Ints, frequencies: Ints) -> Complexes:
        # In plain numpy, so as to share nothing with the components under test.
        times = positions.reshape(len(positions), -1).T
        turns = np.zeros((len(positions), len(frequencies)))
        coords = np.unravel_index(frequencies, self.shape)
        for t, f, n in zip(times, coords, self.shape, strict=True):
            high, low = np.divmod(t[:, None], 2**20)
            turns += (high * f % n * 2**20 + low * f) % n / n
        return np.exp(2j * np.pi * turns)


class CubeScene(Scene):
    """Frequencies and offsets are rows of bits, packed into words."""

    @property
    def n_bits(self) -> int:
        return self.size.bit_length() - 1

    def __str__(self) -> str:
        return f"on {self.n_bits} bits with {type(self.hasher).__name__}"

    def frequencies(self, count: int) -> Ints:
        bits = np.zeros((count, self.n_bits), np.int64)
        np.put_along_axis(bits, self.rng.integers(self.n_bits, size=(count, _DEGREE)), 1, axis=1)
        return pack(self.rng.permutation(np.unique(bits, axis=0)))

    def offsets(self, hashing: Hashing) -> Ints:
        return pack(self.rng.integers(2, size=(5, self.n_bits)))

    def _oracle(self, sample: Callable[[Ints], Complexes]) -> Signal:
        return BooleanSignal(BooleanOracle(sample, self.n_bits))

    def _characters(self, positions: Ints, frequencies: Ints) -> Complexes:
        parities = positions @ unpack(frequencies, self.n_bits).T % 2
        return (1 - 2 * parities).astype(np.complex128)


def scenes(domains: Sequence[str], hasher: Hasher | None = None) -> Iterator[Scene]:
    """Those that the hasher, by default each built-in one of the domain, does not refuse."""
    for domain in domains:
        hashers = [hasher] if hasher else [get_component("hasher", h) for h in _HASHERS[domain]]
        for shape in _SHAPES[domain]:
            for each in hashers:
                scene = (CubeScene if domain == "cube" else Scene)(shape, each)
                try:
                    scene.draw(64)
                except ValueError:
                    continue
                yield scene


def measure(hashing: Hashing, offsets: NDArray[Any], signal: Signal, noise: float) -> Measurement:
    """With the level that a transform would set, for values of magnitude 1 to 2."""
    level = noise * hashing.noise_share + (4 * max(hashing.leakage, LEAKAGE)) ** 2
    return Measurement(hashing, offsets, hashing.measure(signal, offsets), level)


def apart(hashings: Sequence[Hashing], offsets: Sequence[Any], pool: NDArray[Any]) -> NDArray[Any]:
    """Frequencies from the pool of which no two share a bin in any of the hashings."""
    footprints = [h.footprint(pool, rows) for h, rows in zip(hashings, offsets, strict=True)]
    taken: set[tuple[int, int]] = set()
    kept = []
    for i in range(len(pool)):
        bins = {(h, int(j)) for h, each in enumerate(footprints) for j in each.bins[i]}
        if not bins & taken:
            taken |= bins
            kept.append(i)
    return pool[kept]
