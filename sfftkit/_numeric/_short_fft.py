"""FFTs of short rows, on lanes. No library offers one that kernels can call.

A row of 8m points is eight interleaved transforms of m points, one in each lane, which a last
stage combines. Rows of other lengths go in a lane each.
"""

import cmath
import math
from typing import NamedTuple, TypeAlias

import numpy as np

from .._compiler import helper, kernel, shared
from .._types import Complexes, Floats, Ints, Table
from ._addresses import prefetch
from ._lanes import WIDTH, Lanes, get, interleave, load, put, store, workspace
from ._sizes import prime_factors

# Past this prime factor, a library is as fast on short rows.
_LARGEST_PRIME = 13
# Vectors that fit the first cache.
_CACHED = 192
_FIFTH, _TWO_FIFTHS = cmath.rect(1, 0.2 * math.tau), cmath.rect(1, 0.4 * math.tau)

Four: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]


class ShortFFT(NamedTuple):
    """The tables for one length."""

    radices: Ints
    order: Ints
    """Where the stages leave each frequency."""
    roots: Complexes
    twiddles: Complexes
    """Those of the last stage; none if each row has a lane."""


def plan_short_fft(n: int) -> ShortFFT | None:
    """None for a length with a large prime factor."""
    if max(prime_factors(n), default=1) > _LARGEST_PRIME:
        return None
    length = n if n % WIDTH else n // WIDTH
    turns = np.outer(np.arange(length * (length < n)), np.arange(WIDTH)).ravel()
    return ShortFFT(*plan_stages(length), np.exp(-2j * np.pi / n * turns))


