"""Hashing on the Boolean cube: a linear map over GF(2) sends each frequency to one bin."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from .._compiler import compilable
from .._numeric import bit, dot, dual_basis, empty, independent_rows, kernel, walsh_rows, zeros
from .._types import Complexes, Floats, Ints, IntTable
from ..filters import Filter
from ..signals import Signal
from ._base import Footprint, Hasher, Hashing, Request


@compilable
class CubeHashing(Hashing):
    """What the bit tests need of a hashing."""

    @abstractmethod
    def identify(
        self, bins: Ints, flips: IntTable, readings: Complexes
    ) -> tuple[IntTable, Complexes]:
        """See `SubspaceHashing`."""


@compilable
class SubspaceHashing(CubeHashing):
    """Reads cosets of a subspace, whose small Walsh-Hadamard transforms are rows of bins.

    Bit i of the bin of f is ⟨matrix[i], f⟩, and χ_f(s) is (−1)^⟨f, s⟩. Frequencies and offsets are
    int64 of shape (m, words), 64 bits to a word, least significant first.

    Parameters
    ----------
    n_bits, bin_bits : int
        The cube has 2^n_bits points, and the table 2^bin_bits bins.
    matrix : ndarray of shape (m, words)
        Its first independent rows span the subspace, and those after them are the `probes`. Unit
        vectors make up for any that are lacking.
    shift : ndarray of shape (1, words)
        It is added to every offset.
    """

    bin_bits: int
    _span: IntTable
    _shift: IntTable

    def __init__(self, n_bits: int, bin_bits: int, matrix: Ints, shift: Ints) -> None:
        self.n_bits = n_bits
        self.bin_bits = bin_bits
        self.n_bins = 2**bin_bits
        self.noise_share = 1 / self.n_bins
        self.is_complete = bin_bits == n_bits
        self._matrix = matrix
        self._span = independent_rows(matrix, bin_bits)
        self._shift = shift

    @cached_property
    def probes(self) -> IntTable:
        """The n_bits − bin_bits offsets whose signs tell all the frequencies of a bin apart."""
        return independent_rows(self._matrix, self.n_bits)[self.bin_bits :]

    @cached_property
    def _dual(self) -> IntTable:
        return dual_basis(np.concatenate([self._span, self.probes]))

    def positions(self, offsets: Ints) -> Ints:
        """The points that `measure` reads, row after row."""
        return _cosets(self._span, self._shift, offsets)

    def measure(self, signal: Signal, offsets: Ints) -> Complexes:
        samples = signal.read(self.positions(offsets).reshape(len(offsets), -1))
        return walsh_rows(samples, self.noise_share)

    def footprint(self, frequencies: Ints, offsets: Ints) -> Footprint:
        return Footprint(*_footprint(frequencies, self._span, self._shift, offsets))

    def identify(self, bins: Ints, flips: Ints, readings: Complexes) -> tuple[Ints, Complexes]:
        """Frequencies and amplitudes, from their bins and their readings at offset 0.

        Bit i of a packed row of `flips` says whether the sign changes at probe i.
        """
        return _identify(bins, flips, readings, self._dual, self.bin_bits, self._shift)


class SubspaceHasher(Hasher):
    """A hasher made of a linear condenser: a family of linear maps from n bits to fewer.

    Attributes
    ----------
    is_deterministic : bool
        Whether its draws ignore the random generator.
    """

    domains = ("cube",)
    is_deterministic: bool = False

    @abstractmethod
    def condense(
        self, n_bits: int, bin_bits: int, round: int, rng: np.random.Generator
    ) -> tuple[Ints, Ints]:
        """The `matrix` and the `shift` of a `SubspaceHashing`."""

    def count_seeds(self, n_bits: int) -> int | None:
        """How many rounds it takes to go through the family; None if it is drawn at random."""
        return None

    def draw(self, request: Request, filter: Filter, rng: np.random.Generator) -> SubspaceHashing:
        n_bits = request.shape[0].bit_length() - 1
        bin_bits = min((max(request.n_bins, request.n_tones) - 1).bit_length(), n_bits)
        matrix, shift = self.condense(n_bits, bin_bits, request.round, rng)
        return SubspaceHashing(n_bits, bin_bits, matrix, shift)


@kernel
def _cosets(span: Ints, shift: Ints, offsets: Ints) -> Ints:
    n_bins, words = 1 << len(span), offsets.shape[1]
    points = empty((len(offsets) * n_bins, words), np.int64)
    for word in range(words):
        points[0, word] = 0
        for i in range(len(span)):
            for j in range(1 << i):
                points[(1 << i) + j, word] = points[j, word] ^ span[i, word]
        # The first row holds the subspace until the others have been made from it.
        for row in range(len(offsets) - 1, -1, -1):
            start = shift[0, word] ^ offsets[row, word]
            for j in range(n_bins):
                points[np.uint64(row * n_bins + j), word] = points[j, word] ^ start
    return points


@kernel
def _footprint(
    frequencies: Ints, span: Ints, shift: Ints, offsets: Ints
) -> tuple[Ints, Floats, Complexes]:
    count = len(frequencies)
    bins, gains = empty((count, 1), np.int64), empty((count, 1), np.float64)
    at_shift = empty(count, np.int64)
    for i in range(count):
        place = 0
        for j in range(len(span)):
            place |= dot(frequencies, i, span, j) << j
        bins[i, 0], gains[i, 0], at_shift[i] = place, 1.0, dot(frequencies, i, shift, 0)
    characters = empty((len(offsets), count), np.complex128)
    for row in range(len(offsets)):
        for i in range(count):
            characters[row, i] = 1 - 2 * (dot(frequencies, i, offsets, row) ^ at_shift[i])
    return bins, gains, characters


@kernel
def _identify(
    bins: Ints, flips: Ints, readings: Complexes, dual: Ints, bin_bits: int, shift: Ints
) -> tuple[Ints, Complexes]:
    frequencies = zeros((len(bins), dual.shape[1]), np.int64)
    values = empty(len(bins), np.complex128)
    for i in range(len(bins)):
        for j in range(len(dual)):
            mask = -((bins[i] >> j) & 1 if j < bin_bits else bit(flips, i, j - bin_bits))
            for word in range(dual.shape[1]):
                frequencies[i, word] ^= dual[j, word] & mask
        values[i] = -readings[i] if dot(frequencies, i, shift, 0) else readings[i]
    return frequencies, values
