"""Location of frequencies with few ones, as the errors of a BCH code."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from .._component import register
from .._numeric import bit, count_words, empty, for_lanes, kernel, pack, small_field
from .._types import Ints
from .._validation import check_count
from ..hashers import Hashing, Measurement, SubspaceHashing
from ._base import Located, Locator
from ._bit_test import after_zero, require_subspace
from ._signs import read_signs


@register("bch")
class BCHLocator(Locator):
    """Finds interactions of at most `max_degree` inputs from max_degree·⌈log2(n + 1)⌉ + 1 rows.

    The shifts are the parity checks of a BCH code, so a bin's signs are the syndrome of its
    frequency, which the Berlekamp-Massey algorithm decodes.

    Parameters
    ----------
    max_degree : int
        A frequency with more ones than this is not found, and its bin stays unresolved.
    """

    domains = ("cube",)

    def __init__(self, max_degree: int = 3) -> None:
        self.max_degree = max_degree

    def offsets(self, hashing: Hashing, noise: float, rng: np.random.Generator) -> Ints:
        n_bits = require_subspace(self, hashing).n_bits
        field = small_field(n_bits.bit_length())
        odd = 2 * np.arange(min(check_count("max_degree", self.max_degree), n_bits)) + 1
        checks = field.exp[np.outer(odd, np.arange(n_bits)) % field.order]
        rows = checks[:, None, :] >> np.arange(field.m)[:, None] & 1
        return after_zero(pack(rows.reshape(-1, n_bits)))

    def locate(self, measurements: Sequence[Measurement]) -> Located:
        (table,) = measurements
        n_bits = cast(SubspaceHashing, table.hashing).n_bits
        field = small_field(n_bits.bit_length())
        bins, flips, readings, n_unresolved = read_signs(for_lanes(table.bins), table.level)
        frequencies = np.zeros((len(bins), count_words(n_bits)), np.int64)
        degree = (len(table.offsets) - 1) // field.m
        is_valid = _decode(flips, degree, n_bits, field.m, field.exp, field.log, frequencies)
        footprint = table.hashing.footprint(frequencies, table.offsets[:1])
        is_valid &= footprint.bins[:, 0] == bins
        values = readings * footprint.characters[0]
        return Located(frequencies[is_valid], values[is_valid], n_unresolved + int(sum(~is_valid)))


@kernel
def _decode(
    flips: Ints, degree: int, n_bits: int, m: int, exp: Ints, log: Ints, frequencies: Ints
) -> np.ndarray:
    """Set the bits of each frequency from its syndrome; return which syndromes have one."""
    order, size = (1 << m) - 1, 2 * degree + 1
    is_valid = empty(len(flips), np.bool_)
    syndromes, current = empty(size, np.int64), empty(size, np.int64)
    previous, saved = empty(size, np.int64), empty(size, np.int64)
    for i in range(len(flips)):
        for j in range(1, size):
            syndromes[j] = 0 if j & 1 else exp[2 * log[syndromes[j // 2]]]
            for place in range(m if j & 1 else 0):
                syndromes[j] |= bit(flips, i, j // 2 * m + place) << place

        # Berlekamp-Massey: `current` becomes the polynomial whose roots mark the ones.
        for j in range(size):
            current[j] = previous[j] = j == 0
        length, gap, last_error = 0, 1, 1
        for step in range(1, size):
            error = 0
            for j in range(length + 1):
                error ^= exp[log[current[j]] + log[syndromes[step - j]]]
            if error:
                ratio = (log[error] + order - log[last_error]) % order
                for j in range(size):
                    saved[j] = current[j]
                    if j >= gap:
                        current[j] ^= exp[ratio + log[previous[j - gap]]]
                if 2 * length < step:
                    previous, saved = saved, previous
                    length, gap, last_error = step - length, 0, error
            gap += 1

        n_roots = 0
        for position in range(n_bits if length <= degree else 0):
            total = 0
            for j in range(length + 1):
                total = exp[log[total] + position] ^ current[j]
            if total == 0:
                frequencies[i, position >> 6] |= 1 << (position & 63)
                n_roots += 1
        is_valid[i] = n_roots == length
    return is_valid
