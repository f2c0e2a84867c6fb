"""The transform for exactly sparse spectra."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from .._recovery import (
    MAX_UNKNOWN_K,
    Outcome,
    Plan,
    draw_round,
    exact_cost,
    recover_exactly,
    recover_robustly,
    tolerance,
)
from .._types import Seed, Shape
from ..estimators import Estimator
from ..filters import Filter, KaiserFilter
from ..hashers import Hasher
from ..locators import Locator
from ..signals import Signal
from ._base import SparseTransform
from ._general import ROBUST_COMPONENTS

EXACT_COMPONENTS = {
    "filter": KaiserFilter(half_width=1.0),
    "hasher": "alias-first",
    "locator": "prony",
    "estimator": "direct",
}
_EPS = 0.1
# Rounding to integers adds a power of 1/12; truncation, and a margin, make it this.
_QUANTISATION_POWER = 0.5


class TwoPlans(NamedTuple):
    exact: Plan
    robust: Plan


class NoiselessSFFT(SparseTransform[TwoPlans]):
    """The spectrum of a signal with at most k coefficients, in O(k log n) time.

    The result is exact to the input's precision. If the signal has more coefficients, or noise,
    the sparse route flags it as not converged. After Hassanieh, Indyk, Katabi and Price, "Nearly
    Optimal Sparse Fourier Transform", section 3. Samples too coarsely rounded for that algorithm,
    such as integers, go through the loop of `GeneralSFFT`.

    Parameters
    ----------
    k : int or None
        The most coefficients that the signal may have. None: up to 8,192.
    filter, hasher, locator, estimator : component, str or None
        By default ``KaiserFilter(half_width=1)``, "alias-first", "prony" and "direct". The paper's
        algorithm is "gaussian", "permutation", "phase" and "direct".
    norm, output, dense, n_jobs, random_state
        As in `GeneralSFFT`.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.cos(2 * np.pi * 440 * np.arange(100_003) / 100_003)
    >>> found = NoiselessSFFT(2, norm="forward").recover(x)
    >>> found.indices, np.abs(found.values).round(9)
    (array([  440, 99563]), array([0.5, 0.5]))
    """

    _default_components: ClassVar[Mapping[str, Any]] = EXACT_COMPONENTS

    def __init__(
        self,
        k: int | None = 10,
        *,
        filter: Filter | str | None = None,
        hasher: Hasher | str | None = None,
        locator: Locator | str | None = None,
        estimator: Estimator | str | None = None,
        norm: str = "backward",
        output: str = "complex",
        dense: str = "auto",
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.k = k
        self.filter = filter
        self.hasher = hasher
        self.locator = locator
        self.estimator = estimator
        self.norm = norm
        self.output = output
        self.dense = dense
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _make_plan(self, shape: Shape, k: int, seed: int) -> TwoPlans:
        exact = Plan(shape, k, self._components(), seed)
        exact.components.require_lone_hashings(type(self).__name__)
        draw_round(exact, 0, k)
        return TwoPlans(exact, Plan(shape, k, self._components(ROBUST_COMPONENTS), seed + 1))

    def _sparse_cost(self, plan: TwoPlans) -> float:
        return exact_cost(plan.exact)

    def _recover_sparse(self, signal: Signal, plan: TwoPlans, max_reads: float) -> Outcome:
        outcome = None if signal.quantum else recover_exactly(signal, plan.exact, max_reads)
        if outcome is None:
            outcome = recover_robustly(signal, plan.robust, _EPS, max_reads)
            return outcome._replace(converged=outcome.converged and _is_rounding(outcome, signal))
        return outcome

    def _failure_message(self, what: str) -> str:
        return (
            f"NoiselessSFFT failed {what}: the signal has more than k={self.k or MAX_UNKNOWN_K} "
            "coefficients, or "
            "noise. Raise k, or use GeneralSFFT"
        )


def _is_rounding(outcome: Outcome, signal: Signal) -> bool:
    """Whether the rounding of the samples accounts for the residual."""
    allowed = tolerance(signal)
    if signal.quantum and outcome.model.size:
        energy = outcome.model.powers().sum() / max(1 - outcome.residual**2, 1e-16)
        n_parts = 1 if signal.is_real else 2
        allowed = max(allowed, signal.quantum * math.sqrt(n_parts * _QUANTISATION_POWER / energy))
    return outcome.residual <= allowed
