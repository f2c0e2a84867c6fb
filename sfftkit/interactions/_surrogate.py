"""A Walsh-Hadamard spectrum read as a model of interactions."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._limits import require_memory
from .._numeric import pack, sum_equal_rows, unpack, walsh_rows
from .._validation import check_names
from ..signals import has_masked
from ..spectrum import NORM_POWERS, SparseSpectrum

Terms = dict[tuple[Hashable, ...], Any]

# Entries in one block of rows times terms.
_BLOCK = 2**22
# Up to here, evaluating the whole cube takes little memory.
_SMALL_BITS = 22
# Relative to the parts that it is the sum of, a smaller Möbius coefficient is rounding.
_ROUNDING = 1e-12


def evaluate(spectrum: SparseSpectrum, X: ArrayLike) -> NDArray[Any]:
    """The surrogate at rows of 0/1 or booleans, of shape (m, n_bits); column i is input i.

    Examples
    --------
    >>> from sfftkit import BooleanOracle, swht
    >>> found = swht(BooleanOracle(lambda x: 3 * x[:, 0] * x[:, 2], 3), 4)
    >>> evaluate(found, [[1, 0, 1], [1, 1, 0]])
    array([3., 0.])
    """
    bits, values = _amplitudes(spectrum)
    n_bits, rows = bits.shape[1], np.asarray(X)
    if rows.ndim != 2 or rows.shape[1] != n_bits:
        raise ValueError(f"X must have the shape (m, {n_bits}), got {rows.shape}")
    if has_masked(X) or not ((rows == 0) | (rows == 1)).all():
        raise ValueError("X must hold only 0 and 1, or booleans")
    if n_bits <= _SMALL_BITS and 2**n_bits < len(rows) * len(values):
        cube = np.zeros(2**n_bits, values.dtype)
        cube[spectrum.indices] = values
        return walsh_rows(cube, 1.0)[pack(rows)[:, 0]]
    result, inputs = np.empty(len(rows), values.dtype), bits.T.astype(np.float32)
    step = max(_BLOCK // max(len(values), n_bits), 1)
    for start in range(0, len(rows), step):
        overlaps = (rows[start : start + step].astype(np.float32) @ inputs).astype(np.int32)
        result[start : start + step] = (1.0 - 2 * (overlaps & 1)) @ values
    return result


def terms(spectrum: SparseSpectrum, names: Iterable[Hashable] | None = None) -> Terms:
    """A dict from a tuple of inputs to its coefficient, largest first. The mean is at ``()``.

    The function is the sum of each coefficient times (−1) to the number of its inputs that are on,
    so an input that raises it has a negative coefficient.

    Parameters
    ----------
    spectrum : SparseSpectrum
    names : sequence, optional
        One for each input. By default the inputs are numbered from 0.
    """
    return _named(*_amplitudes(spectrum), names)


def moebius(spectrum: SparseSpectrum, names: Iterable[Hashable] | None = None) -> Terms:
    """As `terms`, for the polynomial in 0/1 inputs: what each set adds when all of it is on.

    ``()`` is the value with every input off. A Walsh-Hadamard term of d inputs makes 2^d of these.

    Examples
    --------
    >>> from sfftkit import BooleanOracle, swht
    >>> found = swht(BooleanOracle(lambda x: 3 * x[:, 0] * x[:, 2], 3), 4)
    >>> moebius(found, names=["salt", "heat", "acid"])
    {('salt', 'acid'): 3.0}
    """
    bits, values = _amplitudes(spectrum)
    n_bits, degree = bits.shape[1], int(bits.sum(axis=1).max(initial=0))
    what, bytes_a_term = f"the Möbius form of terms of up to {degree} inputs", 400 + 9 * n_bits
    require_memory(bytes_a_term * 2**degree, what)
    sets, sums = pack(bits), values.astype(np.complex128)
    sizes = np.abs(values).astype(np.complex128)
    # (−1)^x is 1 − 2x, one input at a time.
    for place in np.flatnonzero(bits.any(axis=0)):
        mask = pack(np.arange(n_bits)[None] == place)
        has = (sets & mask).any(axis=1)
        require_memory(bytes_a_term * (len(sets) + int(has.sum())), what)
        both = np.concatenate([sets, sets[has] ^ mask])
        sets, sums = sum_equal_rows(both, np.append(np.where(has, -2, 1) * sums, sums[has]), -1.0)
        _, sizes = sum_equal_rows(both, np.append(np.where(has, 2, 1) * sizes, sizes[has]), -1.0)
    kept = np.abs(sums) > _ROUNDING * sizes.real
    return _named(
        unpack(sets[kept], n_bits), (sums.real if np.isrealobj(values) else sums)[kept], names
    )


def shapley_values(spectrum: SparseSpectrum) -> NDArray[Any]:
    """The Shapley values of the surrogate. For the function's own, use `estimate_shapley`.

    Unless the surrogate is exact they can be far apart: they hang on nearly empty and nearly full
    rows, which random ones never reach.
    """
    bits, values = _amplitudes(spectrum)
    degrees = bits.sum(axis=1)
    # Switching all its inputs on flips a term of odd degree, and they share that alike.
    return (values * (degrees % 2) * -2 / np.maximum(degrees, 1)) @ bits


def shapley_interactions(spectrum: SparseSpectrum) -> NDArray[Any]:
    """The Shapley interaction index of each pair of inputs: a symmetric matrix, 0 on its diagonal.

    It is what switching both on adds beyond each alone, averaged over the others as Shapley values
    are. Grabisch and Roubens, "An axiomatic approach to the concept of interaction among players
    in cooperative games".
    """
    bits, values = _amplitudes(spectrum)
    others = bits.sum(axis=1) - 1
    upper = np.triu((bits.T * (values * (others % 2) * 4 / np.maximum(others, 1))) @ bits, 1)
    return upper + upper.T


def banzhaf_values(spectrum: SparseSpectrum) -> NDArray[Any]:
    """The Banzhaf value of each input: the mean change that switching it on makes."""
    bits, values = _amplitudes(spectrum)
    return (values * (bits.sum(axis=1) == 1) * -2) @ bits


def _amplitudes(spectrum: SparseSpectrum) -> tuple[NDArray[Any], NDArray[Any]]:
    """The bits, and the values under ``norm="forward"``."""
    if not isinstance(spectrum, SparseSpectrum):
        raise TypeError(
            "expected a SparseSpectrum, from swht or as the spectrum_ of a HadamardRegressor of "
            f"two-valued columns; got {type(spectrum).__name__}"
        )
    if spectrum.bits is None:
        raise ValueError("interactions need a Walsh-Hadamard spectrum, and this is a Fourier one")
    exponent = spectrum.bits.shape[1] * NORM_POWERS[spectrum.norm or "forward"]
    return spectrum.bits, spectrum.values * np.float64(0.5) ** exponent


def _named(bits: NDArray[Any], values: NDArray[Any], names: Iterable[Hashable] | None) -> Terms:
    labels = check_names(names, bits.shape[1])
    return {
        tuple(labels[place] for place in np.flatnonzero(bits[i])): values[i].item()
        for i in np.argsort(-np.abs(values), kind="stable")
    }
