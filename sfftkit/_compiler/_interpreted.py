"""Functions that compiled code has the interpreter run."""

import ctypes
import math
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from ._callee import Callee
from ._late import WORD, call_python
from ._memory import word_at
from ._numba import cgutils
from ._types import ORIGINAL_WORD, Frozen, hints_of, type_of


class Interpreted(Callee):
    """It takes numbers, contiguous arrays and frozen instances, and returns a float or nothing."""

    def signature_for(self, given: tuple[Any, ...]) -> Any:
        return type_of(hints_of(self.function)["return"])(*given)

    def emit(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        numbers: list[Any] = []
        for kind, value in zip(signature.args, arguments, strict=True):
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, value)
                numbers += (
                    builder.ptrtoint(array.data, WORD),
                    *cgutils.unpack_tuple(builder, array.shape),
                )
            elif isinstance(kind, Frozen):
                numbers.append(builder.load(word_at(builder, value, ORIGINAL_WORD)))
            else:
                numbers.append(value)
        word = call_python(context, builder, _Call(self.function, signature.args), numbers)
        if signature.return_type == types.none:
            return context.get_dummy_value()
        return builder.bitcast(word, ir.DoubleType())


class _Call:
    def __init__(self, function: Any, kinds: tuple[Any, ...]) -> None:
        self.function, self.kinds = function, kinds

    def __call__(self, *numbers: Any) -> int:
        left = iter(numbers)
        return bits_of(self.function(*[_rebuilt(kind, left) for kind in self.kinds]) or 0.0)


def _rebuilt(kind: Any, numbers: Iterator[Any]) -> Any:
    """An array is a view, which is good only during the call."""
    first = next(numbers)
    if isinstance(kind, Frozen):
        return ctypes.cast(first, ctypes.py_object).value
    if not isinstance(kind, types.Array):
        return first
    dtype, shape = np.dtype(str(kind.dtype)), [next(numbers) for _ in range(kind.ndim)]
    memory = (ctypes.c_char * (dtype.itemsize * math.prod(shape))).from_address(first)
    return np.ndarray(shape, dtype, memoryview(memory))


def bits_of(number: float) -> int:
    return int(struct.unpack("q", struct.pack("d", number))[0])
