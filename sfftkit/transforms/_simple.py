"""The one-shot transform, sFFT 1.0 and 2.0."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from .._recovery import Outcome, Plan, ShotPlan, one_shot_cost, recover_in_shots
from .._types import Seed, Shape
from .._validation import check_between
from ..estimators import Estimator
from ..filters import Filter
from ..hashers import Hasher
from ..locators import Locator, VotingLocator
from ..signals import Signal
from ._base import SparseTransform
from ._general import unless_vacuous


class SimpleSFFT(SparseTransform[ShotPlan]):
    """The k largest Fourier coefficients, each with a bound on its own error.

    Every coefficient of the result is within √(eps/k)·‖X − top_k(X)‖₂ of the spectrum X, plus
    rounding, or the result is flagged as not converged. That includes those left out, unless k
    larger ones fill the result. After Hassanieh, Indyk, Katabi and Price, "Simple and Practical
    Algorithm for Sparse Fourier Transform". The time grows as √(n·k), so `GeneralSFFT` is faster
    on long signals.

    Parameters
    ----------
    k : int
        How many coefficients to return at most; those lost in the noise are left out.
    eps : float
        The squared error allowed in each coefficient, as a share of the tail's energy over k.
    prefilter : bool
        Narrow the search with an aliasing filter first: sFFT 2.0. It is skipped where n has no
        suitable divisor, and dropped for a signal that defeats it.
    filter, hasher, locator, estimator : component, str or None
        By default "kaiser", "permutation", "voting" and "median". The paper's filter is
        "chebyshev".
    norm, output, dense, n_jobs, random_state
        As in `GeneralSFFT`.

    Examples
    --------
    >>> from sfftkit.datasets import make_sparse_signal
    >>> x, truth = make_sparse_signal(2**18, 5, snr_db=10, random_state=0)
    >>> found = SimpleSFFT(5, prefilter=True, dense="never", random_state=0).recover(x)
    >>> found.converged, found.indices.tolist() == truth.indices.tolist()
    (True, True)
    """

    _default_components: ClassVar[Mapping[str, Any]] = {
        "filter": "kaiser",
        "hasher": "permutation",
        "locator": VotingLocator(),
        "estimator": "median",
    }

    def __init__(
        self,
        k: int = 10,
        *,
        eps: float = 0.1,
        prefilter: bool = False,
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
        self.prefilter = prefilter
        self.filter = filter
        self.hasher = hasher
        self.locator = locator
        self.estimator = estimator
        self.norm = norm
        self.output = output
        self.dense = dense
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _make_plan(self, shape: Shape, k: int, seed: int) -> ShotPlan:
        check_between("eps", self.eps, 0)
        if not isinstance(self.prefilter, bool | np.bool_):
            raise TypeError(f"prefilter must be True or False, got {self.prefilter!r}")
        return ShotPlan(Plan(shape, k, self._components(), seed), bool(self.prefilter))

    def _sparse_cost(self, plan: ShotPlan) -> float:
        return one_shot_cost(plan)

    def _recover_sparse(self, signal: Signal, plan: ShotPlan, max_reads: float) -> Outcome | None:
        outcome = recover_in_shots(signal, plan, self.eps, max_reads)
        return outcome and unless_vacuous(outcome, plan.plan.k, self.eps, max_reads)

    def _failure_message(self, what: str) -> str:
        return (
            f"SimpleSFFT failed {what}: it could not confirm that every coefficient is within its "
            "bound. Try a larger eps, the default components, or dense='auto' on an array"
        )
