"""Operations that mix the lanes of a vector."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..._compiler import cgutils
from ._model import COMPLEX, MASK, REAL, VECTOR, WIDTH, pack, shuffle, unpack


@intrinsic
def any_lane(typing_context: Any, mask: Any) -> Any:
    """Whether the mask is true in some lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(arguments[0], bits), bits(0))

    return types.boolean(MASK), generate


@intrinsic
def counting_from(typing_context: Any, first: Any) -> Any:
    """Real lanes that hold a whole number and those after it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (firsts,) = unpack(context, builder, arguments[0], types.int64)
        return builder.fadd(firsts, VECTOR([float(lane) for lane in range(WIDTH)]))

    return REAL(types.int64), generate


@intrinsic
def largest_lane(typing_context: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [VECTOR])
        name = f"llvm.vector.reduce.fmax.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return types.float64(REAL), generate


@intrinsic(prefer_literal=True)
def exchange(typing_context: Any, lanes: Any, distance: Any) -> Any:
    """Real lanes with lane i in the place of lane i ^ distance, for a constant distance."""
    order = [lane ^ distance.literal_value for lane in range(WIDTH)]
    return REAL(REAL, distance), lambda _, builder, __, given: shuffle(
        builder, given[0], given[0], order
    )


@intrinsic
def interleave(typing_context: Any, first: Any, second: Any) -> Any:
    """The lanes of two complex vectors in turn, as two vectors."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = [lane + side * WIDTH for lane in range(WIDTH) for side in (0, 1)]
        left, right = (unpack(context, builder, each, COMPLEX) for each in arguments)
        halves = [
            pack(builder, [shuffle(builder, *pair, half) for pair in zip(left, right, strict=True)])
            for half in (order[:WIDTH], order[WIDTH:])
        ]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(COMPLEX, 2)(COMPLEX, COMPLEX), generate
