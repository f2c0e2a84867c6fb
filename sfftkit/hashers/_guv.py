"""The linear condenser of Guruswami, Umans and Vadhan."""

from functools import lru_cache
from itertools import count

import numpy as np

from .._component import register
from .._numeric import count_words, pack, small_field
from .._types import Ints
from ._subspace import SubspaceHasher


@register("guv")
class GUVHasher(SubspaceHasher):
    """An explicit condenser, which uses no randomness: round t takes the t-th seed.

    A frequency is read as a polynomial F over GF(q), m = log2(q) bits to a coefficient. With the
    seed z in GF(q) its bin is the first bits of F(z), F^u(z), F^(u²)(z), …, the powers being
    taken modulo an irreducible polynomial. As u = q/2 is a power of two, the map is linear.

    This is Construction 1 in Cheraghchi and Indyk, "Nearly Optimal Deterministic Algorithm for
    Sparse Walsh-Hadamard Transform", with a field far smaller than its proof asks for: the first,
    from q = 8, with 1.5 times as many elements as F has coefficients.
    """

    is_deterministic = True

    def count_seeds(self, n_bits: int) -> int:
        return 2 ** _symbol_bits(n_bits)

    def condense(
        self, n_bits: int, bin_bits: int, round: int, rng: np.random.Generator
    ) -> tuple[Ints, Ints]:
        shift = np.zeros((1, count_words(n_bits)), np.int64)
        if bin_bits == n_bits:
            return shift, shift
        field = small_field(_symbol_bits(n_bits))
        # The seeds 1 and 0 only add up or select coefficients, so they come last.
        turn = round % 2**field.m
        seed = int(field.exp[turn + 1]) if turn < field.order else 0
        symbols = field.evaluate(_powers(n_bits, max(-(-bin_bits // field.m), 1)), seed)
        rows = symbols[:, None, :] >> np.arange(field.m)[:, None] & 1
        return pack(rows.reshape(-1, n_bits)[:bin_bits]), shift


def _symbol_bits(n_bits: int) -> int:
    return next(m for m in count(3) if 2**m >= 1.5 * -(-n_bits // m))


@lru_cache(maxsize=8)
def _powers(n_bits: int, n_symbols: int) -> Ints:
    """F, F^u, … for each single bit F, of shape (n_symbols, n_bits, coefficients)."""
    field = small_field(_symbol_bits(n_bits))
    degree, bits = -(-n_bits // field.m), np.arange(n_bits)
    powers = np.zeros((n_symbols, n_bits, degree), np.int64)
    powers[0, bits, bits // field.m] = 1 << bits % field.m
    if n_symbols > 1:
        modulus = field.irreducible(degree)
        for i in range(1, n_symbols):
            powers[i] = field.square(powers[i - 1], modulus, field.m - 1)
    return powers
