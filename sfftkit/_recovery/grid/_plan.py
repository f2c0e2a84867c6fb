"""The random draws of a recovery on a grid, and what each would cost in reads."""

import math
from functools import cached_property
from typing import cast

import numpy as np

from ..._compiler import compilable
from ..._limits import memory_allowance, require_memory
from ..._numeric import fast_size
from ..._types import Ints, Shape
from ...filters import KaiserFilter
from ...hashers import (
    ANY_PAIR,
    GridHashing,
    Measurement,
    Request,
    SliceHasher,
)
from ...signals import Signal
from .._model import Model
from .._plan import Components, Draw, Plan, remembered
from .._verdict import gain_share
from ._scatter import Scatter, draw_scatter

# Filters are this crude: their side lobes are subtracted where they matter.
SHORT_LEAKAGE = 0.02
# The locator is asked to cope with a coefficient 12 dB above the noise in its bin.
GRID_NOISE = 0.25
# Fewer leave no bins to read the noise from.
MIN_BINS = 16
# A sample, its position in the table of those read, and its bins.
_BYTES_PER_READ = 128


def reads_of(draw: Draw) -> int:
    """The most samples that measuring a draw can take."""
    return cast(GridHashing, draw.hashing).n_taps * len(draw.offsets)


@compilable
class GridPlan(Plan):
    """A plan whose checks work on any number of axes."""

    _domain = "grid"
    cost: float
    sides: Ints
    most_reads: int
    max_bins: int
    first_bins: int
    least_bins: int
    least_check_bins: int
    thin_scatter: int
    full_scatter: int
    wide_scatter: int

    def __init__(self, shape: Shape, k: int, components: Components, seed: int, eps: float) -> None:
        super().__init__(shape, k, components, seed, eps)
        share, self.sides = gain_share(eps), np.array(shape, np.int64)
        self.most_reads = memory_allowance() // _BYTES_PER_READ
        require_memory(_BYTES_PER_READ * min(64 * k, self.size), f"k={k}")
        self.max_bins = fast_size(min(max(2**14, 128 * k / share), self.most_reads / 32))
        self.first_bins = fast_size(max(2 * k, 2 * MIN_BINS))
        self.least_bins = fast_size(max(k, MIN_BINS))
        # Enough that chance does not hide, or feign, errors in the values.
        for_values = min(3 * math.sqrt(k) / share, self.max_bins)
        self.least_check_bins = max(self.least_bins, fast_size(for_values))
        self.thin_scatter, self.full_scatter = 2 * k + 16, 12 * k + 64
        # Empty places break the promise if k of about k/share equal terms were missed.
        self.wide_scatter = max(self.full_scatter, int(min(8 * k / share, self.max_bins)))

    def first_round(self, n_bins: int) -> Draw:
        return self.round(0, n_bins, 0, SHORT_LEAKAGE, GRID_NOISE)

    def least_reads(self) -> int:
        """The smallest budget that pays for one hashing and an estimate of the residual."""
        first = reads_of(self.first_round(self.least_bins))
        return min(first + self.scatter(0, self.thin_scatter).n_points, self.size)

    @cached_property
    def plain_check_reads(self) -> int:
        """What a check takes when k coefficients stand well above the noise."""
        bins = self.bin_check(0, self.least_check_bins)
        return reads_of(bins) + self.scatter(0, self.full_scatter).n_points

    @remembered
    def bin_check(self, index: int, n_bins: int, n_apart: int = ANY_PAIR) -> Draw:
        """Fresh bins at four random shifts. The user's components have no part in them."""
        rng = np.random.default_rng([self.seed, 2, index])
        request = Request(self.shape, n_bins, n_apart, SHORT_LEAKAGE, index)
        hashing = SliceHasher().draw(request, KaiserFilter(), rng)
        periods = [each.n for each in hashing.candidates]
        return Draw(hashing, rng.integers(periods, size=(4, len(periods))))

    @remembered
    def scatter(self, index: int, n_points: int) -> Scatter:
        """At least this many fresh positions."""
        return draw_scatter(self.sides, n_points, np.random.default_rng([self.seed, 3, index]))

    def _fresh_residual(self, signal: Signal, model: Model, index: int, n_bins: int) -> Measurement:
        # Bins along every direction: one line could run between the spikes of a lattice.
        table = self.bin_check(index, n_bins, ANY_PAIR + 1).measure(signal)
        table.bins -= cast(GridHashing, table.hashing).predict(*model, table.offsets)
        return table
