"""Which frequencies of one hashing's heavy bins could win a vote, decided 64 at a time.

A bin's frequencies are an arithmetic progression, which goes round another hashing's bins at a
fixed pace. Over a run of them that pace is as good as a fraction p/q of a turn, so the hits and
misses repeat after q steps. One table of bits then serves every run: each reads it from another
place. The table errs only towards a hit, so no winner is lost.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._numeric import empty, helper, kernel, product_mod, routine, zeros
from .._types import Ints

_Bits: TypeAlias = NDArray[np.uint64]

_WORD = 64
# Longer runs need finer fractions, and so larger tables.
_LONGEST_RUN = 1024
# In bins: how far the table may misplace a frequency. Rounding and the fraction have half each.
_SLACK = 0.25


class Voter(NamedTuple):
    """Frequency f is nearest to bin ``n_bins * (stride * f % modulus) / modulus``."""

    heavy: Ints
    """The bins that it votes for."""
    n_bins: int
    modulus: int
    stride: int
    inverse_stride: int
    """Modulo the signal's length."""


def shortlist(source: Voter, others: list[Voter], max_misses: int, n: int) -> Ints:
    """Frequencies in the source's heavy bins: all whose bin is light in at most `max_misses` of
    the others, and a few more."""
    heavy, n_bins, modulus, _, inverse_stride = source
    firsts, step, standing = _runs(heavy, n_bins, modulus, inverse_stride, n, max_misses)
    if len(firsts):
        for heavy, n_bins, modulus, stride, _ in others:
            _eliminate(heavy, n_bins, modulus, stride, firsts, step, standing)
    return _left_standing(firsts, step, standing, n)


