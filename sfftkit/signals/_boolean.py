"""Signals given as a function of on/off inputs."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._numeric import RowIndex, count_words, unpack
from .._stage import stage
from .._types import Complexes, Ints
from .._validation import check_count
from ._base import Signal, _mean_magnitude
from ._oracle import ask

MAX_BITS = 2**14
# Entries in one query, which keeps it to 8 MiB.
_BATCH_ENTRIES = 2**20


class BooleanOracle:
    """A function of `n_bits` on/off inputs that is computed only where it is asked for.

    Parameters
    ----------
    func : callable
        Gets an int64 array of 0/1, of shape (m, n_bits), and returns m values. Column i is bit i
        of an array's index, least significant first. One recovery never asks for a row twice.
    n_bits : int
        Up to 16,384.

    Examples
    --------
    >>> import sfftkit
    >>> parity = BooleanOracle(lambda x: 3.0 * (-1) ** (x[:, 7] + x[:, 150]), 200)
    >>> found = sfftkit.swht(parity, 1)
    >>> found.bits[0].nonzero()[0], found.values
    (array([  7, 150]), array([3.]))
    """

    def __init__(self, func: Callable[[Ints], ArrayLike], n_bits: int) -> None:
        if not callable(func):
            raise TypeError(f"func must be callable, got {func!r}")
        self.func = func
        self.n_bits = check_bits(n_bits)

    def __repr__(self) -> str:
        return f"BooleanOracle({self.func!r}, n_bits={self.n_bits})"

    def __array__(self, dtype: Any = None, copy: Any = None) -> NoReturn:
        # Whatever expects an array ends up here, the Fourier transforms included.
        raise TypeError(
            "a BooleanOracle is a function of bits, and goes to swht or HadamardRecover.recover; "
            "a Fourier transform takes an array or an Oracle"
        )


def check_bits(n_bits: Any) -> int:
    if check_count("n_bits", n_bits) > MAX_BITS:
        raise ValueError(f"n_bits={n_bits} is past the limit of {MAX_BITS:,} bits")
    return int(n_bits)


class BooleanSignal(Signal):
    """Remembers every answer, so `n_reads` counts distinct positions."""

    def __init__(self, oracle: BooleanOracle) -> None:
        super().__init__((2**oracle.n_bits,))
        self._func = oracle.func
        self._n_bits = oracle.n_bits
        self._asked = RowIndex(count_words(oracle.n_bits))
        self._answers = np.empty(0, np.complex128)

    @stage("reads")
    def read(self, positions: Ints) -> Complexes:
        """The samples at packed positions. Past 64 bits each takes several entries in a row."""
        words = count_words(self._n_bits)
        numbers = self._asked.add(np.ascontiguousarray(positions).reshape(-1, words))
        new = self._asked.rows[len(self._answers) :]
        if len(new):
            samples = self._fetch(new)
            samples = self._account(samples, _mean_magnitude(samples))
            self._answers = np.concatenate([self._answers, samples])
        return self._answers[numbers].reshape(*positions.shape[:-1], -1)

    def _fetch(self, positions: Ints) -> NDArray[Any]:
        samples = np.empty(len(positions), np.complex128)
        batch = _BATCH_ENTRIES // self._n_bits
        for start in range(0, len(positions), batch):
            values = ask(self._func, unpack(positions[start : start + batch], self._n_bits))
            self._note_dtype(values.dtype)
            samples[start : start + batch] = values
            if not np.isfinite(values).all():
                bad = start + int(np.argmin(np.isfinite(values)))
                bits = "".join(map(str, unpack(positions[bad : bad + 1], self._n_bits)[0]))
                what = "NaN" if np.isnan(samples[bad]) else "inf"
                raise ValueError(f"the signal contains {what} at the input {bits} (bit 0 first)")
        return samples
