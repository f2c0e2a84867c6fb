"""Figures 1 and 2 of Cheraghchi and Indyk, "Nearly Optimal Deterministic Algorithm for Sparse
Walsh-Hadamard Transform". Search is the "bit-test" locator.

A hasher with a fixed set of seeds runs Figure 1, and one that draws at random Figure 2.

Departures:

- The condenser has 8k bins, at least 64, and a field far smaller than the proof asks for.
- Search tests only the bits that the bin's number does not give, by signs and not by halves. It
  skips a bin that no one coefficient dominates, so the test of line 6 is not needed.
- Entries need not be integers, so nothing is rounded.
- s₀ is 64, but the loop ends once an iteration gains nothing. q is 3.
- The answer is checked on fresh samples, against an ℓ2 bound and not the paper's ℓ1 bound.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import count, islice

import numpy as np

from sfftkit.hashers import Measurement, SubspaceHasher
from sfftkit.signals import Signal
from sfftkit.transforms import Model, Outcome, Plan, SparseTransform, verify

from ._levels import noise, rounding

_BINS_A_COEFFICIENT, _FEWEST_BINS, _S_0, _Q = 8, 64, 64, 3

Sketch = list[Measurement]


@dataclass(kw_only=True, eq=False, repr=False)
class CheraghchiIndyk(SparseTransform):
    """Recover: the k largest Walsh-Hadamard coefficients of an array or a `BooleanOracle`.

    It takes `k`, `hasher`, `locator`, `estimator`, `norm`, `output`, `dense`, `n_jobs` and
    `random_state`, as `sfftkit.HadamardRecover` does. The default components are "guv",
    "bit-test" and "direct".
    """

    domain = "cube"
    default_filter, default_hasher = None, "guv"
    default_locator, default_estimator = "bit-test", "direct"

    norm: str = "forward"

    def recover_sparse(self, signal: Signal, plan: Plan, hand_over_at: float) -> Outcome:
        return verify(signal, plan, recover(_seeds(signal, plan), plan))


def estimate(y: Measurement, plan: Plan) -> Model:
    """The coefficients of one seed's 2k largest bins."""
    y.level = max(y.level, noise(y))
    t = np.argsort(-np.abs(y.bins[0]), kind="stable")[: 2 * plan.k]
    searched = y.bins * np.isin(np.arange(y.hashing.n_bins), t)
    found = Model(*plan.locate([Measurement(y.hashing, y.offsets, searched, y.level)])[:2])
    return found._replace(values=plan.estimate([y], *found)) if found.size else found


def recover(next_seeds: Callable[[], Sketch], plan: Plan) -> Model:
    iterates = [plan.empty]
    for _ in range(_S_0):
        x_s = iterates[-1]
        candidates = [x_s.plus(*estimate(y.without(*x_s), plan)) for y in next_seeds()]
        judges = next_seeds()
        best = min(candidates, key=lambda candidate: _l1_norm(judges, candidate))
        iterates.append(best.largest(plan.k)[0])  # H_k
        if _l1_norm(judges, iterates[-1]) >= _l1_norm(judges, x_s):
            break
    judges = next_seeds()
    return min(iterates, key=lambda x_s: _l1_norm(judges, x_s))


def _l1_norm(sketch: Sketch, candidate: Model) -> float:
    """‖Mx − M·candidate‖₁."""
    return sum(float(np.abs(y.without(*candidate).bins[0]).sum()) for y in sketch)


def _seeds(x: Signal, plan: Plan) -> Callable[[], Sketch]:
    """Gives the tables of all D seeds each time it is called, or those of q new ones."""
    indices, hasher = count(), plan.components.hasher
    n_bits = plan.size.bit_length() - 1
    n_seeds = hasher.count_seeds(n_bits) if isinstance(hasher, SubspaceHasher) else None

    def measure() -> Sketch:
        n_bins = max(_BINS_A_COEFFICIENT * plan.k, _FEWEST_BINS)
        sketch = [plan.round(t, n_bins).measure(x) for t in islice(indices, n_seeds or _Q)]
        for y in sketch:
            y.level = rounding(x, y)
        return sketch

    return cache(measure) if n_seeds else measure
