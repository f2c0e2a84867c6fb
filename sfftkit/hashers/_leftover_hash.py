"""The condenser of the Leftover Hash Lemma."""

from itertools import accumulate

import numpy as np

from .._component import register
from .._numeric import binary_modulus, count_words, from_bytes, from_integers, pack, times_x, unpack
from .._types import Ints
from ._subspace import SubspaceHasher

# Past this, the search for the field's modulus would take longer than a recovery.
_LARGEST_FIELD = 64


@register("leftover-hash")
class LeftoverHashHasher(SubspaceHasher):
    """Multiplies a frequency by a random element of GF(2^n), and keeps the low bits as its bin.

    Past 64 bits the map is a uniformly random matrix. Either family is universal: two frequencies
    share one of B bins with a probability of at most 1/B, whatever their degree. Appendix B of
    Cheraghchi and Indyk, "Nearly Optimal Deterministic Algorithm for Sparse Walsh-Hadamard
    Transform".
    """

    def condense(
        self, n_bits: int, bin_bits: int, round: int, rng: np.random.Generator
    ) -> tuple[Ints, Ints]:
        width = 8 * count_words(n_bits)
        shift = from_bytes(rng.bytes(width), n_bits)
        if not 0 < n_bits <= _LARGEST_FIELD:
            return from_bytes(rng.bytes(width * n_bits), n_bits), shift
        modulus = binary_modulus(n_bits)
        factor = int(rng.integers(1, 2**n_bits, dtype=np.uint64))
        columns = accumulate([modulus] * (n_bits - 1), times_x, initial=factor)
        return pack(unpack(from_integers(columns, n_bits), n_bits).T), shift
