"""Random invertible matrices for a grid whose sides need not be equal.

The grid is the group Z/n₁ × … × Z/n_d, and a matrix permutes it only if it is an automorphism: a
plain shear cannot mix sides that share no factor. So the grid is first rewritten with sides that
divide each other, its invariant factors. Coprime axes merge into one, and axes of length 1 vanish.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._numeric import empty, kernel, product_mod, random_unit
from .._types import Ints, IntTable, Shape

_MIXING_SWEEPS = 2


class Basis(NamedTuple):
    """r directions that reach every position of a d-dimensional grid exactly once.

    A frequency's *spin* counts its turns along each direction, over that direction's whole period.
    """

    shape: Ints
    """Shape (d,)."""
    periods: Ints
    """Shape (r,): each divides the one before, and their product is the grid's size."""
    steps: IntTable
    """Shape (r, d): one step in each direction (the paper's Σ)."""
    duals: IntTable
    """Shape (r, d): the frequency that turns once along one direction and not along the others."""
    turns: IntTable
    """Shape (d, r): the spin of each axis's lowest frequency."""

    def positions(self, counts: Ints) -> Ints:
        """The coordinates, of shape (m, d), that these (m, r) numbers of steps lead to."""
        return _times_matrix(counts, self.steps, self.shape)


def random_basis(shape: Shape, rng: np.random.Generator) -> Basis:
    """A basis drawn by random shears and scalings, each an automorphism."""
    periods, plain_steps, plain_duals = _plain_basis(shape)
    # Python's integers: the products take up to 80 bits.
    sides, steps, duals = (np.array(each, object) for each in (shape, plain_steps, plain_duals))
    for _ in range(_MIXING_SWEEPS):
        for i, period in enumerate(periods):
            unit = random_unit(period, rng)
            steps[i] = steps[i] * unit % sides
            duals[i] = duals[i] * pow(unit, -1, period) % sides
            for j, other in enumerate(periods):
                if j != i:
                    common = math.gcd(period, other)
                    shear = int(rng.integers(common))
                    steps[i] = (steps[i] + shear * (other // common) * steps[j]) % sides
                    duals[j] = (duals[j] - shear * (period // common) * duals[i]) % sides
    turns = (steps * np.array(periods, object)[:, None] // sides).T
    return Basis(
        *(np.array(each, np.int64, order="C") for each in (shape, periods, steps, duals, turns))
    )


@lru_cache(maxsize=64)
def _plain_basis(shape: Shape) -> tuple[list[int], list[list[int]], list[list[int]]]:
    """Direction i takes the i-th largest power of each prime, from whichever axis has it."""
    by_prime: dict[int, list[tuple[int, int]]] = {}
    for axis, side in enumerate(shape):
        for prime, power in _prime_powers(side):
            by_prime.setdefault(prime, []).append((power, axis))
    ranked = [sorted(powers, reverse=True) for powers in by_prime.values()]
    periods, steps, duals = [], [], []
    for i in range(max(map(len, ranked), default=1)):
        parts = [powers[i] for powers in ranked if i < len(powers)]
        period = math.prod(power for power, _ in parts)
        step, dual = [0] * len(shape), [0] * len(shape)
        for power, axis in parts:
            rest = shape[axis] // power
            step[axis] += rest
            dual[axis] += rest * pow(rest * (period // power), -1, power)
        periods.append(period)
        steps.append(step)
        duals.append(dual)
    return periods, steps, duals


def _prime_powers(n: int) -> list[tuple[int, int]]:
    trials = np.arange(2, math.isqrt(n) + 1)
    powers = []
    for prime in trials[n % trials == 0].tolist():
        if n % prime == 0:
            power = math.gcd(n, prime**40)
            powers.append((prime, power))
            n //= power
    return [*powers, (n, n)] if n > 1 else powers


@kernel
def _times_matrix(vectors: Ints, matrix: Ints, moduli: Ints) -> Ints:
    result = empty((len(vectors), len(moduli)), np.int64)
    for i in range(len(vectors)):
        for column in range(len(moduli)):
            total, modulus = 0, moduli[column]
            for row in range(len(matrix)):
                total += product_mod(vectors[i, row], matrix[row, column], modulus)
                total -= modulus if total >= modulus else 0
            result[i, column] = total
    return result
