"""Arithmetic on lanes, emitted as LLVM vector instructions."""

import math
import operator
from collections.abc import Callable
from itertools import zip_longest
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import infer_getattr, intrinsic, lower_builtin, lower_getattr

from ..._compiler import (
    AbstractTemplate,
    AttributeTemplate,
    bound_function,
    cgutils,
    infer_global,
)
from ._model import (
    COMPLEX,
    INDEX,
    MASK,
    REAL,
    VECTOR,
    WIDTH,
    LanesType,
    common_type,
    pack,
    unpack,
)

_FLAGS = ("contract", "nsz")
_ZERO = VECTOR(None)
_PAIR = ir.VectorType(ir.DoubleType(), 2)
# Gets the builder, then a list of one or two vectors for each operand; returns such a list.
_Emitter = Callable[..., list[Any]]


def _generator(emit: _Emitter) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = [
            [value] if kind == MASK else unpack(context, builder, value, kind)
            for value, kind in zip(arguments, signature.args, strict=True)
        ]
        return pack(builder, emit(builder, *operands))

    return generate


def _define(functions: list[Any], result_type: Callable[..., Any], emit: _Emitter) -> None:
    """Teach numba the functions, on operands for which `result_type` is not None."""

    class Template(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            result = result_type(*arguments)
            return result and result(*arguments)

    for function in functions:
        # Not as a decorator, which needs a `__module__` that ufuncs lack before numpy 2.2.
        template = type("LanesTemplate", (Template,), {"key": function})
        infer_global(function, types.Function(template))
        for operands in (
            [LanesType],
            [LanesType, LanesType],
            [LanesType, types.Number],
            [types.Number, LanesType],
        ):
            lower_builtin(function, *operands)(_generator(emit))


def _llvm_function(name: str) -> _Emitter:
    def emit(builder: Any, *operands: list[Any]) -> list[Any]:
        signature = ir.FunctionType(VECTOR, [VECTOR] * len(operands))
        function = cgutils.get_or_insert_function(
            builder.module, signature, f"llvm.{name}.v{WIDTH}f64"
        )
        return [builder.call(function, [parts[0] for parts in operands])]

    return emit


def _partwise(instruction: str) -> _Emitter:
    def emit(builder: Any, left: list[Any], right: list[Any]) -> list[Any]:
        pairs = zip_longest(left, right, fillvalue=_ZERO)
        return [getattr(builder, instruction)(a, b, flags=_FLAGS) for a, b in pairs]

    return emit


def _multiply(builder: Any, left: list[Any], right: list[Any]) -> list[Any]:
    products = [builder.fmul(a, b, flags=_FLAGS) for a in left for b in right]
    if len(products) < 4:
        return products
    return [
        builder.fsub(products[0], products[3], flags=_FLAGS),
        builder.fadd(products[1], products[2], flags=_FLAGS),
    ]


def _comparison(symbol: str) -> _Emitter:
    return lambda builder, left, right: [builder.fcmp_ordered(symbol, left[0], right[0])]


def _if_real(result: LanesType) -> Callable[..., Any]:
    return lambda *operands: result if common_type(*operands) == REAL else None


_define([operator.add, operator.iadd], common_type, _partwise("fadd"))
_define([operator.sub, operator.isub], common_type, _partwise("fsub"))
_define([operator.mul, operator.imul], common_type, _multiply)
_define([operator.truediv], _if_real(REAL), _partwise("fdiv"))
_define([operator.neg], common_type, lambda builder, parts: [builder.fneg(part) for part in parts])
_define([operator.lt], _if_real(MASK), _comparison("<"))
_define([operator.gt], _if_real(MASK), _comparison(">"))
_define([complex], _if_real(COMPLEX), lambda builder, real, imag: real + imag)
for _function, _name in (
    (abs, "fabs"),
    (math.sqrt, "sqrt"),
    (np.rint, "rint"),
    (np.floor, "floor"),
):
    _define([_function], _if_real(REAL), _llvm_function(_name))


@infer_getattr
class _Attributes(AttributeTemplate):
    key = LanesType

    def resolve_real(self, lanes: LanesType) -> LanesType:
        return REAL

    resolve_imag = resolve_real

    @bound_function("lanes.conjugate")
    def resolve_conjugate(self, lanes: LanesType, arguments: Any, keywords: Any) -> Any:
        return COMPLEX()


for _part, _name in enumerate(("real", "imag")):
    lower_getattr(LanesType, _name)(
        lambda context, builder, kind, value, part=_part: (
            *unpack(context, builder, value, kind),
            _ZERO,
        )[part]
    )
lower_builtin("lanes.conjugate", LanesType)(
    _generator(lambda builder, parts: [parts[0], builder.fneg(parts[1])])
)


@intrinsic
def fma(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c with a single rounding, for real scalars or lanes."""
    if common_type(a, b, c) == REAL:
        return REAL(a, b, c), _generator(_llvm_function("fma"))
    double = types.float64
    return double(double, double, double), lambda context, builder, _, args: builder.fma(*args)


@intrinsic
def where(typing_context: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    """A choice without a branch, by a mask or between real scalars by a boolean."""

    def emit(builder: Any, chosen: list[Any], left: list[Any], right: list[Any]) -> list[Any]:
        return [
            builder.select(chosen[0], *pair) for pair in zip_longest(left, right, fillvalue=_ZERO)
        ]

    if mask == MASK:
        return common_type(REAL, if_true, if_false)(mask, if_true, if_false), _generator(emit)  # type: ignore[misc]
    double = types.float64
    return double(types.boolean, double, double), lambda context, builder, _, args: builder.select(
        *args
    )


@intrinsic
def spread(typing_context: Any, scalar: Any) -> Any:
    """The scalar in every lane."""
    return common_type(REAL, scalar)(scalar), _generator(lambda builder, parts: parts)  # type: ignore[misc]


@intrinsic
def add_scaled(typing_context: Any, total: Any, factor: Any, term: Any) -> Any:
    """total + factor * term for complex scalars and a real factor, both parts in one step."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, factor, term = arguments
        vectors = []
        for parts in (
            cgutils.unpack_tuple(builder, total, 2),
            [factor] * 2,
            cgutils.unpack_tuple(builder, term, 2),
        ):
            first = builder.insert_element(_PAIR(None), parts[0], INDEX(0))
            vectors.append(builder.insert_element(first, parts[1], INDEX(1)))
        result = builder.fadd(vectors[0], builder.fmul(*vectors[1:], flags=_FLAGS), flags=_FLAGS)
        parts = [builder.extract_element(result, INDEX(part)) for part in (0, 1)]
        return cgutils.pack_struct(builder, parts)

    return types.complex128(types.complex128, types.float64, types.complex128), generate
