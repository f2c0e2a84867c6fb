"""The one-dimensional Fourier functions."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._recovery import EitherRoute, LinePlan, Route
from .._types import Seed, Shape
from .._validation import check_choice, check_count
from ..signals import Signal, as_signal
from ..spectrum import SparseSpectrum
from ..transforms import Form, GeneralSFFT, NoiselessSFFT, recover_spectra
from ._axis import together_along
from ._kept import kept

_INVERSE_NORMS = {"backward": "forward", "ortho": "ortho", "forward": "backward"}


@dataclass(kw_only=True, eq=False, repr=False)
class _AutomaticSFFT(NoiselessSFFT):
    """Tries the exact loop, as `NoiselessSFFT` does, but promises what `GeneralSFFT` does."""

    eps: float = 0.1
    threshold: float | None = None
    is_halved: bool = False
    """Whether it gives a real signal's half spectrum. k still counts both halves of a pair."""
    _failure_message = GeneralSFFT._failure_message
    _least_worth_a_try = GeneralSFFT._least_worth_a_try
    _never_changes = True

    def _route(self, plan: LinePlan) -> Route:
        return EitherRoute(plan)

    def _check_request(self, shape: Shape) -> int:
        if len(shape) != 1:
            raise ValueError(
                f"expected a one-dimensional (1-D) signal, got shape {shape}; pass axis= for the "
                "rows or columns of a table, or use sfftn for an image"
            )
        return super()._check_request(shape)

    def _as_signal(self, x: Any) -> Signal:
        return _real(as_signal(x)) if self.is_halved else as_signal(x)

    def _form(self, signal: Signal) -> Form:
        if not self.is_halved:
            return Form(signal.shape)
        n = _real(signal).size  # an oracle shows that it is complex only when it is asked
        return Form((n // 2 + 1,), real_length=n, n_in_half=self.k // 2 if self.k else n)


@kept
def _transform(
    k: int | None,
    eps: float,
    norm: str,
    threshold: float | None,
    dense: str,
    seed: Seed,
    is_halved: bool,
) -> _AutomaticSFFT:
    """For a half spectrum, k counts a conjugate pair once."""
    return _AutomaticSFFT(
        2 * check_count("k", k) if is_halved and k is not None else k,
        eps=eps,
        norm=norm,
        threshold=threshold,
        dense=dense,
        random_state=seed,
        is_halved=is_halved,
    )


def _real(signal: Signal) -> Signal:
    if not signal.is_real:
        raise TypeError("rsfft takes a real signal, and this one is complex; use sfft")
    return signal


def sfft(
    x: Any,
    k: int | None,
    *,
    eps: float = 0.1,
    norm: str = "backward",
    threshold: float | None = None,
    dense: str = "auto",
    axis: int | None = None,
    random_state: Seed = None,
) -> SparseSpectrum | Any:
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
    threshold : float, optional
        Find every coefficient of a larger magnitude, up to k, with whatever reads that takes, or
        report ``converged=False``.
    dense : {"auto", "never", "always"}
        "auto" uses a dense FFT where that is about as fast or the check fails, if x is an array
        that fits in memory. There it may also read a few bands whole, in one pass. Otherwise a
        failed check gives ``converged=False`` and a `ConvergenceWarning`.
    axis : int, optional
        For an array of two axes, the one that the signals run along.
    random_state : int, RandomState, Generator or None
        None draws once in each process.

    Returns
    -------
    SparseSpectrum
        With `axis`, a list of them.

    Examples
    --------
    >>> t = np.arange(1_000_000)
    >>> found = sfft(np.cos(2 * np.pi * 0.05 * t), 2)
    >>> found.frequencies(fs=1000), found.converged, found.n_reads < 1000
    (array([ 50., -50.]), True, True)
    """
    transform = _transform(k, eps, norm, threshold, dense, random_state, False)
    return transform.recover(x) if axis is None else _along(axis, x, transform)


def isfft(
    x: Any,
    k: int | None,
    *,
    eps: float = 0.1,
    norm: str = "backward",
    threshold: float | None = None,
    dense: str = "auto",
    axis: int | None = None,
    random_state: Seed = None,
) -> SparseSpectrum | Any:
    """The k largest entries of ``numpy.fft.ifft(x)``. The arguments are those of `sfft`."""
    transform = _transform(k, eps, _inverse(norm), threshold, dense, random_state, False)
    found = transform.recover(x) if axis is None else _along(axis, x, transform)
    return [_mirrored(each) for each in found] if isinstance(found, list) else _mirrored(found)


def rsfft(
    x: Any,
    k: int | None,
    *,
    eps: float = 0.1,
    norm: str = "backward",
    threshold: float | None = None,
    dense: str = "auto",
    axis: int | None = None,
    random_state: Seed = None,
) -> SparseSpectrum | Any:
    """The k largest coefficients of ``numpy.fft.rfft(x)``, for real x.

    The arguments are those of `sfft`. A conjugate pair counts once, and `residual` is that of the
    whole spectrum that the result stands for.
    """
    transform = _transform(k, eps, norm, threshold, dense, random_state, True)
    return transform.recover(x) if axis is None else _along(axis, x, transform)


def _along(axis: int, x: Any, transform: _AutomaticSFFT) -> SparseSpectrum | list[SparseSpectrum]:
    return together_along(axis, x, partial(recover_spectra, transform))


def _inverse(norm: str) -> str:
    return _INVERSE_NORMS[check_choice("norm", norm, tuple(_INVERSE_NORMS))]


def _mirrored(spectrum: SparseSpectrum) -> SparseSpectrum:
    """The inverse transform is the forward one at the negated frequencies."""
    negated = tuple(-axis for axis in spectrum.coords)
    indices = np.asarray(np.ravel_multi_index(negated, spectrum.shape, mode="wrap"))
    order = np.argsort(indices)
    values, errors = spectrum.values[order], spectrum.errors[order]
    return replace(spectrum, indices=indices[order], values=values, errors=errors)
