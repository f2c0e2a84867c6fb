"""How close a sparse spectrum is to the truth, and scorers of what it cost.

`truth` is a `SparseSpectrum`, or a dense spectrum such as ``numpy.fft.fft(x)``, under the same norm
as `found`.
"""

import math
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from ._compiler import ledger
from ._costs import tallied
from ._validation import check_count
from .spectrum import SparseSpectrum

__all__ = ["l2_ratio", "mean_error", "miss_rate", "neg_reads", "neg_seconds", "relative_error"]

_TIMED_RUNS = 3


def relative_error(found: SparseSpectrum, truth: Any) -> float:
    """‖X − Z‖₂ / ‖X‖₂, for the truth X and the result Z."""
    ours, theirs = _aligned(found, truth)
    return _ratio(_norm(theirs - ours), _norm(theirs))


def l2_ratio(found: SparseSpectrum, truth: Any, k: int) -> float:
    """‖X − Z‖₂ over the best k-term error; the ℓ2/ℓ2 promise keeps it below 1 + eps."""
    ours, theirs = _aligned(found, truth)
    tail = np.sort(np.abs(theirs))[: max(len(theirs) - check_count("k", k), 0)]
    error = _norm(theirs - ours)
    return _ratio(error, _norm(tail)) if error else 1.0


def mean_error(found: SparseSpectrum, truth: Any) -> float:
    """‖X − Z‖₁ for each non-zero coefficient of the truth; misses and false finds count in full."""
    ours, theirs = _aligned(found, truth)
    return _ratio(float(np.abs(theirs - ours).sum()), int(np.count_nonzero(theirs)))


def miss_rate(found: SparseSpectrum, truth: Any) -> float:
    """The share of the truth's non-zero coefficients that were not found."""
    ours, theirs = _aligned(found, truth)
    return _ratio(int(np.count_nonzero(theirs[ours == 0])), int(np.count_nonzero(theirs)))


def neg_reads(estimator: Any, X: Any, y: Any = None) -> float:
    """A scorer for `GridSearchCV`: the mean number of samples read for a row of X, negated.

    `estimator` is a fitted transform, or a pipeline around any number of them. `y` is ignored.
    Steps that have `n_jobs`, such as a `FeatureUnion`, run their parts in turn to be counted.
    """
    return -_cost_of_a_row(estimator, X)[0]


def neg_seconds(estimator: Any, X: Any, y: Any = None) -> float:
    """As `neg_reads`, for the seconds that the transforms take; other steps are not counted.

    It is the best of three runs, after one that plans and compiles.
    """
    with ledger.asked():
        runs = [_cost_of_a_row(estimator, X)[1] for _ in range(1 + _TIMED_RUNS)]
    return -min(runs[1:])


def _cost_of_a_row(estimator: Any, X: Any) -> tuple[float, float]:
    """Reads and seconds."""
    with tallied() as tally:
        output = (estimator.predict if hasattr(estimator, "predict") else estimator.transform)(X)
    if not tally:
        raise ValueError(
            f"no sfftkit transform ran in this {type(estimator).__name__}. One is not seen if X is "
            "a Dask array, or if a step runs it on workers that are not joblib's"
        )
    n_reads, seconds = np.sum(tally, axis=0) / output.shape[0]
    return float(n_reads), float(seconds)


def _aligned(found: SparseSpectrum, truth: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """The values of both, on the union of their supports."""
    shape = truth.shape if isinstance(truth, SparseSpectrum) else np.shape(truth)
    if shape != found.shape:
        raise ValueError(f"the spectra differ in shape: {found.shape} and {shape}")
    if not isinstance(truth, SparseSpectrum):
        return found.to_dense().ravel(), np.ravel(truth)
    union = np.union1d(found.indices, truth.indices)
    ours, theirs = np.zeros((2, len(union)), np.complex128)
    ours[np.searchsorted(union, found.indices)] = found.values
    theirs[np.searchsorted(union, truth.indices)] = truth.values
    return ours, theirs


def _norm(values: NDArray[Any]) -> float:
    # scipy's norm, unlike numpy's, does not overflow or underflow on the way.
    return float(scipy.linalg.norm(values, check_finite=False))


def _ratio(numerator: float, denominator: float) -> float:
    if not denominator:
        return math.inf if numerator else 0.0
    return numerator / denominator
