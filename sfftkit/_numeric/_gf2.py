"""Vectors and matrices over GF(2).

A vector of n bits is packed into ceil(n / 64) int64 words, least significant first; a matrix is an
array of shape (m, words). Up to 62 bits the one word is the vector's index in a flat array.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from .._compiler import compiled_form_of, helper, kernel
from .._limits import MAX_INDEX_BITS
from .._types import Ints
from ._addresses import empty, zeros


def count_words(n_bits: int) -> int:
    return max((n_bits + 63) // 64, 1)


def pack(bits: NDArray[Any]) -> Ints:
    """Rows of 0/1 as packed vectors."""
    octets = np.zeros((len(bits), 8 * count_words(bits.shape[1])), np.uint8)
    octets[:, : (bits.shape[1] + 7) // 8] = np.packbits(bits != 0, axis=1, bitorder="little")
    return octets.view(np.int64)


def unpack(vectors: Ints, n_bits: int) -> Ints:
    """Packed vectors as rows of 0/1, in a type in which a user's arithmetic does not wrap."""
    bits = np.empty((len(vectors), n_bits), np.int64)
    _unpack(vectors, bits)
    return bits


@kernel
def _unpack(vectors: Ints, bits: Ints) -> None:
    for i in range(len(bits)):
        for start in range(0, bits.shape[1], 64):
            word = np.uint64(vectors[i, start >> 6])
            for place in range(min(bits.shape[1] - start, 64)):
                bits[i, np.uint64(start + place)] = (word >> np.uint64(place)) & np.uint64(1)


def from_integers(integers: Iterable[int], n_bits: int) -> Ints:
    words = count_words(n_bits)
    return from_bytes(b"".join(each.to_bytes(8 * words, "little") for each in integers), n_bits)


def from_bytes(octets: bytes, n_bits: int) -> Ints:
    """Vectors from whole words of bytes, with the bits past `n_bits` cleared."""
    vectors = np.frombuffer(octets, np.int64).reshape(-1, count_words(n_bits)).copy()
    if n_bits < 64 * vectors.shape[1]:
        vectors[:, -1] &= (1 << n_bits % 64) - 1
    return vectors


def to_indices(vectors: Ints, n_bits: int) -> NDArray[Any]:
    """Flat indices: int64 where they fit, else Python integers."""
    if n_bits <= MAX_INDEX_BITS:
        return vectors[:, 0]
    return np.array([int.from_bytes(each.tobytes(), "little") for each in vectors], dtype=object)


@compiled_form_of(to_indices)
def _only_words(vectors: Ints, n_bits: int) -> Ints:
    """Compiled code reads only arrays, whose indices fit."""
    return vectors.ravel()


@intrinsic
def _count_ones(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


@helper
def dot(left: Ints, i: int, right: Ints, j: int) -> int:
    """The inner product of row i of one matrix and row j of another."""
    both = left[i, 0] & right[j, 0]
    for word in range(1, left.shape[1]):
        both ^= left[i, word] & right[j, word]
    return _count_ones(both) & 1


@helper
def bit(vectors: Ints, i: int, position: int) -> int:
    return (vectors[i, position >> 6] >> (position & 63)) & 1


@helper
def _add_row(target: Ints, i: int, source: Ints, j: int) -> None:
    changed, added = target[i], source[j]
    for word in range(len(changed)):
        changed[word] ^= added[word]


@kernel
def independent_rows(matrix: Ints, count: int) -> Ints:
    """The first `count` rows that are linearly independent, then unit vectors as needed."""
    words = matrix.shape[1]
    chosen, reduced = zeros((count, words), np.int64), zeros((count, words), np.int64)
    pivots = empty(count, np.int64)
    found = tried = 0
    while found < count:
        unit = tried - len(matrix)
        for word in range(words):
            entry = matrix[tried, word] if unit < 0 else (unit >> 6 == word) << (unit & 63)
            chosen[found, word] = reduced[found, word] = entry
        tried += 1
        for earlier in range(found):
            if bit(reduced, found, pivots[earlier]):
                _add_row(reduced, found, reduced, earlier)
        for position in range(64 * words):
            if bit(reduced, found, position):
                pivots[found] = position
                found += 1
                break
    return chosen


def dual_basis(basis: Ints) -> Ints:
    """The vectors d with ⟨basis[i], d[j]⟩ = 1 for i = j and 0 otherwise."""
    n_bits = len(basis)
    octets = np.unpackbits(basis.view(np.uint8), axis=1, count=n_bits, bitorder="little")
    inverse = pack(np.eye(n_bits, dtype=np.uint8))
    _eliminate(pack(octets.T), inverse)
    return inverse


@kernel
def _eliminate(matrix: Ints, mirror: Ints) -> None:
    """Reduce an invertible matrix to the identity, doing the same to the rows of `mirror`."""
    for column in range(len(matrix)):
        pivot = column
        while not bit(matrix, pivot, column):
            pivot += 1
        if pivot != column:
            _add_row(matrix, column, matrix, pivot)
            _add_row(mirror, column, mirror, pivot)
        for row in range(len(matrix)):
            if row != column and bit(matrix, row, column):
                _add_row(matrix, row, matrix, column)
                _add_row(mirror, row, mirror, column)
