"""Everything about a recovery on the Boolean cube that does not depend on the samples."""

import hashlib
import math
from functools import cached_property

import numpy as np

from ..._compiler import compilable
from ..._limits import memory_allowance, require_memory
from ..._numeric import (
    ascending_order,
    count_words,
    from_bytes,
    power_of_two,
    rows_at,
    squared,
    to_indices,
)
from ..._stage import stage
from ..._types import Complexes, Ints, Shape
from ...estimators import Estimator
from ...hashers import Measurement, Request, SubspaceHasher, SubspaceHashing
from ...signals import Signal
from .._dense import explained_share, without_rounding
from .._model import EMPTY, Model, Outcome, conclude, energy_of
from .._plan import Components, Draw, Plan, remembered

# Fewer bins would save no queries, as each row needs one for every bit that the bin lacks.
FEWEST_BINS = 4
# Cosets in a check: an error that one of them misses shows in another.
_CHECK_ROWS = 8


@compilable
class CubePlan(Plan):
    """Components and draws for one number of bits and one seed.

    Attributes
    ----------
    exact_estimator : Estimator
        It takes the place of the components' own while the bins show no noise.
    budget : float
        The most reads allowed.
    least_reads : int
        The smallest budget with which hashing can start.
    first_bins : int
        At two coefficients a bin, peeling needs about three hashings.
    """

    _domain = "cube"
    n_bits: int
    exact_estimator: Estimator
    first_bins: int
    check_reads: int
    reads_in_memory: int
    budget: float = math.inf
    least_reads = 0

    def __init__(self, shape: Shape, k: int, components: Components, seed: int, eps: float) -> None:
        super().__init__(shape, k, components, seed, eps)
        self.n_bits = n_bits = self.size.bit_length() - 1
        self.empty = Model(np.empty((0, count_words(n_bits)), np.int64), EMPTY.values)
        self.exact_estimator = components.estimator
        self.first_bins = max(power_of_two(k / 2), FEWEST_BINS)
        self.check_reads = _CHECK_ROWS * self._check_bins(is_exact=False)
        # Bins, their residual, and an oracle's table of the positions it has answered.
        self._bytes_a_read = 96 + 32 * count_words(n_bits)
        self.reads_in_memory = memory_allowance() // self._bytes_a_read

    def require_room_for_bit_tests(self) -> None:
        """Refuse before the first draw, which itself takes long at thousands of bits."""
        n_reads = self.first_bins * (self.n_bits - self.first_bins.bit_length())
        require_memory(n_reads * self._bytes_a_read, f"k={self.k} at {self.n_bits} bits")

    @stage("estimate")
    def estimate_exact(self, table: Measurement, frequencies: Ints, guess: Complexes) -> Complexes:
        return self.exact_estimator.estimate([table], frequencies, guess)

    def _draw(self, request: Request, noise: float) -> Draw:
        filter, hasher, locator, _ = self.components
        # Lists of queries that labs have already measured depend on this very stream.
        rng = np.random.default_rng([self.seed, request.round])
        hashing = hasher.draw(request, filter, rng)
        return Draw(hashing, locator.offsets(hashing, noise, rng))

    def check(self, index: int, is_exact: bool, n_rows: int = _CHECK_ROWS) -> Draw:
        """At least 2k fresh samples. The user's components have no part in choosing them."""
        return self._check_draw(index, self._check_bins(is_exact), n_rows)

    @remembered
    def _check_draw(self, index: int, n_bins: int, n_rows: int) -> Draw:
        bin_bits = min(n_bins.bit_length() - 1, self.n_bits)
        # A digest, as deterministic mode may not depend on numpy's generators.
        digest = hashlib.shake_128(f"{self.seed} {index}".encode())
        length = 8 * count_words(self.n_bits) * (1 + n_rows + bin_bits)
        vectors = from_bytes(digest.digest(length), self.n_bits)
        hashing = SubspaceHashing(self.n_bits, bin_bits, vectors[1 + n_rows :], vectors[:1])
        return Draw(hashing, vectors[1 : 1 + n_rows])

    def _fresh_residual(self, signal: Signal, model: Model, index: int, n_bins: int) -> Measurement:
        return self._check_draw(index, n_bins, _CHECK_ROWS).measure(signal).without(*model)

    def _conclude(
        self, signal: Signal, model: Model, left: float, converged: bool, hidden: float
    ) -> Outcome:
        indices = to_indices(model.frequencies, self.n_bits)
        order = ascending_order(indices)
        # By their places, as indices past 62 bits are no numbers that a kernel takes.
        terms = without_rounding(Model(order, rows_at(model.values, order)), signal, self.k)
        outcome = conclude(terms, self.k, left, converged, hidden)
        outcome.model = Model(rows_at(indices, outcome.model.frequencies), outcome.model.values)
        has_mean = int(terms.size > 0 and indices[terms.frequencies[0]] == 0)
        mean_power, variance = (
            energy_of(terms.values[:has_mean]),
            energy_of(terms.values[has_mean:]),
        )
        error = squared(outcome.residual) * (mean_power + variance + left)
        outcome.r2 = explained_share(error, variance + left, mean_power, signal)
        return outcome

    def thorough_check(self, index: int, n_found: int, most_reads: float) -> Draw:
        """The check of an exact answer, with more rows the more of the k places it leaves empty.

        A residual of s terms may vanish on all but one point in s, as a conjunction does.
        """
        n_empty = max(self.k - n_found, 0)
        affordable = most_reads / self._check_bins(is_exact=True) - 2 * _CHECK_ROWS
        extra = min(7 * _CHECK_ROWS * n_empty / self.k, affordable)
        return self.check(index, True, _CHECK_ROWS * (1 + max(math.ceil(extra / _CHECK_ROWS), 0)))

    def _check_bins(self, is_exact: bool) -> int:
        # A check that must measure noise needs more samples than one that must only find zeros.
        least = 8 if is_exact else 32
        return max(power_of_two(2 * self.k / _CHECK_ROWS), least)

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

    def require_room(self, reads: int) -> None:
        """Refuse a machine that is too small for this many reads."""
        least = int(min(reads, self.size, self.budget))
        require_memory(least * self._bytes_a_read, f"a recovery from {least:,} queries")

    @cached_property
    def design(self) -> list[Draw]:
        """The hashings for queries that are fixed in advance; none if they are the whole cube."""
        hasher = self.components.hasher
        n_seeds = hasher.count_seeds(self.n_bits) if isinstance(hasher, SubspaceHasher) else None
        n_tables, n_bins = self._shape_for_seeds(n_seeds) if n_seeds else self._shape_for_draws()
        if self.reads_all(self.reads(n_tables, n_bins)):
            return []
        self.require_room(self.reads(n_tables, n_bins))
        return [self.round(index, n_bins) for index in range(n_tables)]

    def _shape_for_seeds(self, n_seeds: int) -> tuple[int, int]:
        n_bins = max(power_of_two(4 * self.k), n_seeds)
        # Seeds are left out to stay within two million queries, but a few are kept.
        n_tables = self._tables_within(min(self.budget, 2**21), n_bins)
        return min(max(n_tables, 4), n_seeds), n_bins

    def _shape_for_draws(self) -> tuple[int, int]:
        if self.budget == math.inf:
            # Roomy, as a conjunction's coefficients collide all together or not at all.
            return 5, max(power_of_two(2 * self.k), 16)
        # Nothing can be asked later, so the whole budget goes into thinning out the noise.
        n_bins = self.first_bins
        while 4 * n_bins <= self.size and self.reads(3, 2 * n_bins) <= self.budget:
            n_bins *= 2
        return max(self._tables_within(self.budget, n_bins), 2), n_bins

    def _tables_within(self, reads: float, n_bins: int) -> int:
        return int(reads - self.check_reads) // queries_of(self.round(0, n_bins))


def queries_of(draw: Draw) -> int:
    return draw.hashing.n_bins * len(draw.offsets)
