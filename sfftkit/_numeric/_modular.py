"""Exact arithmetic modulo n, and the roots of unity it indexes, for n up to 2**40."""

import math

import numpy as np

from .._compiler import helper, kernel
from .._types import Complexes, Ints
from ._addresses import empty
from ._lanes import WIDTH, Lanes, fma, load, store, where

_SINE = tuple((-1) ** j / math.factorial(2 * j + 1) for j in range(7, -1, -1))
_COSINE = tuple((-1) ** j / math.factorial(2 * j) for j in range(9, -1, -1))
_ARCTANGENT = tuple((-1) ** j / (2 * j + 1) / math.tau for j in range(17, -1, -1))


def squared(x: float) -> float:
    """For code that runs both ways: Python's ``x**2`` may differ from this in the last bit."""
    return x * x


@helper
def whole_lanes(count: int) -> int:
    """The next multiple of `WIDTH`. A row of that length has no short end, which is slow."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


@helper
def abs2(z: Lanes) -> Lanes:
    return z.real * z.real + z.imag * z.imag


@helper
def centred_product(a: Lanes, b: Lanes, n: float) -> Lanes:
    """a * b mod n, within about n/2 of zero; exact for whole numbers below 2**50.

    Fused multiply-adds recover the bits that the product rounds away. Unlike integer division
    they vectorise, and nothing overflows.
    """
    product = a * b
    lost = fma(a, b, -product)
    return fma(-np.rint(product * (1.0 / n)), n, product) + lost


@helper
def product_mod(a: int, b: int, n: int) -> int:
    """a * b mod n, in [0, n)."""
    remainder = int(centred_product(float(a), float(b), float(n)))
    return remainder + n if remainder < 0 else remainder


@kernel
def affine(steps: Ints, stride: int, shift: int, n: int) -> Ints:
    """(shift + stride * steps) mod n, for a stride and a shift in [0, n)."""
    result = empty(len(steps), np.int64)
    for i in range(len(steps)):
        position = shift + product_mod(steps[i] % n, stride, n)
        result[i] = position - n if position >= n else position
    return result


@helper
def _series(terms: tuple[float, ...], x: Lanes) -> Lanes:
    """A polynomial with an even number of terms, highest first, as two independent chains."""
    square = x * x
    odd, even = terms[0] * square + terms[2], terms[1] * square + terms[3]
    for i in range(4, len(terms), 2):
        odd, even = odd * square + terms[i], even * square + terms[i + 1]
    return odd * x + even


@helper
def unit_phasor(turns: Lanes) -> Lanes:
    """exp(2πi·turns) for |turns| up to about 1/2: a series at a quarter angle, squared twice."""
    angle = turns * (math.pi / 2)
    square = angle * angle
    sine, cosine = angle * _series(_SINE, square), _series(_COSINE, square)
    half_cosine, half_sine = 1.0 - 2.0 * sine * sine, 2.0 * sine * cosine
    return complex(1.0 - 2.0 * half_sine * half_sine, 2.0 * half_sine * half_cosine)


@helper
def character(frequency: Lanes, shift: Lanes, n: float) -> Lanes:
    """exp(2πi·frequency·shift/n), reduced exactly before it is rounded."""
    return unit_phasor(centred_product(frequency, shift, n) * (1.0 / n))


@helper
def turns_of(z: Lanes) -> Lanes:
    """The argument of z, in turns: a series within a sixteenth of a turn, then reflections."""
    across, up = abs(z.real), abs(z.imag)
    is_steep = up > across
    short, long = where(is_steep, across, up), where(is_steep, up, across)
    is_diagonal = short > (math.sqrt(2) - 1) * long
    ratio = where(is_diagonal, short - long, short) / (
        where(is_diagonal, short, 0.0) + long + 1e-300
    )
    turns = ratio * _series(_ARCTANGENT, ratio * ratio) + where(is_diagonal, 0.125, 0.0)
    turns = where(is_steep, 0.25 - turns, turns)
    turns = where(z.real < 0, 0.5 - turns, turns)
    return where(z.imag < 0, -turns, turns)


@kernel
def characters(frequencies: Ints, shifts: Ints, n: int) -> Complexes:
    """exp(2πi·f·s/n), with a row for each shift and a column for each frequency."""
    table = empty((len(shifts), len(frequencies)), np.complex128)
    is_even = len(shifts) > 2
    for row in range(2, len(shifts)):
        is_even &= (shifts[row] - 2 * shifts[row - 1] + shifts[row - 2]) % n == 0
    for start in range(0, len(frequencies), WIDTH):
        some = load(frequencies, start)
        if is_even:
            # One product a row, whose rounding adds up; so start afresh every few rows.
            phasor = step = character(some, float(shifts[1] - shifts[0]), float(n))
            for row in range(len(shifts)):
                phasor = phasor * step if row % 8 else character(some, float(shifts[row]), float(n))
                store(table, (row, start), phasor)
        else:
            for row in range(len(shifts)):
                store(table, (row, start), character(some, float(shifts[row]), float(n)))
    return table


def random_unit(n: int, rng: np.random.Generator, below: int | None = None) -> int:
    """A uniformly random number that is invertible modulo n, and under `below` (at least 2)."""
    while True:
        candidate = int(rng.integers(n if below is None else below))
        if math.gcd(candidate, n) == 1:
            return candidate
