"""Moving lanes to and from C-contiguous arrays of int64, float64 or complex128.

`load` also widens the narrower types that samples come in.

`at` is an index into a one-dimensional array, or (row, index) into a table. Lanes that would pass
the end of the row repeat its last entry when loaded, and are not stored.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..._compiler import cgutils, routine
from ..._types import Floats
from .._addresses import empty
from ._model import COMPLEX, INDEX, REAL, VECTOR, WIDTH, pack, shuffle, unpack

_WORD = ir.IntType(64)
_WIDE, _NARROW = (
    (types.int64, types.float64, types.complex128),
    (types.uint8, types.uint16, types.int16, types.float32, types.complex64),
)


class _Row:
    """The part of an array's row from a given index on, while its access is being emitted."""

    def __init__(self, context: Any, builder: Any, kinds: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        array = context.make_array(kinds[0])(context, builder, values[0])
        pairs = [(values[1], kinds[1])]
        if kinds[0].ndim > 1:
            pairs = list(zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True))
        indices = [context.cast(builder, *pair, types.int64) for pair in pairs]
        self.start = cgutils.get_item_pointer(
            context, builder, kinds[0], array, indices, boundscheck=context.enable_boundscheck
        )
        self.length = builder.sub(cgutils.unpack_tuple(builder, array.shape)[-1], indices[-1])
        self.is_full = builder.icmp_signed(">=", self.length, _WORD(WIDTH))
        dtype = kinds[0].dtype
        self.n_parts = 2 if isinstance(dtype, types.Complex) else 1
        self.is_integer, self.is_narrow = isinstance(dtype, types.Integer), dtype in _NARROW
        self.is_unsigned = self.is_integer and not dtype.signed
        part = dtype.underlying_float if self.n_parts == 2 else dtype
        self.vector = ir.VectorType(context.get_data_type(part), WIDTH * self.n_parts)

    def as_vector(self, pointer: Any) -> Any:
        return self.builder.bitcast(pointer, self.vector.as_pointer())

    def spare(self) -> Any:
        """Room on the stack for a row's short end."""
        room = cgutils.alloca_once(self.builder, self.vector)
        return self.builder.bitcast(room, self.start.type)

    def copy(self, source: Any, source_index: Any, target: Any, target_index: Any) -> None:
        builder = self.builder
        entry = builder.load(builder.gep(source, [source_index]))
        builder.store(entry, builder.gep(target, [target_index]))

    def read(self) -> Any:
        builder, spare = self.builder, self.spare()
        with builder.if_then(builder.not_(self.is_full), likely=False):
            last = builder.sub(self.length, _WORD(1))
            with cgutils.for_range(builder, _WORD(WIDTH)) as loop:
                inside = builder.icmp_signed("<", loop.index, last)
                self.copy(self.start, builder.select(inside, loop.index, last), spare, loop.index)
        source = self.as_vector(builder.select(self.is_full, self.start, spare))
        return builder.load(source, align=1)

    def write(self, vector: Any) -> None:
        builder, spare = self.builder, self.spare()
        builder.store(
            vector, self.as_vector(builder.select(self.is_full, self.start, spare)), align=8
        )
        with (
            builder.if_then(builder.not_(self.is_full), likely=False),
            cgutils.for_range(builder, self.length) as loop,
        ):
            self.copy(spare, loop.index, self.start, loop.index)

    def to_lanes(self, vector: Any) -> Any:
        if self.is_unsigned:
            return self.builder.uitofp(vector, VECTOR)
        if self.is_integer:
            return self.builder.sitofp(vector, VECTOR)
        if self.is_narrow:
            vector = self.builder.fpext(vector, ir.VectorType(ir.DoubleType(), self.vector.count))
        if self.n_parts == 1:
            return vector
        halves = [
            shuffle(self.builder, vector, vector, range(part, 2 * WIDTH, 2)) for part in (0, 1)
        ]
        return pack(self.builder, halves)


def _lanes_of(array: Any, dtypes: tuple[Any, ...] = _WIDE) -> Any:
    if array.layout != "C" or array.dtype not in dtypes:
        raise TypeError(
            f"lanes need a C-contiguous int64, float64 or complex128 array, got {array}"
        )
    return COMPLEX if isinstance(array.dtype, types.Complex) else REAL


@intrinsic
def load(typing_context: Any, array: Any, at: Any) -> Any:
    """Consecutive entries; integers become floats."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = _Row(context, builder, signature.args, arguments)
        return row.to_lanes(row.read())

    return _lanes_of(array, _WIDE + _NARROW)(array, at), generate


@intrinsic
def load_whole(typing_context: Any, array: Any, at: Any) -> Any:
    """As `load`, for lanes that are known to end within the row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = _Row(context, builder, signature.args, arguments)
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, _WORD(WIDTH - 1), row.length)
        return row.to_lanes(builder.load(row.as_vector(row.start), align=1))

    return _lanes_of(array, _WIDE + _NARROW)(array, at), generate


@intrinsic
def take(typing_context: Any, array: Any, at: Any, indices: Any, start: Any) -> Any:
    """The entries that lie ``indices[start:]`` past `at`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = _Row(context, builder, signature.args, arguments)
        chosen = _Row(context, builder, signature.args[2:], arguments[2:]).read()
        vector = row.vector(None)
        for lane in range(WIDTH):
            index = builder.extract_element(chosen, INDEX(lane))
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, index, row.length)
            entry = builder.load(builder.gep(row.start, [index]))
            for part in range(row.n_parts):
                number = builder.extract_value(entry, part) if row.n_parts == 2 else entry
                vector = builder.insert_element(vector, number, INDEX(lane * row.n_parts + part))
        return row.to_lanes(vector)

    return _lanes_of(array)(array, at, indices, start), generate


@intrinsic
def store(typing_context: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Write consecutive entries."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = _Row(context, builder, signature.args, arguments)
        parts = unpack(context, builder, arguments[2], signature.args[2])
        if row.n_parts == 2:
            order = [lane + part * WIDTH for lane in range(WIDTH) for part in (0, 1)]
            row.write(shuffle(builder, parts[0], parts[1], order))
        else:
            row.write(builder.fptosi(parts[0], row.vector) if row.is_integer else parts[0])
        return context.get_dummy_value()

    return types.void(array, at, _lanes_of(array)), generate


@routine
def workspace(n_rows: int, n_columns: int) -> Floats:
    """A table of complex lanes, for `get` and `put`."""
    return empty((n_rows, n_columns, 2 * WIDTH), np.float64)


def _slot(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    indices = [*arguments[1:3], _WORD(0)]
    start = cgutils.get_item_pointer(
        context, builder, signature.args[0], array, indices, boundscheck=context.enable_boundscheck
    )
    real = builder.bitcast(start, VECTOR.as_pointer())
    return [real, builder.gep(real, [_WORD(1)])]


@intrinsic
def get(typing_context: Any, work: Any, row: Any, column: Any) -> Any:
    """One entry of a workspace."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        slot = _slot(context, builder, signature, arguments)
        return pack(builder, [builder.load(part, align=8) for part in slot])

    return COMPLEX(work, types.int64, types.int64), generate


@intrinsic
def put(typing_context: Any, work: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Set one entry of a workspace."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = unpack(context, builder, arguments[3], COMPLEX)
        for part, target in zip(parts, _slot(context, builder, signature, arguments), strict=True):
            builder.store(part, target, align=8)
        return context.get_dummy_value()

    return types.void(work, types.int64, types.int64, COMPLEX), generate
