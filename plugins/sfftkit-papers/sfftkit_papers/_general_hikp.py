"""Algorithms 4.1 and 4.2 of Hassanieh, Indyk, Katabi and Price, "Nearly Optimal Sparse Fourier
Transform". LocateInner, the t-ary search with votes, is the "block-search" locator with the
paper's draws of β.

Departures:

- n need not be a power of two: σ is any unit modulo n.
- R is 2 + log k / log log k, B_r is 2k/(εr) and at least 64, k_r is k/r, and R_est is 5.
- δ is not an argument: one more hashing sets it to a hundredth of the noise.
- The window's transition is fixed, with no α_r. Its gain is divided out.
- t is 32, R_loc is 5 and s is 1/3. The search keeps the block with the most votes, and reports only
  bins that stand above the median one.
- Once located, a bin is rejected unless one frequency explains all its rows.
- Medians are taken once the locator's readings are subtracted, which softens collisions.
- The k largest coefficients are returned, and checked on fresh samples.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from sfftkit.hashers import Candidates, Measurement
from sfftkit.locators import BlockSearchLocator
from sfftkit.signals import Signal
from sfftkit.transforms import Draw, Model, Outcome, Plan, SparseTransform, verify

from ._levels import energy, noise, rounding

_FEWEST_BINS, _R_EST, _S = 64, 5, 1 / 3


class LocateInner(BlockSearchLocator):
    def choose_offsets(self, candidates: Candidates, noise: float, rng: np.random.Generator) -> Any:
        n, t, w, pairs = candidates.n, self.n_blocks, 2 * candidates.reach, []
        while True:
            a = rng.integers(n, size=self.n_votes)
            beta = np.ceil(rng.uniform(_S * n * t / (4 * w), _S * n * t / (2 * w), self.n_votes))
            pairs.append(np.column_stack([a, a + beta.astype(np.int64)]))
            if w / t <= candidates.spacing / 4:
                return np.concatenate(pairs).ravel()
            w /= t / 4


@dataclass(kw_only=True, eq=False, repr=False)
class GeneralHIKP(SparseTransform):
    """SparseFFT: k coefficients whose ℓ2 error is within 1 + eps of the best.

    The parameters are those of `sfftkit.GeneralSFFT`. The default components are "gaussian",
    "permutation", `LocateInner` and "median".
    """

    default_filter, default_hasher = "gaussian", "permutation"
    default_locator, default_estimator = LocateInner(), "median"

    eps: float = 0.1

    def recover_sparse(self, signal: Signal, plan: Plan, hand_over_at: float) -> Outcome:
        return verify(signal, plan, sparse_fft(signal, plan, _choose_delta(signal, plan)))


def sparse_fft(x: Signal, plan: Plan, delta: float) -> Model:
    k, z, indices = plan.k, plan.empty, count(1)
    n_rounds = 2 + int(math.log2(k) / max(math.log2(math.log2(k + 1)), 1))
    for r in range(1, n_rounds + 1):
        n_bins = max(int(2 * k / (plan.eps * r)), _FEWEST_BINS)
        permutations = _permutations(plan, indices, n_bins, delta)
        located = locate_signal(x, z, plan, next(permutations))
        z = z.plus(*estimate_values(x, z, 3 * math.ceil(k / r), located, plan, permutations))
    return z


def estimate_values(
    x: Signal, z: Model, k: int, located: Model, plan: Plan, permutations: Iterator[Draw]
) -> Model:
    if not located.size:
        return located
    u = [hash_to_bins(x, z, _one_row(next(permutations))) for _ in range(_R_EST)]
    return Model(located.frequencies, plan.estimate(u, *located)).largest(k)[0]


def locate_signal(x: Signal, z: Model, plan: Plan, permutation: Draw) -> Model:
    """The rows of the draw are the pairs a and a + β of every call to LocateInner."""
    frequencies, readings, _ = plan.locate([hash_to_bins(x, z, permutation)])
    return plan.empty.plus(frequencies, readings)


def hash_to_bins(x: Signal, z: Model, permutation: Draw) -> Measurement:
    u = permutation.measure(x)
    floor = rounding(x, u) + u.hashing.leakage**2 * u.powers().max()
    u.subtract(*z)
    u.level = max(noise(u), floor)
    return u


def _permutations(plan: Plan, indices: Iterator[int], n_bins: int, delta: float) -> Iterator[Draw]:
    return (plan.round(index, n_bins, leakage=delta, noise=0.3) for index in indices)


def _one_row(permutation: Draw) -> Draw:
    return Draw(permutation.hashing, permutation.offsets[:1])


def _choose_delta(x: Signal, plan: Plan) -> float:
    u = _one_row(plan.round(0, max(16 * plan.k, _FEWEST_BINS), leakage=1e-13)).measure(x)
    share = noise(u) / u.hashing.noise_share / (energy(u) or 1.0)
    # In decades, so that windows are reused.
    return 10.0 ** math.floor(math.log10(max(0.01 * math.sqrt(share), 1.1e-13)))
