"""The search for the support: min ‖a‖₁ such that the samples are matched, by SPGL1."""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator
from spgl1 import spgl1

from ._fit import Fit, largest
from ._record import Complexes, Ints, Record

# The misfit allowed, as a share of the samples' norm. The noise is unknown, and a loose problem is
# quick to solve; the last is basis pursuit proper.
_MISFITS = (0.3, 0.03, 1e-4)
_MAX_EXTENSIONS = 6


def pursue(record: Record, k: int, eps: float, max_iter: int) -> Fit:
    """The first fit that is exact, or has k coefficients and passes; otherwise the best."""
    if record.m == record.n:
        return _fit_whole(record, k)
    # Coefficients past the k-th are fitted too, or they would count as noise.
    room = min(2 * k + 16, record.m // 2)
    best = Fit(record, np.empty(0, np.int64))
    for misfit in _MISFITS:
        if best.is_exact or (len(best.support) >= k and best.passes(k, eps)):
            break
        sizes = np.abs(_minimise_l1(record, misfit, max_iter))
        fit = _extended(Fit(record, _support(sizes, room, 0.0)).pruned(), room)
        best = min(best, fit, key=lambda each: each.noise)
    return best


def _fit_whole(record: Record, k: int) -> Fit:
    """Without gaps the only spectrum that matches is the FFT."""
    sizes = np.abs(record.correlate(record.samples))
    return Fit(record, _support(sizes, k, 1e-15 * sizes.max()))


def _minimise_l1(record: Record, misfit: float, max_iter: int) -> Complexes:
    # Columns and samples of unit norm, as the solver's tolerances are absolute.
    root = math.sqrt(record.m)
    operator = LinearOperator(
        (record.m, record.n),
        matvec=lambda amplitudes: record.synthesise(amplitudes) / root,
        rmatvec=lambda samples: record.correlate(samples) * root,
        dtype=np.complex128,
    )
    # spgl1 calls np.isreal(operator).all(), which from numpy 2.5 on needs an `imag`.
    operator.imag = np.ones(1)
    samples = record.samples / np.linalg.norm(record.samples)
    return spgl1(operator, samples, sigma=misfit, iter_lim=max_iter, iscomplex=True)[0]


def _extended(fit: Fit, room: int) -> Fit:
    """Add what is too weak for the solver's tolerance, but stands clear in the residual."""
    for _ in range(_MAX_EXTENSIONS):
        if fit.is_exact:
            break
        new = _support(fit.hidden_powers(), room - len(fit.support), fit.threshold * fit.level)
        if not len(new):
            break
        fit = Fit(fit.record, np.union1d(fit.support, new)).pruned()
    return fit


def _support(sizes: np.ndarray, count: int, floor: float) -> Ints:
    chosen = largest(sizes, count)
    return np.sort(chosen[sizes[chosen] > floor])
