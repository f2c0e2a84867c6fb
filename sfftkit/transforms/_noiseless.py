"""The transform for exactly sparse spectra."""

from .._component import KINDS
from .._recovery import MAX_UNKNOWN_K, LinePlan, NoiselessRoute, Outcome, Route, exact_cost
from .._types import Shape
from ..filters import KaiserFilter
from ..signals import Signal
from ._base import SparseTransform
from ._general import GeneralSFFT


class NoiselessSFFT(SparseTransform):
    """The spectrum of a signal with at most k coefficients.

    The result is exact to the input's precision. If the signal has more coefficients, or noise,
    the sparse route flags it as not converged. Samples that are coarsely rounded, such as
    integers, go through the loop of `GeneralSFFT`.

    Parameters
    ----------
    k : int or None
        The most coefficients that the signal may have. None: up to 8,192.
    filter, hasher, locator, estimator : component, str or None
        By default ``KaiserFilter(half_width=1)``, "alias-first", "prony" and "direct".
    norm, output, dense, n_jobs, random_state
        As in `GeneralSFFT`.

    References
    ----------
    Hassanieh, Indyk, Katabi and Price, "Nearly Optimal Sparse Fourier Transform", section 3.
    The loop is our own, whatever the components: `sfftkit_papers.ExactHIKP` has theirs.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.cos(2 * np.pi * 440 * np.arange(100_003) / 100_003)
    >>> found = NoiselessSFFT(2, norm="forward").recover(x)
    >>> found.indices, np.abs(found.values).round(9)
    (array([  440, 99563]), array([0.5, 0.5]))
    """

    default_filter = KaiserFilter(half_width=1.0)
    default_locator, default_estimator = "prony", "direct"
    # Its user vouches for the signal, so a try is seldom wasted.
    _least_worth_a_try = 0

    def make_plan(self, shape: Shape, k: int, seed: int) -> LinePlan:
        plan = super().make_plan(shape, k, seed)
        noisy = GeneralSFFT(eps=self.eps, **{kind: getattr(self, kind) for kind in KINDS})
        plan.fallback = SparseTransform.make_plan(noisy, shape, k, seed + 1)
        plan.fallback.threshold = plan.threshold
        plan.cost = exact_cost(plan)
        return plan

    def recover_sparse(self, signal: Signal, plan: LinePlan, hand_over_at: float) -> Outcome | None:
        return self._route(plan).run(signal, hand_over_at)

    def _route(self, plan: LinePlan) -> Route:
        return NoiselessRoute(plan)

    def _failure_message(self, what: str) -> str:
        return (
            f"NoiselessSFFT failed {what}: the signal has more than k={self.k or MAX_UNKNOWN_K} "
            "coefficients, or noise. Raise k, or use GeneralSFFT"
        )
