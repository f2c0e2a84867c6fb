"""Everything about a recovery that does not depend on the samples."""

import math
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from .._cache import BoundedCache
from .._limits import DENSE_BYTES_PER_SAMPLE, memory_allowance, require_memory
from .._types import Shape
from ..estimators import Estimator
from ..filters import Filter, KaiserFilter
from ..hashers import Hasher, Hashing, Measurement, PermutationHasher, PermutationHashing, Request
from ..locators import Locator
from ..registry import names_where
from ..signals import Signal

_MAX_DRAWS = 64
# The table, its residual and the samples.
_BYTES_AN_ENTRY = 48
_WORKING_BYTES_A_TONE, _LARGEST_HEAP_BLOCK = 512, 31 * 2**20
_DOMAIN_NAMES = {"line": "one axis", "grid": "several axes", "cube": "the Boolean cube"}
_ROUNDS, _CHECKS = 0, 1


class Components(NamedTuple):
    filter: Filter
    hasher: Hasher
    locator: Locator
    estimator: Estimator

    def require_domain(self, domain: str, transform: str) -> None:
        for part in self:
            if domain not in part.domains:
                raise ValueError(
                    f"{transform} works on {_DOMAIN_NAMES[domain]}, and the {part.kind} "
                    f"{type(part).__name__} does not; the {part.kind}s that fit are "
                    + names_where(part.kind, lambda other: domain in other.domains)
                )

    def require_lone_hashings(self, transform: str) -> None:
        if self.locator.n_hashings != 1:
            raise ValueError(
                f"{transform} locates in one hashing at a time, and the locator "
                f"{type(self.locator).__name__} needs {self.locator.n_hashings}; the locators that "
                "fit are "
                + names_where(
                    "locator", lambda other: "line" in other.domains and other().n_hashings == 1
                )
            )


class Draw(NamedTuple):
    """A hashing, and the rows to measure."""

    hashing: Hashing
    offsets: NDArray[Any]

    def measure(self, signal: Signal) -> Measurement:
        return Measurement(self.hashing, self.offsets, self.hashing.measure(signal, self.offsets))


class Plan:
    """Components and random draws for one shape and seed.

    Later rounds depend on what earlier ones saw, so draws are made on demand and remembered. Each
    is a function of the seed and the request alone: no signal's result depends on another's.
    A `span` keeps each row's samples close together; see `Request`.
    """

    def __init__(
        self, shape: Shape, k: int, components: Components, seed: int, span: int = 0
    ) -> None:
        self.shape = shape
        self.size = math.prod(shape)
        self.k = k
        self.components = components
        self.capacity = components.locator.capacity
        self.seed = seed
        self.span = span
        # Freeing one large block raises glibc's threshold for returning memory to the system.
        # Otherwise each recovery faults its tables in anew, for a fifth of its time.
        if k > 1024:
            np.empty(min(_WORKING_BYTES_A_TONE * k, _LARGEST_HEAP_BLOCK), np.uint8)
        self._draws: BoundedCache[Draw] = BoundedCache(_MAX_DRAWS)

    def round(self, index: int, n_bins: int, n_tones: int, leakage: float, noise: float) -> Draw:
        """The draw for one round of location; see `Request` and `Locator.offsets`."""
        key = index, n_bins, n_tones, leakage, noise
        draw = self._draws.get(key)
        if draw is None:
            filter, hasher, locator, _ = self.components
            rng = np.random.default_rng([self.seed, _ROUNDS, index])
            request = Request(self.shape, n_bins, n_tones, leakage, index, self.span)
            hashing = hasher.draw(request, filter, rng)
            offsets = (
                np.zeros(1, np.int64)
                if hashing.is_complete
                else locator.offsets(hashing, noise, rng)
            )
            # A signal that fits in memory is left to the dense route, which needs this draw's cost.
            if index == 0 and DENSE_BYTES_PER_SAMPLE * self.size > memory_allowance():
                n_bytes = _BYTES_AN_ENTRY * len(offsets) * hashing.n_bins
                require_memory(n_bytes, f"a table of bins for k={self.k}")
            draw = self._draws.put(key, Draw(hashing, offsets))
        return draw

    def check(
        self, index: int, n_bins: int, leakage: float, n_rows: int, reach: float | None = None
    ) -> Draw:
        """The draw for a check, whose rows each span at least 2k steps of a fresh random stride.

        A residual of r terms cannot vanish on r such steps. The user's components have no part in
        it, so a faulty one cannot vouch for itself.
        """
        key = _CHECKS, index, n_bins, leakage, n_rows, reach
        draw = self._draws.get(key)
        if draw is None:
            filter = KaiserFilter(half_width=reach)
            taps_a_bin = len(filter.taps(256, leakage)) / 256
            n_bins = max(n_bins, math.ceil(2 * self.k / taps_a_bin))
            rng = np.random.default_rng([self.seed, _CHECKS, index])
            hashing = PermutationHasher().draw(
                Request(self.shape, n_bins, 0, leakage, 0, self.span), filter, rng
            )
            offsets = rng.integers(self.size, size=n_rows)
            if self.span:
                # A short run sees one moment, so take one from each equal part of the signal.
                moments = (np.arange(n_rows) * self.size + offsets) // n_rows
                inverse = pow(cast(PermutationHashing, hashing).stride, -1, self.size)
                offsets = np.array([moment * inverse % self.size for moment in moments.tolist()])
            draw = self._draws.put(key, Draw(hashing, offsets))
        return draw