@kernel
def _runs(
    heavy: Ints, n_bins: int, modulus: int, inverse_stride: int, n: int, max_misses: int
) -> tuple[Ints, int, _Bits]:
    """The heavy bins cut into runs: the first frequency of each, and the step to the next.

    The bits have shape (max_misses + 1, n_runs * n_words). In plane m, bit i of a run says that its
    i-th frequency has been missed at most m times.
    """
    longest, spacing = -(-n // n_bins), 1 if modulus == n else n_bins
    n_words, runs_a_bin = -(-min(longest, _LONGEST_RUN) // _WORD), -(-longest // _LONGEST_RUN)
    firsts = empty(len(heavy) * runs_a_bin, np.int64)
    standing = empty((max_misses + 1, len(firsts) * n_words), np.uint64)
    for run in range(len(firsts)):
        j, skipped = heavy[run // runs_a_bin], run % runs_a_bin * _LONGEST_RUN
        spin, length = j, longest
        if modulus == n:
            spin = math.ceil((j - 0.5) * (n / n_bins))
            length = math.ceil((j + 0.5) * (n / n_bins)) - spin
        firsts[run] = product_mod(spin + skipped * spacing, inverse_stride, n)
        for word in range(n_words):
            n_left = max(length - skipped - word * _WORD, 0)
            bits = (1 << n_left) - 1 if n_left < _WORD else -1
            for plane in range(max_misses + 1):
                standing[plane, run * n_words + word] = bits
    return firsts, product_mod(spacing, inverse_stride, n), standing


@kernel
def _eliminate(
    heavy: Ints, n_bins: int, modulus: int, stride: int, firsts: Ints, step: int, standing: _Bits
) -> None:
    """Count one more miss for the frequencies of `_runs` whose bin is light in this hashing."""
    n_runs, n_words = len(firsts), standing.shape[1] // len(firsts)
    middle, tolerance = n_words * _WORD // 2, 0.5 * _SLACK / n_bins
    period, skip = _fraction(product_mod(step, stride, modulus), modulus, tolerance / middle)
    n_phases = math.ceil(0.5 / (tolerance * period))
    table = _table_of_hits(heavy, n_bins, period, skip, n_phases)
    hits, advance = empty(n_runs * n_words, np.uint64), _WORD % period
    ahead, back = middle * step % modulus, -middle % period
    for run in range(n_runs):
        # The fraction is made to agree with the true pace in the middle of the run.
        spin = product_mod(firsts[run] + ahead, stride, modulus)
        nearest = int(spin * (period * n_phases / modulus) + 0.5)
        phase, place = _place(nearest, period, skip, n_phases)
        place = _wrapped(place + back, period)
        for word in range(n_words):
            hits[np.uint64(run * n_words + word)] = _word_from(table, phase, place)
            place = _wrapped(place + advance, period)
    for plane in range(len(standing) - 1, 0, -1):
        for i in range(len(hits)):
            standing[plane, i] = standing[plane, i] & hits[i] | standing[plane - 1, i]
    for i in range(len(hits)):
        standing[0, i] &= hits[i]


@helper
def _fraction(numerator: int, denominator: int, tolerance: float) -> tuple[int, int]:
    """For the first convergent p/q within the tolerance: q, and the inverse of p modulo q."""
    larger, smaller, before, q, sign = denominator, numerator, 0, 1, -1
    while smaller > tolerance * q * denominator:
        quotient = larger // smaller
        larger, smaller = smaller, larger - quotient * smaller
        before, q, sign = q, before + quotient * q, -sign
    return q, sign * before % q


@routine
def _table_of_hits(heavy: Ints, n_bins: int, period: int, skip: int, n_phases: int) -> _Bits:
    """A bit for each of ``period * n_phases`` even points of the turn, laid out as `_place` says.

    It is set near a heavy bin. Each row repeats its start, so that a word can be read from any bit.
    """
    table = zeros((n_phases, period // _WORD + 3), np.uint64)
    n_points = period * n_phases
    points_a_bin = n_points / n_bins
    # The same number for every bin, so that the loop's end can be predicted.
    n_near = math.ceil((1 + 2 * _SLACK) * points_a_bin)
    for j in heavy:
        first = math.ceil((j - 0.5 - _SLACK) * points_a_bin)
        phase, place = _place(first + n_points, period, skip, n_phases)
        for _ in range(n_near):
            table[np.uint64(phase), np.uint64(place >> 6)] |= np.uint64(1 << (place & 63))
            is_last = phase == n_phases - 1
            phase, place = (phase + 1) * (not is_last), _wrapped(place + is_last * skip, period)
    for phase in range(n_phases):
        for bit in range(period, period + _WORD, min(period, _WORD)):
            at, shift, start = bit >> 6, np.uint64(bit & 63), table[phase, 0]
            table[phase, at] |= start << shift
            table[phase, at + 1] |= start >> np.uint64(1) >> (np.uint64(63) - shift)
    return table


@helper
def _place(point: int, period: int, skip: int, n_phases: int) -> tuple[int, int]:
    """The row and the bit of a point. A step of p/q turns leads to the next bit of the same row."""
    slot, phase = divmod(point, n_phases)
    return phase, product_mod(slot, skip, period)


@helper
def _word_from(table: _Bits, row: int, bit: int) -> np.uint64:
    at, shift, one = np.uint64(bit >> 6), np.uint64(bit & 63), np.uint64(1)
    low, high = table[np.uint64(row), at], table[np.uint64(row), at + one]
    # In two steps, as a shift by a whole word is undefined.
    return (low >> shift) | (high << one << (np.uint64(63) - shift))


@helper
def _wrapped(place: int, period: int) -> int:
    return place - period if place >= period else place


@kernel
def _left_standing(firsts: Ints, step: int, standing: _Bits, n: int) -> Ints:
    words, n_words, count = standing[-1], standing.shape[1] // max(len(firsts), 1), 0
    for word in words:
        while word:
            word, count = word & (word - np.uint64(1)), count + 1
    frequencies, count = empty(count, np.int64), 0
    for i, word in enumerate(words):
        while word:
            rest = word & (word - np.uint64(1))
            run, place = divmod(i * _WORD + math.frexp(float(word ^ rest))[1] - 1, n_words * _WORD)
            frequencies[count] = _wrapped(firsts[run] + product_mod(place, step, n), n)
            word, count = rest, count + 1
    return frequencies
