"""The one-dimensional Fourier functions."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._recovery import LinePlan, Outcome, recover_either
from .._types import Seed
from .._validation import check_choice, check_count
from ..signals import Signal, as_signal
from ..spectrum import SparseSpectrum
from ..transforms import GeneralSFFT, NoiselessSFFT

_INVERSE_NORMS = {"backward": "forward", "ortho": "ortho", "forward": "backward"}


@dataclass(kw_only=True, eq=False, repr=False)
class AutomaticSFFT(NoiselessSFFT):
    """Tries the exact loop, as `NoiselessSFFT` does, but promises what `GeneralSFFT` does."""

    eps: float = 0.1
    _failure_message = GeneralSFFT._failure_message

    def recover_sparse(self, signal: Signal, plan: LinePlan, hand_over_at: float) -> Outcome | None:
        return recover_either(signal, plan, hand_over_at)


def sfft(
    x: Any,
    k: int | None,
    *,
    eps: float = 0.1,
    norm: str = "backward",
    dense: str = "auto",
    random_state: Seed = None,
) -> SparseSpectrum:
    """The k largest coefficients of ``numpy.fft.fft(x)``, from a small part of x.

    Parameters
    ----------
    x : array-like or Oracle
        One-dimensional, of any length, noisy or not.
    k : int or None
        How many coefficients to return at most. Both halves of a conjugate pair count. None: as
        many as stand above the noise, up to 8,192.
    eps : float
        The ℓ2 error is within 1 + eps of the best that k coefficients can reach.
    norm : {"backward", "ortho", "forward"}
        As in `numpy.fft`.
    dense : {"auto", "never"}
        "auto" uses a dense FFT where that is cheaper or the check fails, if x is an array that
        fits in memory. Otherwise a failed check gives ``converged=False`` and a
        `ConvergenceWarning`.
    random_state : int, RandomState, Generator or None
        None draws once in each process.

    Examples
    --------
    >>> t = np.arange(1_000_000)
    >>> found = sfft(np.cos(2 * np.pi * 0.05 * t), 2)
    >>> found.frequencies(fs=1000), found.converged, found.n_reads < 1000
    (array([ 50., -50.]), True, True)
    """
    return _recover(x, k, eps, norm, dense, random_state)


def isfft(
    x: Any,
    k: int | None,
    *,
    eps: float = 0.1,
    norm: str = "backward",
    dense: str = "auto",
    random_state: Seed = None,
) -> SparseSpectrum:
    """The k largest entries of ``numpy.fft.ifft(x)``. The arguments are those of `sfft`."""
    return _mirrored(_recover(x, k, eps, _inverse(norm), dense, random_state))


def rsfft(
    x: Any,
    k: int | None,
    *,
    eps: float = 0.1,
    norm: str = "backward",
    dense: str = "auto",
    random_state: Seed = None,
) -> SparseSpectrum:
    """The k largest coefficients of ``numpy.fft.rfft(x)``, for real x.

    The arguments are those of `sfft`. A conjugate pair counts once, and `residual` is that of the
    whole spectrum that the result stands for.
    """
    signal = as_signal(x)
    k_both = None if k is None else 2 * check_count("k", k)
    if signal.is_real:
        both = _recover(signal, k_both, eps, norm, dense, random_state)
    # An oracle shows that it is complex only when it is asked.
    if not signal.is_real:
        raise TypeError("rsfft takes a real signal, and this one is complex; use sfft")
    return _folded(both, k)


def _recover(x: Any, k: int | None, eps: float, norm: str, dense: str, seed: Seed) -> Any:
    return AutomaticSFFT(k, eps=eps, norm=norm, dense=dense, random_state=seed).recover(x)


def _inverse(norm: str) -> str:
    return _INVERSE_NORMS[check_choice("norm", norm, tuple(_INVERSE_NORMS))]


def _mirrored(spectrum: SparseSpectrum) -> SparseSpectrum:
    """The inverse transform is the forward one at the negated frequencies."""
    negated = tuple(-axis for axis in spectrum.coords)
    indices = np.asarray(np.ravel_multi_index(negated, spectrum.shape, mode="wrap"))
    order = np.argsort(indices)
    return replace(spectrum, indices=indices[order], values=spectrum.values[order])


def _folded(both: SparseSpectrum, k: int | None) -> SparseSpectrum:
    """The k largest of the half spectrum; a pair of which one half was found counts in full."""
    (n,) = both.shape
    is_negative = 2 * both.indices > n
    indices, first = np.unique(
        np.where(is_negative, n - both.indices, both.indices), return_index=True
    )
    values = np.where(is_negative, both.values.conj(), both.values)[first]
    is_own_partner = 2 * indices % n == 0
    values[is_own_partner] = values[is_own_partner].real
    kept = np.sort(np.argsort(-np.abs(values), kind="stable")[:k])

    residual = both.residual
    if len(values) and (peak := np.abs(values).max()):
        energies = np.abs(values / peak) ** 2 * np.where(is_own_partner, 1, 2)
        before = np.sum(np.abs(both.values / peak) ** 2)
        if len(kept) < len(values) or np.sum(2 - is_own_partner) > len(both.values):
            lost = (1 - energies[kept].sum() / before) * (1 - residual**2)
            residual = float(np.sqrt(max(residual**2 + lost, 0.0)))
    return replace(
        both,
        indices=indices[kept],
        values=values[kept],
        shape=(n // 2 + 1,),
        residual=residual,
        real_length=n,
    )
