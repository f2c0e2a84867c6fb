"""The transform for any signal."""

import math
from dataclasses import dataclass

from .._component import KINDS
from .._recovery import (
    LinePlan,
    NoisyRoute,
    Outcome,
    Route,
    least_band_cost,
    robust_cost,
)
from .._types import Shape
from ..signals import Signal
from ._base import SparseTransform


@dataclass(kw_only=True, eq=False, repr=False)
class GeneralSFFT(SparseTransform):
    """The k largest Fourier coefficients of any signal.

    The result Z of a signal with spectrum X has ‖X − Z‖₂ ≤ (1 + eps)·‖X − top_k(X)‖₂, plus
    rounding, or is flagged as not converged.

    Parameters
    ----------
    k : int or None
        How many coefficients to return at most; those lost in the noise are left out. None: as
        many as stand above the noise, up to 8,192.
    eps : float
        How far above the best k-term error the result may be.
    threshold : float, optional
        Find every coefficient of a larger magnitude under `norm`, up to k, with whatever reads that
        takes, or report ``converged=False``.
    filter, hasher, locator, estimator : component, str or None
        By default "kaiser", "alias-first", "ladder" and "least-squares".
    norm : {"backward", "ortho", "forward"}
        As in `numpy.fft`.
    output : {"complex", "magnitude", "power"}
        What `transform` stores.
    dense : {"auto", "never", "always"}
        "auto" uses a dense FFT where that is about as fast, or where the check fails. With the
        default components it may also read a few bands whole, in one pass.
    n_jobs : int, optional
        Rows in parallel, on threads or on the joblib back end that is active.
    random_state : int, RandomState, Generator or None

    References
    ----------
    Hassanieh, Indyk, Katabi and Price, "Nearly Optimal Sparse Fourier Transform", section 4.
    The loop is our own, whatever the components: `sfftkit_papers.GeneralHIKP` has theirs.

    Examples
    --------
    >>> from sfftkit.datasets import make_sparse_signal
    >>> x, truth = make_sparse_signal(2**18, 5, snr_db=10, random_state=0)
    >>> found = GeneralSFFT(5, random_state=0).recover(x)
    >>> found.method, found.converged, found.indices.tolist() == truth.indices.tolist()
    ('sparse', True, True)
    """

    # A try takes as long as an FFT of half this cost, and is wasted on fewer than k coefficients.
    _least_worth_a_try = 10_000

    eps: float = 0.1
    threshold: float | None = None

    def make_plan(self, shape: Shape, k: int, seed: int) -> LinePlan:
        plan = super().make_plan(shape, k, seed)
        plan.cost = robust_cost(plan)
        return plan

    def recover_sparse(self, signal: Signal, plan: LinePlan, hand_over_at: float) -> Outcome | None:
        return self._route(plan).run(signal, hand_over_at)

    def _route(self, plan: LinePlan) -> Route:
        return NoisyRoute(plan, self._band_cost(plan))

    def _band_cost(self, plan: LinePlan) -> float:
        """The band route has no use for components, so it never takes the place of chosen ones."""
        is_chosen = any(getattr(self, kind) is not None for kind in KINDS)
        return math.inf if is_chosen else least_band_cost(plan)

    def _goes_dense(self, signal: Signal, plan: LinePlan) -> bool:
        has_bands = self._is_routed and signal.is_loadable and self._band_cost(plan) < math.inf
        return not (has_bands and self.dense == "auto") and super()._goes_dense(signal, plan)
