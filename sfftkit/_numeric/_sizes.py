"""Numbers of bins that are quick to transform."""

import math
from functools import lru_cache

import numpy as np

from .._types import Ints

_SIXTY_FOURTHS = (36, 40, 45, 48, 50, 54, 60)


def fast_size(at_least: float) -> int:
    """The next of 4, 5 or 6 times 2^a: fast FFT lengths, and few enough for plans to be reused."""
    power = power_of_two(at_least)
    for share in _SIXTY_FOURTHS:
        # Only past 2^15 do a few spare bins cost more than a new plan.
        if (share % 8 == 0 or at_least > 2**15) and share * power // 64 >= at_least:
            return share * power // 64
    return power


def power_of_two(at_least: float) -> int:
    return 1 << math.frexp(math.ceil(max(at_least, 1.0)) - 1.0)[1]


def divisor_near(n: int, wanted: int, max_excess: float) -> int | None:
    """The smallest divisor of n from a little below `wanted`, unless it is far too large."""
    divisors = divisors_of(n)
    divisor = int(divisors[np.searchsorted(divisors, min(0.9 * wanted, n))])
    return divisor if divisor <= max_excess * wanted else None


@lru_cache(maxsize=256)
def prime_factors(n: int) -> tuple[int, ...]:
    """Ascending, with repeats."""
    primes: list[int] = []
    for divisor in divisors_of(n)[1:].tolist():
        while n % divisor == 0:
            n //= divisor
            primes.append(divisor)
    return tuple(primes)


@lru_cache(maxsize=64)
def divisors_of(n: int) -> Ints:
    trials = np.arange(1, math.isqrt(n) + 1)
    small = trials[n % trials == 0]
    return np.union1d(small, n // small)
