"""FFTs of short rows, on lanes. No library offers one that kernels can call.

A row of 8m points is eight interleaved transforms of m points, one in each lane, which a last
stage combines. Rows of other lengths go in a lane each.
"""

import math
from typing import NamedTuple

import numpy as np

from .._compiler import helper, kernel
from .._types import Complexes, Floats, Ints, Table
from ._addresses import prefetch
from ._lanes import WIDTH, Lanes, get, interleave, load, put, store, workspace

_RADICES = (4, 2, 3, 5, 7, 11, 13)
# Vectors that fit the first cache.
_CACHED = 192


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
    length = left = n if n % WIDTH else n // WIDTH
    radices, order = [], np.zeros(1, np.int64)
    for radix in _RADICES:
        while left % radix == 0:
            left //= radix
            radices.append(radix)
            order = np.add.outer(left * np.arange(radix), order).ravel()
    if left > 1:
        return None
    roots = np.exp(-2j * np.pi / n * np.arange(n))
    twiddles = roots[np.outer(np.arange(length * (length < n)), np.arange(WIDTH)).ravel()]
    return ShortFFT(np.array(radices, np.int64), order, roots[:: n // length].copy(), twiddles)


@kernel
def short_fft(
    table: Table, radices: Ints, order: Ints, roots: Complexes, twiddles: Complexes
) -> None:
    """Replace each row by its unnormalised DFT."""
    length, is_split = len(roots), len(twiddles) > 0
    work = workspace(1, length + _RADICES[-1])
    for row in range(0, len(table), 1 if is_split else WIDTH):
        n_lanes = 0 if is_split else min(WIDTH, len(table) - row)
        for i in range(length):
            put(work, 0, i, load(table, (row, i * WIDTH if is_split else i)))
            for lane in range(n_lanes):
                entry = table[row + lane, i]
                work[0, i, lane], work[0, i, WIDTH + lane] = entry.real, entry.imag
        _stages(work, radices, roots)
        if is_split:
            _combine(work, order, twiddles, table[row])
        for lane in range(n_lanes):
            for i in range(length):
                at = np.uint64(order[i])
                table[row + lane, i] = complex(work[0, at, lane], work[0, at, WIDTH + lane])


@helper
def _stages(work: Floats, radices: Ints, roots: Complexes) -> None:
    """Decimation in frequency, in place and depth first, so that blocks stay in the cache."""
    block = len(roots)
    for radix in radices:
        block //= radix if block > _CACHED else 1
    for start in range(0, len(roots), block):
        length, n_blocks = len(roots), 1
        for radix in radices:
            part = length // radix
            for first in range(start, start if start % length else start + block, length):
                for j in range(part):
                    at, turn = first + j, j * n_blocks
                    if radix == 4:
                        _radix_4(work, at, part, roots, np.uint64(turn))
                    elif radix == 2:
                        a, b = get(work, 0, at), get(work, 0, at + part)
                        put(work, 0, at, a + b)
                        put(work, 0, at + part, (a - b) * roots[np.uint64(turn)])
                    else:
                        _odd_radix(work, at, part, roots, turn, radix, part * n_blocks)
            length, n_blocks = part, n_blocks * radix


@helper
def _four(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    even, odd, near, far = a + c, b + d, a - c, b - d
    far = complex(far.imag, -far.real)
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
        first, last = _turned(work, order, twiddles, q), _turned(work, order, twiddles, q + 4)
        for _ in range(3):  # a transposition
            a, b = interleave(first[0], last[0]), interleave(first[1], last[1])
            c, d = interleave(first[2], last[2]), interleave(first[3], last[3])
            first, last = a + b, c + d
        even = _four(first[0], first[2], last[0], last[2])
        zero, one, two, three = _four(first[1], first[3], last[1], last[3])
        one = complex(one.real + one.imag, one.imag - one.real) * math.sqrt(0.5)
        three = complex(three.imag - three.real, -three.real - three.imag) * math.sqrt(0.5)
        odd = zero, one, complex(two.imag, -two.real), three
        for i in range(4):
            store(row, i * length + q, even[i] + odd[i])
        for i in range(4):
            store(row, (4 + i) * length + q, even[i] - odd[i])


@helper
def _turned(
    work: Floats, order: Ints, twiddles: Complexes, q: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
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
