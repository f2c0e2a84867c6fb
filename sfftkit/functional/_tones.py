"""Tones that are not tied to the DFT grid."""

import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._limits import memory_allowance
from .._recovery import Finding, first_cost, load_checked, phasors, search_sparsely, search_whole
from .._types import Seed
from .._validation import PROCESS_SEED, check_between, check_choice, check_count, draw_seed
from ..signals import Signal, as_signal
from ..tones import Tones

MAX_TONES = 1024
MAX_TONES_UNASKED = 256

# The first combs are sized for at most this many tones, as k is only an upper bound.
_MOST_EXPECTED = 32
_DENSE_BYTES_PER_SAMPLE = 192
# The share of the signal that the sparse route may read before it gives way to the dense one.
_SPARSE_SHARE = 0.3
# Up to this length the dense route is quick enough to improve on a sparse result that passed.
_QUICK_LENGTH = 2**19
_LITTLE_EXPLAINED = 0.9


def find_tones(
    x: Any, k: int | None, *, fs: float = 1.0, dense: str = "auto", random_state: Seed = None
) -> Tones:
    """The frequencies, amplitudes and phases of the k strongest tones, from a small part of x.

    A tone gives one result, wherever it lies between the DFT's bins. A constant offset is a tone
    at 0. A tone that drifts or decays gives its peak, and the rest of it counts in `residual`.

    Parameters
    ----------
    x : array-like or Oracle
        One-dimensional, real or complex, of any length.
    k : int or None
        How many tones to return at most; only those that stand above the noise come back. None
        asks for all of them, up to 256. No k gives more than 1,024.
    fs : float
        The sampling rate, which sets the unit of the frequencies.
    dense : {"auto", "never"}
        "auto" reads all of x where that is cheaper or the check fails, if x is an array that fits
        in memory. Otherwise a failed check gives ``converged=False`` and a `ConvergenceWarning`.
    random_state : int, RandomState, Generator or None
        None draws once in each process.

    Examples
    --------
    >>> t = np.arange(1_000_000) / 8000
    >>> tones = find_tones(0.5 + 2 * np.cos(2 * np.pi * 440.123 * t + 1), None, fs=8000)
    >>> tones.frequencies.round(6), tones.amplitudes.round(6), tones.phases.round(6)
    (array([440.123,   0.   ]), array([2. , 0.5]), array([1., 0.]))
    """
    limit = MAX_TONES_UNASKED if k is None else min(check_count("k", k), MAX_TONES)
    fs = check_between("fs", fs, 0)
    check_choice("dense", dense, ("auto", "never"))
    rng = np.random.default_rng(PROCESS_SEED if random_state is None else draw_seed(random_state))
    signal = as_signal(x)
    if len(signal.shape) != 1:
        raise ValueError(
            f"find_tones takes a one-dimensional (1-D) signal, got shape {signal.shape}"
        )

    finding, method = _search(signal, limit, k is not None, dense, rng)
    problem = None
    if not finding.converged:
        problem = (
            f"failed its check (residual {finding.residual:.3g}): the signal may hold too many "
            "tones, or tones that are far from steady"
        )
    elif finding.tones.size == limit != k:
        problem = f"stopped at its limit of {limit} tones for k={k}: there may be more"
    if problem:
        warnings.warn(f"find_tones {problem}", ConvergenceWarning, stacklevel=2)

    frequencies, amplitudes = finding.tones
    at_start = amplitudes * phasors(np.array([-(signal.size // 2)]), frequencies)[0]
    if signal.is_real:
        at_start = np.where(frequencies % 0.5 == 0, at_start.real, at_start)
    return Tones(
        frequencies=frequencies * fs + 0.0,
        amplitudes=np.abs(amplitudes) / signal.scale,
        phases=np.angle(at_start),
        n_reads=signal.n_reads,
        residual=finding.residual,
        converged=problem is None,
        method=method,
        fs=fs,
        is_real=signal.is_real,
    )


def _search(
    signal: Signal, k: int, is_k_given: bool, dense: str, rng: np.random.Generator
) -> tuple[Finding, str]:
    n = signal.size
    expected = min(k, _MOST_EXPECTED) if is_k_given else 1
    cost = first_cost(n, expected)
    fits = signal.is_loadable and n * _DENSE_BYTES_PER_SAMPLE <= memory_allowance()
    if dense == "never" or not fits:
        if 2 * cost < n:
            return search_sparsely(signal, k, expected, 2 * n, rng), "sparse"
        # Combs would cover so short a signal anyway.
        read = signal.read(np.arange(n))
        samples = read.real.copy() if signal.is_real else read
        return search_whole(samples, signal, k, is_k_given), "sparse"
    if 2 * cost < _SPARSE_SHARE * n:
        found = search_sparsely(signal, k, expected, _SPARSE_SHARE * n, rng)
        looks_further = n <= _QUICK_LENGTH or found.residual > _LITTLE_EXPLAINED
        if found.converged and (found.is_final or not looks_further):
            return found, "sparse"
    return search_whole(load_checked(signal), signal, k, is_k_given), "dense"
