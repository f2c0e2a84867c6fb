"""Everything about a recovery on the Boolean cube that does not depend on the samples."""

import hashlib
import math
from functools import cached_property

import numpy as np

from ..._cache import BoundedCache
from ..._limits import memory_allowance, require_memory
from ..._numeric import count_words, from_bytes, power_of_two
from ...estimators import Estimator
from ...hashers import Request, SubspaceHasher, SubspaceHashing
from .._plan import Components, Draw

MIN_BINS = 4
CHECK_ROWS = 8
_ROWS_FOR_EMPTY = 56
# A check that must measure noise needs more samples than one that must only find zeros.
_EXACT_CHECK_BINS, _NOISY_CHECK_BINS = 8, 32
# Deterministic mode leaves out seeds to stay within this many queries, but keeps a few.
_DESIGN_READS = 2**21
_MIN_SEEDS = 4
_LISTED_TABLES = 5


class CubePlan:
    """Components and draws for one number of bits and one seed.

    Attributes
    ----------
    exact_estimator : Estimator
        It takes the place of the components' own while the bins show no noise.
    budget : float
        The most reads allowed.
    first_bins : int
        At two coefficients a bin, peeling needs about three hashings.
    """

    def __init__(
        self,
        n_bits: int,
        k: int,
        components: Components,
        exact_estimator: Estimator,
        seed: int,
        budget: float,
    ) -> None:
        self.n_bits = n_bits
        self.size = 2**n_bits
        self.k = k
        self.components = components
        self.exact_estimator = exact_estimator
        self.seed = seed
        self.budget = budget
        self.first_bins = max(power_of_two(k / 2), MIN_BINS)
        self.check_reads = CHECK_ROWS * self._check_bins(is_exact=False)
        # Bins, their residual, and an oracle's table of the positions it has answered.
        self._bytes_a_read = 96 + 32 * count_words(n_bits)
        self.reads_in_memory = memory_allowance() // self._bytes_a_read
        self._draws: BoundedCache[Draw] = BoundedCache(32)

    def require_room_for_bit_tests(self) -> None:
        """Refuse before the first draw, which itself takes long at thousands of bits."""
        n_reads = self.first_bins * (self.n_bits - self.first_bins.bit_length())
        require_memory(n_reads * self._bytes_a_read, f"k={self.k} at {self.n_bits} bits")

    def round(self, index: int, n_bins: int) -> Draw:
        draw = self._draws.get((index, n_bins))
        if draw is None:
            filter, hasher, locator, _ = self.components
            rng = np.random.default_rng([self.seed, index])
            hashing = hasher.draw(Request((self.size,), n_bins, 0, 0.0, index), filter, rng)
            draw = Draw(hashing, locator.offsets(hashing, 0.0, rng))
            self._draws.put((index, n_bins), draw)
        return draw

    def check(self, index: int, is_exact: bool, n_rows: int = CHECK_ROWS) -> Draw:
        """At least 2k fresh samples. The user's components have no part in choosing them."""
        key = "check", index, is_exact, n_rows
        draw = self._draws.get(key)
        if draw is None:
            bin_bits = min(self._check_bins(is_exact).bit_length() - 1, self.n_bits)
            # A digest, as deterministic mode may not depend on numpy's generators.
            digest = hashlib.shake_128(f"{self.seed} {index}".encode())
            length = 8 * count_words(self.n_bits) * (1 + n_rows + bin_bits)
            vectors = from_bytes(digest.digest(length), self.n_bits)
            hashing = SubspaceHashing(self.n_bits, bin_bits, vectors[1 + n_rows :], vectors[:1])
            draw = self._draws.put(key, Draw(hashing, vectors[1 : 1 + n_rows]))
        return draw

    def thorough_check(self, index: int, n_found: int, most_reads: float) -> Draw:
        """The check of an exact answer, with more rows the more of the k places it leaves empty.

        A residual of s terms may vanish on all but one point in s, as a conjunction does.
        """
        n_empty = max(self.k - n_found, 0)
        affordable = most_reads / self._check_bins(is_exact=True) - 2 * CHECK_ROWS
        extra = min(_ROWS_FOR_EMPTY * n_empty / self.k, affordable)
        return self.check(index, True, CHECK_ROWS * (1 + max(math.ceil(extra / CHECK_ROWS), 0)))

    def _check_bins(self, is_exact: bool) -> int:
        least = _EXACT_CHECK_BINS if is_exact else _NOISY_CHECK_BINS
        return max(power_of_two(2 * self.k / CHECK_ROWS), least)

    def reads(self, n_tables: int, n_bins: int) -> int:
        """The reads for this many hashings and a check."""
        return n_tables * queries_of(self.round(0, n_bins)) + self.check_reads

    @cached_property
    def first_reads(self) -> int:
        """What an exactly sparse signal typically takes."""
        return self.reads(3, self.first_bins)

    def reads_all(self, reads: float) -> bool:
        """Whether the whole cube is allowed, and takes no more than this."""
        return self.size <= min(reads, self.budget)

    def require(self, reads: int) -> None:
        """Refuse a budget, or a machine, that is too small for this many reads."""
        least = min(reads, self.size)
        if self.budget < least:
            raise ValueError(
                f"max_reads={self.budget} is too small to start: the minimum for k={self.k} and "
                f"{self.n_bits} bits is {least}"
            )
        require_memory(least * self._bytes_a_read, f"a recovery from {least:,} queries")

    @cached_property
    def design(self) -> list[Draw]:
        """The hashings for queries that are fixed in advance; none if they are the whole cube."""
        hasher = self.components.hasher
        n_seeds = hasher.count_seeds(self.n_bits) if isinstance(hasher, SubspaceHasher) else None
        n_tables, n_bins = self._shape_for_seeds(n_seeds) if n_seeds else self._shape_for_draws()
        if self.reads_all(self.reads(n_tables, n_bins)):
            return []
        self.require(self.reads(n_tables, n_bins))
        return [self.round(index, n_bins) for index in range(n_tables)]

    def _shape_for_seeds(self, n_seeds: int) -> tuple[int, int]:
        n_bins = max(power_of_two(4 * self.k), n_seeds)
        n_tables = self._tables_within(min(self.budget, _DESIGN_READS), n_bins)
        return min(max(n_tables, _MIN_SEEDS), n_seeds), n_bins

    def _shape_for_draws(self) -> tuple[int, int]:
        if self.budget == math.inf:
            # Roomy, as a conjunction's coefficients collide all together or not at all.
            return _LISTED_TABLES, max(power_of_two(2 * self.k), 16)
        # Nothing can be asked later, so the whole budget goes into thinning out the noise.
        n_bins = self.first_bins
        while 4 * n_bins <= self.size and self.reads(3, 2 * n_bins) <= self.budget:
            n_bins *= 2
        return max(self._tables_within(self.budget, n_bins), 2), n_bins

    def _tables_within(self, reads: float, n_bins: int) -> int:
        return int(reads - self.check_reads) // queries_of(self.round(0, n_bins))


def queries_of(draw: Draw) -> int:
    return draw.hashing.n_bins * len(draw.offsets)
