"""Signals with a planted sparse spectrum."""

import math

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ._limits import require_memory
from ._numeric import characters
from ._types import Complexes, Ints, Seed, Shape
from ._validation import check_between, check_choice, check_count, draw_seed
from .signals import Oracle
from .spectrum import SparseSpectrum

__all__ = ["SUPPORTS", "make_sparse_oracle", "make_sparse_signal"]

SUPPORTS = ("random", "comb", "block", "harmonics", "edges")
_PHASORS_AT_ONCE = 2**18


def make_sparse_signal(
    shape: int | Shape,
    k: int,
    *,
    snr_db: float | None = None,
    support: str = "random",
    dynamic_range: float = 1.0,
    equal_phases: bool = False,
    real: bool = False,
    random_state: Seed = None,
) -> tuple[NDArray[np.float64] | Complexes, SparseSpectrum]:
    """A signal whose FFT has k planted coefficients, plus white Gaussian noise.

    Parameters
    ----------
    shape : int or tuple of int
    k : int
    snr_db : float, optional
        The energy of the planted coefficients over that of the noise. By default no noise.
    support : {"random", "comb", "block", "harmonics", "edges"}
        Flat indices that are random, evenly spread, adjacent, multiples of one, or around DC and
        Nyquist.
    dynamic_range : float
        Magnitudes fall geometrically from 1 to 1 / dynamic_range.
    equal_phases : bool
        Every phase is zero, not random.
    real : bool
        A real signal. Both halves of a conjugate pair count towards k.
    random_state : int, RandomState, Generator or None

    Returns
    -------
    x : ndarray
    truth : SparseSpectrum
        The planted coefficients, under ``norm="backward"``; its `residual` is the noise's share.
    """
    sides = Oracle(len, shape).shape
    size = math.prod(sides)
    require_memory(48 * size, f"a signal of shape {sides}")
    rng = np.random.default_rng(draw_seed(random_state))
    indices, values = _plant(sides, k, support, dynamic_range, equal_phases, real, rng)
    spectrum = np.zeros(size, np.complex128)
    spectrum[indices] = values
    x = scipy.fft.ifftn(spectrum.reshape(sides), overwrite_x=True)
    if real:
        x = x.real.copy()
    noise_ratio = 0.0
    if snr_db is not None:
        noise_ratio = 10 ** (-check_between("snr_db", snr_db, -math.inf) / 10)
        noise = rng.standard_normal(size if real else 2 * size).view(x.dtype).reshape(sides)
        x += noise * (math.sqrt(noise_ratio) * np.linalg.norm(x) / np.linalg.norm(noise))
    residual = math.sqrt(noise_ratio / (1 + noise_ratio))
    return x, SparseSpectrum(
        indices, values, sides, 0, residual, True, "dense", errors=np.zeros(len(values))
    )


def make_sparse_oracle(
    shape: int | Shape,
    k: int,
    *,
    support: str = "random",
    dynamic_range: float = 1.0,
    random_state: Seed = None,
) -> tuple[Oracle, SparseSpectrum]:
    """As `make_sparse_signal` without noise, but computed on demand: up to 2**40 points."""
    sides = Oracle(len, shape).shape
    rng = np.random.default_rng(draw_seed(random_state))
    indices, values = _plant(sides, k, support, dynamic_range, False, False, rng)
    truth = SparseSpectrum(
        indices, values, sides, 0, 0.0, True, "dense", errors=np.zeros(len(values))
    )
    return Oracle(_Synthesis(truth), sides), truth


class _Synthesis:
    """The inverse FFT of a sparse spectrum, at chosen positions."""

    def __init__(self, spectrum: SparseSpectrum) -> None:
        self.spectrum = spectrum

    def __call__(self, positions: Ints) -> Complexes:
        shape, coords = self.spectrum.shape, self.spectrum.coords
        positions = np.asarray(positions, np.int64).reshape(len(positions), len(shape))
        amplitudes = self.spectrum.values / math.prod(shape)
        samples = np.empty(len(positions), np.complex128)
        step = max(1, _PHASORS_AT_ONCE // len(amplitudes))
        for start in range(0, len(positions), step):
            axes = zip(coords, positions[start : start + step].T, shape, strict=True)
            phasors = np.prod([characters(f.copy(), t.copy(), n) for f, t, n in axes], axis=0)
            samples[start : start + step] = np.einsum("tf,f->t", phasors, amplitudes)
        return samples


def _plant(
    shape: Shape,
    k: int,
    support: str,
    dynamic_range: float,
    equal_phases: bool,
    real: bool,
    rng: np.random.Generator,
) -> tuple[Ints, Complexes]:
    size = math.prod(shape)
    if check_count("k", k) > size:
        raise ValueError(f"cannot plant k={k} coefficients in {size} points")
    require_memory(100 * k, f"a spectrum of k={k} coefficients")
    indices = _support(size, k, check_choice("support", support, SUPPORTS), rng)
    if real:
        indices = _one_of_each_pair(indices, shape, k)
    magnitudes = np.geomspace(1, 1 / check_between("dynamic_range", dynamic_range, 0), len(indices))
    phases = np.zeros(len(indices)) if equal_phases else rng.uniform(0, 2 * np.pi, len(indices))
    values = rng.permutation(magnitudes) * np.exp(1j * phases)
    if real:
        partners = _partners(indices, shape)
        alone = partners == indices
        values[alone] = np.copysign(np.abs(values[alone]), values[alone].real)
        indices = np.concatenate([indices, partners[~alone]])
        values = np.concatenate([values, values[~alone].conj()])
    order = np.argsort(indices)
    return indices[order], values[order]


def _support(size: int, k: int, support: str, rng: np.random.Generator) -> Ints:
    steps = np.arange(k)
    if support == "comb":
        return steps * (size // k)
    if support == "block":
        return (rng.integers(size) + steps) % size
    if support == "harmonics":
        return (steps + 1) * rng.integers(1, max(size // (2 * k), 1) + 1) % size
    if support == "edges":
        outwards = np.column_stack([steps, size // 2 + steps, -steps, size // 2 - steps]) % size
        _, first = np.unique(outwards, return_index=True)
        return outwards.ravel()[np.sort(first)[:k]]
    return rng.choice(size, k, replace=False)


def _partners(indices: Ints, shape: Shape) -> Ints:
    negated = tuple(-axis for axis in np.unravel_index(indices, shape))
    return np.asarray(np.ravel_multi_index(negated, shape, mode="wrap"))


def _one_of_each_pair(indices: Ints, shape: Shape, k: int) -> Ints:
    """As many as make k with their partners; DC fills an odd place if it is free."""
    lower = np.minimum(indices, _partners(indices, shape))
    lower = lower[np.sort(np.unique(lower, return_index=True)[1])]
    counts = np.cumsum(np.where(_partners(lower, shape) == lower, 1, 2))
    kept = lower[counts <= k]
    return np.append(kept, 0) if k not in counts and 0 not in kept else kept
