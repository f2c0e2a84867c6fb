"""The transform for any dimension, and for samples that are paid for."""

import copy
import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from .._recovery import GridPlan, Outcome, reads_of, recover_on_grid
from .._types import Seed, Shape
from .._validation import check_between, check_count
from ..estimators import Estimator
from ..filters import Filter
from ..hashers import GridHashing, Hasher
from ..locators import Locator
from ..signals import MeteredSignal, Oracle, Signal, as_array_or_store, as_signal
from ._base import SparseTransform
from ._general import unless_vacuous

# With the work that follows it, in the units of `dense_cost`.
_COST_OF_A_READ = 6


class SampleOptimalSFFT(SparseTransform[GridPlan]):
    """The k largest Fourier coefficients in any dimension, from the fewest samples.

    The result Z of a signal with spectrum X has ‖X − Z‖₂ ≤ (1 + eps)·‖X − top_k(X)‖₂, plus
    rounding, or is flagged as not converged. No position is read twice. After Kapralov, "Sparse
    Fourier Transform in Any Constant Dimension with Nearly-Optimal Sample Complexity in Sublinear
    Time".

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
        By default "kaiser", "slice", "digits" and "least-squares". The paper's algorithm is
        "boxcar", "matrix", "digits" and "median".
    norm : {"backward", "ortho", "forward"}
        As in `numpy.fft`.
    output : {"complex", "magnitude", "power"}
        What `transform` stores, at flat C-order indices.
    dense : {"auto", "never"}
        Whether to use a dense FFT where that is faster, or where the check fails.
    n_jobs : int, optional
        Rows in parallel, through joblib.
    random_state : int, RandomState, Generator or None

    Examples
    --------
    >>> from sfftkit.datasets import make_sparse_signal
    >>> x, truth = make_sparse_signal((600, 700), 5, snr_db=20, random_state=0)
    >>> found = SampleOptimalSFFT(5, max_reads=3000, random_state=0).recover(x)
    >>> found.converged, found.indices.tolist() == truth.indices.tolist()
    (True, True)
    """

    _domain: ClassVar[str] = "grid"
    _default_components: ClassVar[Mapping[str, Any]] = {
        "filter": "kaiser",
        "hasher": "slice",
        "locator": "digits",
        "estimator": "least-squares",
    }

    def __init__(
        self,
        k: int | None = 10,
        *,
        eps: float = 0.1,
        shape: Shape | None = None,
        max_reads: int | None = None,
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
        self.eps = eps
        self.shape = shape
        self.max_reads = max_reads
        self.filter = filter
        self.hasher = hasher
        self.locator = locator
        self.estimator = estimator
        self.norm = norm
        self.output = output
        self.dense = dense
        self.n_jobs = n_jobs
        self.random_state = random_state

    def inverse_transform(self, X: Any) -> Any:
        """The signals with the coefficients in X, flat or in their shape as `fit` had them."""
        signals = super().inverse_transform(X)
        return signals.reshape(len(signals), *self._row_shape)

    def _for_tasks(self) -> Self:
        frozen = super()._for_tasks()
        frozen._row_shape = self.shape_
        return frozen

    def _make_plan(self, shape: Shape, k: int, seed: int) -> GridPlan:
        plan = GridPlan(shape, k, self._components(), seed, check_between("eps", self.eps, 0))
        plan.components.require_lone_hashings(type(self).__name__)
        hashing = plan.first_round(plan.first_bins).hashing
        if not isinstance(hashing, GridHashing):
            raise ValueError(
                f"SampleOptimalSFFT cannot use a {type(hashing).__name__}; it needs a hasher that "
                "draws a GridHashing, such as 'slice' or 'matrix'"
            )
        if self._budget() < plan.least_reads():
            raise ValueError(
                f"max_reads={self.max_reads} is too small to start: the minimum for k={k} and "
                f"shape {shape} is {plan.least_reads()}"
            )
        return plan

    def _find(self, signal: Signal, seed: int) -> tuple[Outcome, str]:
        if self.max_reads is None or not signal.n_reads:
            return super()._find(signal, seed)
        # k=None has moved on to a larger k: too late to refuse, and the signal holds the budget.
        started = copy.copy(self)
        started.max_reads = None
        return started._find(signal, seed)

    def _sparse_cost(self, plan: GridPlan) -> float:
        return 40_000 + 3 * _COST_OF_A_READ * reads_of(plan.first_round(plan.first_bins))

    def _recover_sparse(self, signal: Signal, plan: GridPlan, max_reads: float) -> Outcome | None:
        give_up_at = signal.n_reads + (max_reads - signal.n_reads) / _COST_OF_A_READ
        outcome = recover_on_grid(self._as_signal(signal), plan, give_up_at)
        return outcome and unless_vacuous(outcome, plan.k, self.eps, max_reads)

    def _failure_message(self, what: str) -> str:
        advice = "dense='auto' on an array" if self.max_reads is None else "a larger max_reads"
        return (
            f"the sparse transform failed {what}: it could not confirm an error within 1 + eps of "
            f"the best. Try a larger eps, or {advice}"
        )

    def _budget(self) -> float:
        return math.inf if self.max_reads is None else check_count("max_reads", self.max_reads)

    def _as_signal(self, x: Any) -> MeteredSignal:
        if isinstance(x, MeteredSignal):
            return x
        source = as_signal(x)
        return MeteredSignal(source, self._shape_for(source.shape), self._budget())

    def _shape_for(self, given: Shape, fitted: Shape | None = None) -> Shape:
        """The shape of a signal that comes either in it or flat."""
        expected = fitted if self.shape is None else Oracle(len, self.shape).shape
        if expected is None:
            return given
        if given not in (expected, (math.prod(expected),)):
            raise ValueError(
                f"expected signals of shape {expected}, or flat ones of {math.prod(expected)} "
                f"samples; got shape {given}"
            )
        return expected

    def _validate_rows(self, X: Any, reset: bool) -> Any:
        rows = as_array_or_store(X)
        if rows.ndim <= 2:
            super()._validate_rows(X if hasattr(X, "columns") else rows, reset)
        shape = self._shape_for(rows.shape[1:], None if reset else self.shape_)
        if rows.ndim > 2:
            # scikit-learn counts features in a table, and flattening the rows could copy them.
            super()._validate_rows(np.broadcast_to(0.0, (len(rows), math.prod(shape))), reset)
        if reset:
            self._row_shape: Shape = rows.shape[1:]
        return rows.reshape(len(rows), *shape)
