"""An array as compiled code reads it."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._compiler import compilable, compiled_form_of, mutable
from .._numeric import DistinctCount, array_at, empty
from .._types import Ints, Table
from ._array import COMPILED_DTYPES, ArraySignal, gather, gather_at
from ._base import SAFE_RANGE, Signal
from ._metered import MeteredSignal

_Function = TypeVar("_Function", bound=Callable[..., Any])


def samples_to_compile_for(signal: Signal) -> NDArray[Any] | None:
    """The flat samples, if compiled code can read them just as the signal would."""
    if isinstance(signal, MeteredSignal) and signal.is_for_one_try and signal.budget == math.inf:
        signal = signal._source
    if type(signal) is not ArraySignal or signal.scale != 1.0 or signal._flat is None:
        return None
    return signal._flat if signal._flat.dtype in COMPILED_DTYPES else None


@compilable
class SignalKind:
    """What signals of one class and dtype have in common."""

    dtype_number: int
    is_metered: bool
    is_real: bool
    precision: float
    quantum: float

    def __init__(self, signal: Signal, dtype: np.dtype[Any]) -> None:
        self.dtype_number = COMPILED_DTYPES.index(dtype)
        self.is_metered, self.is_real = isinstance(signal, MeteredSignal), signal.is_real
        self.precision, self.quantum = signal.precision, signal.quantum


@compiled_form_of(Signal)
@mutable
class CompiledSignal:
    """It gives up at a bad sample, or at one that needs scaling: Python then starts again."""

    size: int
    n_reads: int
    is_silent: bool
    is_real: bool
    precision: float
    quantum: float
    dense_cost: float
    _has_given_up: bool
    _address: int
    _stride: int
    _dtype_number: int
    _asked: DistinctCount | None
    scale, budget, _is_asked, _domain = 1.0, math.inf, False, None

    def __init__(self, x: NDArray[Any], kind: SignalKind, dense_cost: float) -> None:
        self._address, self._stride = x.ctypes.data, x.strides[0]
        self.size, self.n_reads, self.is_silent, self.dense_cost = len(x), 0, True, dense_cost
        self.is_real, self.precision, self.quantum = kind.is_real, kind.precision, kind.quantum
        self._dtype_number, self._has_given_up = kind.dtype_number, False
        self._asked = DistinctCount() if kind.is_metered else None

    def give_up(self) -> None:
        """It reads zeros from now on, and the loop ends with its round."""
        self._has_given_up = True

    def read(self, positions: Ints) -> Table:
        samples, flat = empty(positions.shape, np.complex128), positions.ravel()
        self._account(samples, self._with_samples(gather_at, (flat, samples.ravel())))
        if self._asked is not None:
            self._asked.add(flat)
            self.n_reads = self._asked.size
        return samples

    def read_strided(self, starts: Ints, stride: int, count: int, weight: float = 1.0) -> Table:
        samples = empty((len(starts), count), np.complex128)
        self._account(samples, self._with_samples(gather, (starts, stride, weight, samples)))
        return samples

    def _account(self, samples: Table, magnitude: float) -> None:
        self.n_reads += samples.size
        is_safe = not self.is_silent or magnitude == 0 or SAFE_RANGE[0] < magnitude < SAFE_RANGE[1]
        self.is_silent &= magnitude == 0
        if self._has_given_up or not (is_safe and magnitude < math.inf):
            self.give_up()
            samples.fill(0)

    def _with_samples(self, kernel: Any, others: tuple[Any, ...]) -> float:
        """In the order of `COMPILED_DTYPES`. Each is compiled when first needed."""
        at, n, step = self._address, self.size, self._stride
        if self._dtype_number == 0:
            return kernel(array_at(at, n, step, np.complex128), *others)
        if self._dtype_number == 1:
            return kernel(array_at(at, n, step, np.float64), *others)
        if self._dtype_number == 2:
            return kernel(array_at(at, n, step, np.complex64), *others)
        if self._dtype_number == 3:
            return kernel(array_at(at, n, step, np.float32), *others)
        if self._dtype_number == 4:
            return kernel(array_at(at, n, step, np.int16), *others)
        if self._dtype_number == 5:
            return kernel(array_at(at, n, step, np.uint8), *others)
        return kernel(array_at(at, n, step, np.uint16), *others)


def left_to_python(function: _Function) -> _Function:
    """Mark a function of a signal, and up to two more values, at which compiled code gives up."""
    compiled_form_of(function)(_give_up)
    return function


def _give_up(signal: CompiledSignal, second: Any = None, third: Any = None) -> None:
    signal.give_up()
