"""Exact arithmetic modulo n, and the roots of unity it indexes, for n up to 2**40."""

import math

import numpy as np

from ._jit import fma, helper, kernel
from ._types import Complexes, Ints

_SINE = tuple((-1) ** j / math.factorial(2 * j + 1) for j in range(7, -1, -1))
_COSINE = tuple((-1) ** j / math.factorial(2 * j) for j in range(8, -1, -1))


@helper
def abs2(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@helper
def centred_product(a: float, b: float, n: float) -> float:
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


@helper
def unit_phasor(turns: float) -> complex:
    """exp(2πi·turns) for |turns| up to about 1/2: a series at a quarter angle, squared twice."""
    angle = turns * (math.pi / 2)
    square = angle * angle
    sine = cosine = 0.0
    for term in _SINE:
        sine = sine * square + term
    for term in _COSINE:
        cosine = cosine * square + term
    sine *= angle
    half_cosine, half_sine = 1.0 - 2.0 * sine * sine, 2.0 * sine * cosine
    return complex(1.0 - 2.0 * half_sine * half_sine, 2.0 * half_sine * half_cosine)


@helper
def character(frequency: float, shift: float, n: float) -> complex:
    """exp(2πi·frequency·shift/n), reduced exactly before it is rounded."""
    return unit_phasor(centred_product(frequency, shift, n) * (1.0 / n))


@helper
def turns_of(z: complex) -> float:
    """The argument of z, in turns."""
    return math.atan2(z.imag, z.real) * (0.5 / math.pi)


@kernel
def characters(frequencies: Ints, shifts: Ints, n: int) -> Complexes:
    """exp(2πi·f·s/n), with a row for each shift and a column for each frequency."""
    table = np.empty((len(shifts), len(frequencies)), np.complex128)
    as_floats = np.empty(len(frequencies))
    for i in range(len(frequencies)):
        as_floats[i] = frequencies[i]
    for row in range(len(shifts)):
        shift, out = float(shifts[row]), table[row]
        for i in range(len(as_floats)):
            out[i] = character(as_floats[i], shift, float(n))
    return table


@kernel
def affine_mod(values: Ints, factor: int, addend: int, n: int) -> Ints:
    """(factor * values + addend) mod n, for addend in [0, n)."""
    result = np.empty(len(values), np.int64)
    for i in range(len(values)):
        total = product_mod(values[i], factor, n) + addend
        result[i] = total - n if total >= n else total
    return result


def random_unit(n: int, rng: np.random.Generator) -> int:
    """A uniformly random number that is invertible modulo n."""
    while True:
        candidate = int(rng.integers(n))
        if math.gcd(candidate, n) == 1:
            return candidate
