"""The finite fields GF(2^m), and polynomials over them."""

import hashlib
from functools import cache
from itertools import count

import numpy as np

from .._types import Ints


@cache
def binary_modulus(degree: int) -> int:
    """The first irreducible polynomial of this degree over GF(2); bit i is the term x^i."""
    return next(each for each in count(2**degree + 1, 2) if _is_irreducible(each))


def times_x(element: int, modulus: int) -> int:
    return min(element << 1, element << 1 ^ modulus)


def _is_irreducible(modulus: int) -> bool:
    """Ben-Or's test: x^(2^i) − x is the product of the irreducibles whose degree divides i."""
    power = 2
    for _ in range((modulus.bit_length() - 1) // 2):
        # Squaring spreads the bits apart.
        power = _remainder(int(f"{power:b}", 4), modulus)
        common, rest = modulus, power ^ 2
        while rest:
            common, rest = rest, _remainder(common, rest)
        if common != 1:
            return False
    return True


def _remainder(dividend: int, divisor: int) -> int:
    while (excess := dividend.bit_length() - divisor.bit_length()) >= 0:
        dividend ^= divisor << excess
    return dividend


class SmallField:
    """GF(2^m) by tables of logarithms. Polynomials are arrays of coefficients, lowest first.

    ``exp[log[a] + log[b]]`` is a·b, zero included.
    """

    def __init__(self, m: int) -> None:
        self.m = m
        self.order = 2**m - 1
        powers = next(filter(None, map(self._powers_of_x, count(2**m + 1, 2))))
        self.exp = np.zeros(4 * self.order + 1, np.int64)
        self.exp[: 2 * self.order] = 2 * powers
        self.log = np.full(2**m, 2 * self.order)
        self.log[powers] = np.arange(self.order)

    def _powers_of_x(self, modulus: int) -> list[int] | None:
        """Every non-zero element, if the modulus is primitive."""
        powers = [1]
        while (following := times_x(powers[-1], modulus)) != 1:
            powers.append(following)
        return powers if len(powers) == self.order else None

    def times(self, left: Ints | int, right: Ints | int) -> Ints:
        return self.exp[self.log[left] + self.log[right]]

    def evaluate(self, polynomials: Ints, point: int) -> Ints:
        exponents = np.arange(polynomials.shape[-1])
        powers = self.exp[self.log[point] * exponents % self.order] if point else exponents == 0
        return np.bitwise_xor.reduce(self.times(polynomials, powers.astype(np.int64)), axis=-1)

    def remainder(self, polynomials: Ints, divisor: Ints) -> Ints:
        degree = len(divisor) - 1
        monic = self.times(divisor, self.exp[self.order - self.log[divisor[-1]]])
        rest = polynomials.copy()
        for top in range(rest.shape[-1] - 1, degree - 1, -1):
            rest[..., top - degree : top + 1] ^= self.times(rest[..., top, None], monic)
        return rest[..., :degree]

    def square(self, polynomials: Ints, modulus: Ints, times: int) -> Ints:
        """Each polynomial to the power 2^times, modulo another: a linear map over GF(2)."""
        for _ in range(times):
            spread = np.zeros((*polynomials.shape[:-1], 2 * polynomials.shape[-1]), np.int64)
            spread[..., ::2] = self.times(polynomials, polynomials)
            polynomials = self.remainder(spread, modulus)
        return polynomials

    def irreducible(self, degree: int) -> Ints:
        """A fixed monic irreducible polynomial."""
        # In counting order there are long runs without one, so the candidates are digests.
        digests = (hashlib.shake_128(str(each).encode()).digest(2 * degree) for each in count())
        candidates = (
            np.append(np.frombuffer(each, "<u2").astype(np.int64) & self.order, 1)
            for each in digests
        )
        return next(filter(self._is_irreducible, candidates))

    def _is_irreducible(self, modulus: Ints) -> bool:
        x = power = (np.arange(len(modulus) - 1) == 1).astype(np.int64)
        for _ in range((len(modulus) - 1) // 2):
            power = self.square(power, modulus, self.m)
            common, rest = modulus, power ^ x
            while rest.any():
                rest = rest[: np.flatnonzero(rest)[-1] + 1]
                common, rest = rest, self.remainder(common, rest)
            if len(common) > 1:
                return False
        return True


small_field = cache(SmallField)
