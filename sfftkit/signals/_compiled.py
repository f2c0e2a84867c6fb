"""An array as compiled code reads it."""

import numpy as np

from .._compiler import compilable, compiled_form_of, mutable
from .._numeric import array_at, empty
from .._types import Ints, Table
from ._array import COMPILED_DTYPES, ArraySignal, gather
from ._base import SAFE_RANGE, Signal


@compilable
class SampleType:
    """What a dtype says of a signal."""

    number: int
    is_real: bool
    precision: float
    quantum: float

    def __init__(self, signal: ArraySignal) -> None:
        self.number = COMPILED_DTYPES.index(signal._array.dtype)
        self.is_real, self.precision, self.quantum = (
            signal.is_real,
            signal.precision,
            signal.quantum,
        )


@compiled_form_of(Signal)
@mutable
class CompiledSignal:
    """It gives up at a bad sample, or at one that needs scaling: Python then starts again."""

    size: int
    n_reads: int
    is_silent: bool
    has_given_up: bool
    is_real: bool
    precision: float
    quantum: float
    dense_cost: float
    _address: int
    _stride: int
    _dtype: int
    scale = 1.0

    def __init__(self, x: np.ndarray, kind: SampleType, dense_cost: float) -> None:
        self._address, self._stride, self._dtype = x.ctypes.data, x.strides[0], kind.number
        self.size, self.n_reads, self.is_silent, self.dense_cost = len(x), 0, True, dense_cost
        self.is_real, self.precision, self.quantum = kind.is_real, kind.precision, kind.quantum
        self.has_given_up = False

    def give_up(self) -> None:
        """It reads zeros from now on, and is past every limit, so that the loop soon ends."""
        self.has_given_up = True

    def _is_past(self, n_reads: float) -> bool:
        return self.has_given_up or self.n_reads > n_reads

    def read_strided(self, starts: Ints, stride: int, count: int, weight: float = 1.0) -> Table:
        samples = empty((len(starts), count), np.complex128)
        magnitude = self._gather(starts, stride, weight, samples)
        self.n_reads += samples.size
        is_safe = not self.is_silent or magnitude == 0 or SAFE_RANGE[0] < magnitude < SAFE_RANGE[1]
        self.is_silent &= magnitude == 0
        if self.has_given_up or not (is_safe and magnitude < np.inf):
            self.give_up()
            samples.fill(0)
        return samples

    def _gather(self, starts: Ints, stride: int, weight: float, samples: Table) -> float:
        """In the order of `COMPILED_DTYPES`. Each is compiled when first needed."""
        at, n, step = self._address, self.size, self._stride
        if self._dtype == 0:
            return gather(array_at(at, n, step, np.complex128), starts, stride, weight, samples)
        if self._dtype == 1:
            return gather(array_at(at, n, step, np.float64), starts, stride, weight, samples)
        if self._dtype == 2:
            return gather(array_at(at, n, step, np.complex64), starts, stride, weight, samples)
        if self._dtype == 3:
            return gather(array_at(at, n, step, np.float32), starts, stride, weight, samples)
        return gather(array_at(at, n, step, np.int16), starts, stride, weight, samples)


def array_for_compiled_code(signal: Signal) -> np.ndarray | None:
    """The samples, if compiled code can read them."""
    if type(signal) is not ArraySignal or signal.scale != 1.0:
        return None
    array = signal._array
    return array if array.ndim == 1 and array.dtype in COMPILED_DTYPES else None
