"""Location on the cube, one bit from each row."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from .._compiler import compilable
from .._component import register
from .._numeric import for_lanes
from .._types import Ints
from ..hashers import CubeHashing, Hashing, Measurement, SubspaceHashing
from ._base import Located, Locator, require_hashing
from ._signs import read_signs


@register("bit-test")
@compilable
class BitTestLocator(Locator):
    """Reads each bit of a frequency from whether a shift changes the sign of its bin.

    The procedure Search of Cheraghchi and Indyk, "Nearly Optimal Deterministic Algorithm for Sparse
    Walsh-Hadamard Transform". The r bits that the bin's own number gives are not tested, which
    leaves n − r + 1 rows, and a bin that no one coefficient dominates is left for later.
    """

    domains = ("cube",)

    def offsets(self, hashing: Hashing, noise: float, rng: np.random.Generator) -> Ints:
        return after_zero(require_subspace(self, hashing).probes)

    def locate(self, measurements: Sequence[Measurement]) -> Located:
        (table,) = measurements
        bins, flips, readings, n_unresolved = read_signs(for_lanes(table.bins), table.level)
        frequencies, values = cast(CubeHashing, table.hashing).identify(bins, flips, readings)
        return Located(frequencies, values, n_unresolved)


def require_subspace(locator: Locator, hashing: Hashing) -> SubspaceHashing:
    return require_hashing(locator, hashing, SubspaceHashing, "'leftover-hash' or 'guv'")


def after_zero(offsets: Ints) -> Ints:
    """The offsets, after the row that their signs are compared with."""
    return np.concatenate([np.zeros((1, offsets.shape[1]), np.int64), offsets])
