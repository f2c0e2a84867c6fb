"""Ways to deal with memory that numba has no name for."""

import mmap
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._compiler import cgutils, populate_array

_CACHE_LINE = 64
_HUGE = 2**22


@intrinsic
def empty(typing_context: Any, shape: Any, scalar_type: Any) -> Any:
    """As `numpy.empty` for sound sizes, but quick to compile, and aligned for lanes."""
    return _allocation(shape, scalar_type, is_zeroed=False)


@intrinsic
def zeros(typing_context: Any, shape: Any, scalar_type: Any) -> Any:
    return _allocation(shape, scalar_type, is_zeroed=True)


def _allocation(shape: Any, scalar_type: Any, is_zeroed: bool) -> Any:
    has_axes = isinstance(shape, types.BaseTuple)
    n_axes = len(shape) if has_axes else 1
    kind = types.Array(scalar_type.dtype, n_axes, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sides = cgutils.unpack_tuple(builder, arguments[0]) if has_axes else arguments[:1]
        element = context.get_data_type(kind.dtype)
        steps = [context.get_constant(types.intp, context.get_abi_sizeof(element))]
        for side in reversed(sides):
            steps.insert(0, builder.mul(steps[0], side))
        memory = context.nrt.meminfo_alloc_aligned(builder, steps[0], _CACHE_LINE)
        data = builder.bitcast(context.nrt.meminfo_data(builder, memory), element.as_pointer())
        array = context.make_array(kind)(context, builder)
        if hasattr(mmap, "MADV_HUGEPAGE"):
            _ask_for_huge_pages(builder, data, steps[0])
        if is_zeroed:
            cgutils.memset(builder, data, steps[0], 0)
        return populate_array(array, data, sides, steps[1:], steps[-1], memory)._getvalue()

    return kind(
        types.UniTuple(types.intp, n_axes) if has_axes else types.intp, scalar_type
    ), generate


def _ask_for_huge_pages(builder: Any, data: Any, n_bytes: Any) -> None:
    """As numpy does for its own large arrays: scattered reads would wait on the page tables."""
    word, small = ir.IntType(64), ir.IntType(32)
    with builder.if_then(builder.icmp_signed(">=", n_bytes, word(_HUGE)), likely=False):
        kind = ir.FunctionType(small, [word, word, small])
        madvise = cgutils.get_or_insert_function(builder.module, kind, "madvise")
        first_page = builder.and_(builder.ptrtoint(data, word), word(-mmap.PAGESIZE))
        builder.call(madvise, [first_page, n_bytes, small(mmap.MADV_HUGEPAGE)])


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading array[index] into the cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        members = context.make_array(signature.args[0])(context, builder, arguments[0])
        entry = cgutils.get_item_pointer(
            context, builder, signature.args[0], members, arguments[1:]
        )
        address = builder.bitcast(entry, cgutils.voidptr_t)
        word = ir.IntType(32)
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        for_reading, keep_in_cache, data_cache = word(0), word(3), word(1)
        builder.call(function, [address, for_reading, keep_in_cache, data_cache])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


@intrinsic
def array_at(typing_context: Any, address: Any, length: Any, stride: Any, scalar_type: Any) -> Any:
    """A read-only view of memory that the caller keeps alive. The stride is in bytes."""
    kind = types.Array(scalar_type.dtype, 1, "A", readonly=True)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = context.get_data_type(kind.dtype)
        data = builder.inttoptr(arguments[0], element.as_pointer())
        view, size = context.make_array(kind)(context, builder), context.get_abi_sizeof(element)
        return populate_array(view, data, arguments[1:2], arguments[2:3], size, None)._getvalue()

    return kind(types.intp, types.intp, types.intp, scalar_type), generate
