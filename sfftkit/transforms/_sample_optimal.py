"""The transform for any dimension, and for samples that are paid for."""

from dataclasses import dataclass
from typing import Any

from .._recovery import (
    COST_OF_A_GRID_READ,
    GridPlan,
    GridRoute,
    Outcome,
    Route,
    reads_of,
)
from .._types import Shape
from .._validation import require_shape
from ..hashers import GridHashing
from ..signals import MeteredSignal, Oracle, Signal, as_signal
from ._base import SparseTransform


@dataclass(kw_only=True, eq=False, repr=False)
class SampleOptimalSFFT(SparseTransform):
    """The k largest Fourier coefficients in any dimension, from the fewest samples.

    The result Z of a signal with spectrum X has ‖X − Z‖₂ ≤ (1 + eps)·‖X − top_k(X)‖₂, plus
    rounding, or is flagged as not converged. No position is read twice.

    Parameters
    ----------
    k : int or None
        How many coefficients to return at most; those lost in the noise are left out. None finds
        as many as stand above the noise.
    eps : float
        How far above the best k-term error the result may be.
    shape : tuple of int, optional
        The shape of one signal, for signals that come flattened in C order. Without it, `fit`
        takes X of shape (n_signals, *shape).
    max_reads : int, optional
        A hard limit on the samples read of each signal, the check and any dense FFT included. The
        result is the best within it. A limit too small to start is refused with the minimum.
    filter, hasher, locator, estimator : component, str or None
        By default "kaiser", "slice", "digits" and "least-squares".
    norm, output, dense, n_jobs, random_state
        As in `GeneralSFFT`. `transform` stores at flat C-order indices.

    References
    ----------
    Kapralov, "Sparse Fourier Transform in Any Constant Dimension with Nearly-Optimal Sample
    Complexity in Sublinear Time", for the reuse of measurements. The loop is our own, whatever the
    components: `sfftkit_papers.Kapralov` has the paper's.

    Examples
    --------
    >>> from sfftkit.datasets import make_sparse_signal
    >>> x, truth = make_sparse_signal((600, 700), 5, snr_db=20, random_state=0)
    >>> found = SampleOptimalSFFT(5, max_reads=3000, random_state=0).recover(x)
    >>> found.converged, found.indices.tolist() == truth.indices.tolist()
    (True, True)
    """

    domain = "grid"
    default_hasher, default_locator = "slice", "digits"

    eps: float = 0.1
    shape: Shape | None = None
    max_reads: int | None = None

    def make_plan(self, shape: Shape, k: int, seed: int) -> GridPlan:
        plan = super().make_plan(shape, k, seed)
        first = plan.first_round(plan.first_bins)
        if not isinstance(hashing := first.hashing, GridHashing):
            raise ValueError(
                f"SampleOptimalSFFT cannot use a {type(hashing).__name__}; it needs a hasher that "
                "draws a GridHashing, such as 'slice' or 'matrix'"
            )
        if self._budget() < plan.least_reads():
            raise ValueError(
                f"max_reads={self.max_reads} is too small to start: the minimum for k={k} and "
                f"shape {shape} is {plan.least_reads()}"
            )
        plan.cost = 10_000 + 3 * COST_OF_A_GRID_READ * reads_of(first)
        return plan

    def _find(self, signal: Signal, seed: int) -> tuple[Outcome, str]:
        if self.max_reads is None or not signal.n_reads:
            return super()._find(signal, seed)
        # k=None has moved on to a larger k: too late to refuse, and the signal holds the budget.
        return self._with(max_reads=None)._find(signal, seed)

    def recover_sparse(self, signal: Signal, plan: GridPlan, hand_over_at: float) -> Outcome | None:
        return self._route(plan).run(self._as_signal(signal), hand_over_at)

    def _route(self, plan: GridPlan) -> Route:
        return GridRoute(plan)

    def _as_signal(self, x: Any) -> MeteredSignal:
        if isinstance(x, MeteredSignal):
            return x
        source = as_signal(x)
        metered = MeteredSignal(source, self._shape_for(source.shape, True), self._budget())
        metered.is_for_one_try = self.k is not None
        return metered

    def _shape_for(self, given: Shape, reset: bool) -> Shape:
        if self.shape is None:
            return super()._shape_for(given, reset)
        return require_shape(given, Oracle(len, self.shape).shape)
