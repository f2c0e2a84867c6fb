"""Signals given as a function of on/off inputs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._numeric import RowIndex, count_words, unpack
from .._stage import stage
from .._types import Complexes, Ints
from .._validation import check_count
from ._base import TABLE_HINT, Signal, _mean_magnitude
from ._oracle import ask

MAX_BITS = 2**14
# Entries in one query, which keeps it to 8 MiB.
_BATCH_ENTRIES = 2**20


class BooleanOracle:
    """A function of `n_bits` on/off inputs that is computed only where it is asked for.

    Parameters
    ----------
    func : callable
        Gets an array of 0/1, of shape (m, n_bits), and returns m values. Column i is bit i of an
        array's index, least significant first. One recovery never asks for a row twice.
    n_bits : int
        Up to 16,384.
    dtype : dtype
        Of the rows. A function that indexes with them, as in ``row[mask]``, needs `bool`.
    batch_size : int, optional
        The most rows in one call. By default they come to about a million entries.

    Notes
    -----
    If a recovery is interrupted, or the function raises, the oracle keeps the answers of the calls
    that returned. The next recovery with this oracle does not ask for them again, and forgets them
    once it is done. Make a new oracle if the function's values have changed.

    Examples
    --------
    >>> import sfftkit
    >>> parity = BooleanOracle(lambda x: 3.0 * (-1) ** (x[:, 7] + x[:, 150]), 200)
    >>> found = sfftkit.swht(parity, 1)
    >>> found.bits[0].nonzero()[0], found.values
    (array([  7, 150]), array([3.]))
    """

    # On the class, so that a pickle from before they existed has them too.
    dtype: np.dtype[Any] = np.dtype(np.int64)
    batch_size: int | None = None
    _kept: "_Paid | None" = None

    def __init__(
        self,
        func: Callable[[Any], ArrayLike],
        n_bits: int,
        *,
        dtype: DTypeLike = np.int64,
        batch_size: int | None = None,
    ) -> None:
        if not callable(func):
            raise TypeError(f"func must be callable, got {func!r}")
        self.func = func
        self.n_bits = check_bits(n_bits)
        self.dtype = _check_dtype(dtype)
        self.batch_size = None if batch_size is None else check_count("batch_size", batch_size)

    def __repr__(self) -> str:
        dtype = "" if self.dtype == np.int64 else f", dtype={self.dtype}"
        batch_size = "" if self.batch_size is None else f", batch_size={self.batch_size}"
        return f"BooleanOracle({self.func!r}, n_bits={self.n_bits}{dtype}{batch_size})"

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


def _check_dtype(dtype: Any) -> np.dtype[Any]:
    with suppress(TypeError):
        if dtype is not None and np.dtype(dtype).kind in "biuf":
            return np.dtype(dtype)
    raise TypeError(f"dtype must be a boolean, integer or floating type, got {dtype!r}")


class _Paid(NamedTuple):
    """A function's answers at distinct packed rows."""

    func: Callable[[Any], ArrayLike]
    rows: Ints
    values: NDArray[Any]


class BooleanSignal(Signal):
    """Remembers every answer, so `n_reads` counts distinct positions."""

    _is_asked = True

    def __init__(self, oracle: BooleanOracle) -> None:
        super().__init__((2**oracle.n_bits,))
        self._oracle = oracle
        self._n_bits = oracle.n_bits
        self._asked = RowIndex(count_words(oracle.n_bits))
        self._answers = np.empty(0, np.complex128)
        self._paid: list[tuple[Ints, NDArray[Any]]] = []
        kept = oracle._kept
        self._kept = kept if kept is not None and kept.func is oracle.func else None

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

    def record(self) -> tuple[Ints, Complexes]:
        """The distinct packed rows read so far, and their samples."""
        return self._asked.rows, self._answers

    @contextmanager
    def keeping_answers(self) -> Iterator[None]:
        """Around a recovery: if it fails, its answers stay with the oracle for the next."""
        try:
            yield
        except BaseException as error:
            parts = self._paid if self._kept is None else [self._kept[1:], *self._paid]
            if parts:
                rows, values = map(np.concatenate, zip(*parts, strict=True))
                self._oracle._kept = _Paid(self._oracle.func, rows, values)
                error.add_note(
                    f"the BooleanOracle keeps the {len(rows):,} answers so far: pass the same "
                    "one again to go on, or a new one if the function's values have changed"
                )
            raise
        self._oracle._kept = None

    def _fetch(self, positions: Ints) -> NDArray[Any]:
        if self._kept is None:
            return self._ask(positions)
        _, rows, values = self._kept
        index = RowIndex(rows.shape[1])
        index.add(rows)
        numbers = index.add(positions)
        self._note_dtype(values.dtype)
        return np.concatenate([values, self._ask(index.rows[len(rows) :])])[numbers]

    def _ask(self, positions: Ints) -> Complexes:
        oracle, samples = self._oracle, np.empty(len(positions), np.complex128)
        batch = oracle.batch_size or _BATCH_ENTRIES // self._n_bits
        for start in range(0, len(positions), batch):
            rows = positions[start : start + batch]
            values = ask(oracle.func, unpack(rows, self._n_bits).astype(oracle.dtype, copy=False))
            self._note_dtype(values.dtype)
            samples[start : start + batch] = values
            if not (is_finite := np.isfinite(values)).all():
                self._paid.append((rows[is_finite], values[is_finite]))
                bits = "".join(map(str, unpack(rows[~is_finite][:1], self._n_bits)[0]))
                what, hint = ("NaN", TABLE_HINT) if np.isnan(values[~is_finite][0]) else ("inf", "")
                raise ValueError(
                    f"the signal contains {what} at the input {bits} (bit 0 first){hint}"
                )
            self._paid.append((rows, values.copy()))  # the function may reuse its array
        return samples
