"""The one-shot transform, sFFT 1.0 and 2.0."""

from dataclasses import dataclass

from .._recovery import OneShotRoute, Outcome, Route, ShotPlan
from .._types import Shape
from .._validation import check_between, check_flag
from ..signals import Signal
from ._base import SparseTransform
from ._general import GeneralSFFT


@dataclass(kw_only=True, eq=False, repr=False)
class SimpleSFFT(SparseTransform):
    """The k largest Fourier coefficients, each with a bound on its own error.

    Every coefficient of the result is within √(eps/k)·‖X − top_k(X)‖₂ of the spectrum X, plus
    rounding, or the result is flagged as not converged. That includes those left out, unless k
    larger ones fill the result. The time grows as √(n·k), so `GeneralSFFT` is faster on long
    signals.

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
        By default "kaiser", "permutation", "voting" and "median".
    norm, output, dense, n_jobs, random_state
        As in `GeneralSFFT`.

    References
    ----------
    Hassanieh, Indyk, Katabi and Price, "Simple and Practical Algorithm for Sparse Fourier
    Transform", whose filter is "chebyshev". Sizing by the noise, peeling and the check are ours.

    Examples
    --------
    >>> from sfftkit.datasets import make_sparse_signal
    >>> x, truth = make_sparse_signal(2**18, 5, snr_db=10, random_state=0)
    >>> found = SimpleSFFT(5, prefilter=True, dense="never", random_state=0).recover(x)
    >>> found.converged, found.indices.tolist() == truth.indices.tolist()
    (True, True)
    """

    default_hasher, default_locator, default_estimator = "permutation", "voting", "median"
    _least_worth_a_try = GeneralSFFT._least_worth_a_try

    eps: float = 0.1
    prefilter: bool = False

    def make_plan(self, shape: Shape, k: int, seed: int) -> ShotPlan:
        eps = check_between("eps", self.eps, 0)
        prefilter = check_flag("prefilter", self.prefilter)
        return ShotPlan(shape, k, self._components(), seed, eps, prefilter)

    def recover_sparse(self, signal: Signal, plan: ShotPlan, hand_over_at: float) -> Outcome | None:
        return self._route(plan).run(signal, hand_over_at)

    def _route(self, plan: ShotPlan) -> Route:
        return OneShotRoute(plan)

    def _failure_message(self, what: str) -> str:
        return (
            f"SimpleSFFT failed {what}: it could not confirm that every coefficient is within its "
            "bound. Try a larger eps, the default components, or dense='auto' on an array"
        )
