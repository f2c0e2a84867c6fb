"""The transform for any signal."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from .._recovery import (
    Outcome,
    Plan,
    draw_first_round,
    recover_from_few_chunks,
    recover_robustly,
    robust_cost,
)
from .._types import Seed, Shape
from .._validation import check_between
from ..estimators import Estimator
from ..filters import Filter
from ..hashers import Hasher
from ..locators import Locator
from ..signals import Signal
from ._base import SparseTransform

ROBUST_COMPONENTS = {
    "filter": "kaiser",
    "hasher": "alias-first",
    "locator": "ladder",
    "estimator": "least-squares",
}


class GeneralSFFT(SparseTransform[Plan]):
    """The k largest Fourier coefficients of any signal, in O(k log n log(n/k)) time.

    The result Z of a signal with spectrum X has ‖X − Z‖₂ ≤ (1 + eps)·‖X − top_k(X)‖₂, plus
    rounding, or is flagged as not converged. After Hassanieh, Indyk, Katabi and Price, "Nearly
    Optimal Sparse Fourier Transform", section 4.

    Parameters
    ----------
    k : int or None
        How many coefficients to return at most; those lost in the noise are left out. None: as
        many as stand above the noise, up to 8,192.
    eps : float
        How far above the best k-term error the result may be.
    filter, hasher, locator, estimator : component, str or None
        By default "kaiser", "alias-first", "ladder" and "least-squares". The paper's algorithm is
        "gaussian", "permutation", "block-search" and "median".
    norm : {"backward", "ortho", "forward"}
        As in `numpy.fft`.
    output : {"complex", "magnitude", "power"}
        What `transform` stores.
    dense : {"auto", "never"}
        Whether to use a dense FFT where that is cheaper, or where the check fails.
    n_jobs : int, optional
        Rows in parallel, through joblib.
    random_state : int, RandomState, Generator or None

    Examples
    --------
    >>> from sfftkit.datasets import make_sparse_signal
    >>> x, truth = make_sparse_signal(2**18, 5, snr_db=10, random_state=0)
    >>> found = GeneralSFFT(5, random_state=0).recover(x)
    >>> found.method, found.converged, found.indices.tolist() == truth.indices.tolist()
    ('sparse', True, True)
    """

    _default_components: ClassVar[Mapping[str, Any]] = ROBUST_COMPONENTS

    def __init__(
        self,
        k: int | None = 10,
        *,
        eps: float = 0.1,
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
        self.filter = filter
        self.hasher = hasher
        self.locator = locator
        self.estimator = estimator
        self.norm = norm
        self.output = output
        self.dense = dense
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _make_plan(self, shape: Shape, k: int, seed: int) -> Plan:
        check_between("eps", self.eps, 0)
        plan = Plan(shape, k, self._components(), seed)
        plan.components.require_lone_hashings(type(self).__name__)
        draw_first_round(plan)
        return plan

    def _sparse_cost(self, plan: Plan) -> float:
        return robust_cost(plan)

    def _recover_sparse(self, signal: Signal, plan: Plan, max_reads: float) -> Outcome | None:
        if signal.chunk_size and (local := recover_from_few_chunks(signal, plan, self.eps)):
            return local
        outcome = recover_robustly(signal, plan, self.eps, max_reads)
        return unless_vacuous(outcome, plan.k, self.eps, max_reads)

    def _failure_message(self, what: str) -> str:
        return (
            f"GeneralSFFT failed {what}: it could not confirm an error within 1 + eps of the best. "
            "Try a larger eps, the default components, or dense='auto' on an array"
        )


def unless_vacuous(outcome: Outcome, k: int, eps: float, max_reads: float) -> Outcome | None:
    """Hand over to the dense route, if there is one, where even no answer keeps the promise."""
    is_vacuous = outcome.model.size < k and outcome.residual * (1 + eps) >= 1
    # Nothing found may also mean that every sample read fell between the signal's spikes.
    return None if (is_vacuous or not outcome.model.size) and max_reads < math.inf else outcome