def plan_stages(length: int) -> tuple[Ints, Ints, Complexes]:
    """The radices, order and roots that `lane_fft` takes. A stage's time goes with its radix."""
    primes = prime_factors(length)
    n_twos, left, order = primes.count(2), length, np.zeros(1, np.int64)
    radices = [4] * (n_twos // 2) + [2] * (n_twos % 2) + list(primes[n_twos:])
    for radix in radices:
        left //= radix
        order = np.add.outer(left * np.arange(radix), order).ravel()
    return np.array(radices, np.int64), order, np.exp(-2j * np.pi / length * np.arange(length))


@helper
def room_for(radices: Ints, roots: Complexes) -> int:
    """The entries that a workspace needs: past the transform's own, odd radices keep their sums."""
    return len(roots) + (radices[-1] if len(radices) else 0)


@kernel
def short_fft(
    table: Table, radices: Ints, order: Ints, roots: Complexes, twiddles: Complexes
) -> None:
    """Replace each row by its unnormalised DFT."""
    length, is_split = len(roots), len(twiddles) > 0
    work = workspace(1, room_for(radices, roots))
    for row in range(0, len(table), 1 if is_split else WIDTH):
        n_lanes = 0 if is_split else min(WIDTH, len(table) - row)
        for i in range(length):
            put(work, 0, i, load(table, (row, i * WIDTH if is_split else i)))
            for lane in range(n_lanes):
                entry = table[row + lane, i]
                work[0, i, lane], work[0, i, WIDTH + lane] = entry.real, entry.imag
        lane_fft(work, radices, roots)
        if is_split:
            _combine(work, order, twiddles, table[row])
        for lane in range(n_lanes):
            for i in range(length):
                at = np.uint64(order[i])
                table[row + lane, i] = complex(work[0, at, lane], work[0, at, WIDTH + lane])


@shared
def lane_fft(work: Floats, radices: Ints, roots: Complexes) -> None:
    """Transform each lane of a workspace's first row. Frequency i is left at ``order[i]``.

    Decimation in frequency, in place and depth first, so that blocks stay in the cache.
    """
    block = len(roots)
    for radix in radices:
        block //= radix if block > _CACHED else 1
    for start in range(0, len(roots), block):
        length, n_blocks = len(roots), 1
        for radix in radices:
            part = length // radix
            firsts = range(start, start if start % length else start + block, length)
            if radix == 4:
                for first in firsts:
                    for j in range(part):
                        _radix_4(work, first + j, part, roots, np.uint64(j * n_blocks))
            elif radix == 2:
                for first in firsts:
                    for j in range(part):
                        _radix_2(work, first + j, part, roots, np.uint64(j * n_blocks))
            elif radix == 3:
                for first in firsts:
                    for j in range(part):
                        _radix_3(work, first + j, part, roots, np.uint64(j * n_blocks))
            elif radix == 5:
                for first in firsts:
                    for j in range(part):
                        _radix_5(work, first + j, part, roots, np.uint64(j * n_blocks))
            else:
                for first in firsts:
                    for j in range(part):
                        turn = j * n_blocks
                        _odd_radix(work, first + j, part, roots, turn, radix, part * n_blocks)
            length, n_blocks = part, n_blocks * radix


@helper
def clockwise(z: Lanes) -> Lanes:
    """A quarter turn: z times −i."""
    return complex(z.imag, -z.real)


@helper
def _radix_2(work: Floats, at: int, part: int, roots: Complexes, turn: np.uint64) -> None:
    a, b = get(work, 0, at), get(work, 0, at + part)
    put(work, 0, at, a + b)
    put(work, 0, at + part, (a - b) * roots[turn])


@helper
def _radix_3(work: Floats, at: int, part: int, roots: Complexes, turn: np.uint64) -> None:
    a, b, c = get(work, 0, at), get(work, 0, at + part), get(work, 0, at + 2 * part)
    even, odd = a - (b + c) * 0.5, clockwise(b - c) * math.sqrt(0.75)
    put(work, 0, at, a + (b + c))
    b, c = even + odd, even - odd
    if turn:
        b, c = b * roots[turn], c * roots[turn + turn]
    put(work, 0, at + part, b)
    put(work, 0, at + 2 * part, c)


@helper
def _radix_5(work: Floats, at: int, part: int, roots: Complexes, turn: np.uint64) -> None:
    a, b, c = get(work, 0, at), get(work, 0, at + part), get(work, 0, at + 2 * part)
    d, e = get(work, 0, at + 3 * part), get(work, 0, at + 4 * part)
    outer, inner, near, far = b + e, c + d, clockwise(b - e), clockwise(c - d)
    put(work, 0, at, a + outer + inner)
    even = a + outer * _FIFTH.real + inner * _TWO_FIFTHS.real
    odd = near * _FIFTH.imag + far * _TWO_FIFTHS.imag
    b, e = even + odd, even - odd
    even = a + outer * _TWO_FIFTHS.real + inner * _FIFTH.real
    odd = near * _TWO_FIFTHS.imag - far * _FIFTH.imag
    c, d = even + odd, even - odd
    if turn:
        twice = turn + turn
        b, c = b * roots[turn], c * roots[twice]
        d, e = d * roots[twice + turn], e * roots[twice + twice]
    put(work, 0, at + part, b)
    put(work, 0, at + 2 * part, c)
    put(work, 0, at + 3 * part, d)
    put(work, 0, at + 4 * part, e)


@helper
def _four(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Four:
    even, odd, near, far = a + c, b + d, a - c, clockwise(b - d)
    return even + odd, near + far, even - odd, near - far


@helper
def _radix_4(work: Floats, at: int, part: int, roots: Complexes, turn: np.uint64) -> None:
    second, third, fourth = at + part, at + 2 * part, at + 3 * part
    a, b, c, d = _four(
        get(work, 0, at), get(work, 0, second), get(work, 0, third), get(work, 0, fourth)
    )
    if turn:
        b, c, d = b * roots[turn], c * roots[turn + turn], d * roots[turn + turn + turn]
    put(work, 0, at, a)
    put(work, 0, second, b)
    put(work, 0, third, c)
    put(work, 0, fourth, d)


@helper
def _odd_radix(
    work: Floats, at: int, part: int, roots: Complexes, turn: int, radix: int, unit: int
) -> None:
    """Opposite inputs are added and subtracted first, which leaves real factors."""
    spare, first = len(roots), get(work, 0, at)
    total = first
    for i in range(1, radix // 2 + 1):
        a, b = get(work, 0, at + i * part), get(work, 0, at + (radix - i) * part)
        put(work, 0, spare + i, a + b)
        put(work, 0, spare + radix - i, a - b)
        total += a + b
    put(work, 0, at, total)
    for j in range(1, radix // 2 + 1):
        even, odd, angle = first, 0.0 * first, 0
        for i in range(1, radix // 2 + 1):
            angle += j - radix if angle + j >= radix else j
            root = roots[np.uint64(angle * unit)]
            even += get(work, 0, spare + i) * root.real
            odd += get(work, 0, spare + radix - i) * root.imag
        odd = complex(-odd.imag, odd.real)
        put(work, 0, at + j * part, (even + odd) * roots[np.uint64(j * turn)])
        put(work, 0, at + (radix - j) * part, (even - odd) * roots[np.uint64((radix - j) * turn)])


@helper
def _combine(work: Floats, order: Ints, twiddles: Complexes, row: Complexes) -> None:
    """An eight-point DFT across the lanes, for eight frequencies at a time."""
    length = len(order)
    # Backwards: a short last group runs over into places that come later in this order.
    for q in range((length - 1) // WIDTH * WIDTH, -1, -WIDTH):
        if length > _CACHED:
            for ahead in range(max(q - 3 * WIDTH, 0), q - 2 * WIDTH):
                prefetch(work[0, order[ahead]], 0)
                prefetch(work[0, order[ahead]], WIDTH)
        first, last = transposed(
            _turned(work, order, twiddles, q), _turned(work, order, twiddles, q + 4)
        )
        even = _four(first[0], first[2], last[0], last[2])
        zero, one, two, three = _four(first[1], first[3], last[1], last[3])
        one = complex(one.real + one.imag, one.imag - one.real) * math.sqrt(0.5)
        three = complex(three.imag - three.real, -three.real - three.imag) * math.sqrt(0.5)
        odd = zero, one, clockwise(two), three
        for i in range(4):
            store(row, i * length + q, even[i] + odd[i])
        for i in range(4):
            store(row, (4 + i) * length + q, even[i] - odd[i])


@helper
def transposed(first: Four, last: Four) -> tuple[Four, Four]:
    """Eight complex vectors, with lane j of vector i in the place of lane i of vector j."""
    for _ in range(3):
        a, b = interleave(first[0], last[0]), interleave(first[1], last[1])
        c, d = interleave(first[2], last[2]), interleave(first[3], last[3])
        first, last = a + b, c + d
    return first, last


@helper
def _turned(work: Floats, order: Ints, twiddles: Complexes, q: int) -> Four:
    return (
        _one_turned(work, order, twiddles, q),
        _one_turned(work, order, twiddles, q + 1),
        _one_turned(work, order, twiddles, q + 2),
        _one_turned(work, order, twiddles, q + 3),
    )


@helper
def _one_turned(work: Floats, order: Ints, twiddles: Complexes, q: int) -> Lanes:
    q = min(q, len(order) - 1)
    return get(work, 0, order[np.uint64(q)]) * load(twiddles, q * WIDTH)
