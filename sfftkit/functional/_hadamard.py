"""The Walsh-Hadamard function."""

from typing import Any

from .._types import Seed
from ..spectrum import SparseSpectrum
from ..transforms import HadamardRecover


def swht(
    x: Any,
    k: int | None,
    *,
    max_reads: int | None = None,
    norm: str = "forward",
    dense: str = "auto",
    random_state: Seed = None,
) -> SparseSpectrum:
    """The k largest Walsh-Hadamard coefficients, in natural order, from a small part of x.

    Parameters
    ----------
    x : array-like or BooleanOracle
        Of length 2^n, noisy or not. Real input gives real coefficients.
    k : int or None
        How many coefficients to return at most. None finds as many as stand above the noise.
    max_reads : int, optional
        A hard budget. Where hashing does not finish within it, as on most trained models, the
        result is a regression on every row read, and its `r2` tells how good it is.
    norm : {"forward", "ortho", "backward"}
        "backward" is ``scipy.linalg.hadamard(len(x)) @ x``, and "forward" divides that by len(x).
    dense, random_state
        As in `sfft`. `HadamardRecover` has more options.

    Examples
    --------
    >>> import numpy as np
    >>> x = 2.0 + (-1.0) ** np.bitwise_count(np.arange(2**20) & 0b1001)
    >>> found = swht(x, 2)
    >>> found.indices, found.values, found.n_reads < 1000
    (array([0, 9]), array([2., 1.]), True)
    """
    transform = HadamardRecover(
        k, max_reads=max_reads, norm=norm, dense=dense, random_state=random_state
    )
    return transform.recover(x)
