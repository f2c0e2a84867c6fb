"""The numba types of lanes, and how their values are held in LLVM."""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

WIDTH = 8

Lanes: TypeAlias = Any
"""In annotations: real or complex lanes, or in a shared helper a scalar."""

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
INDEX = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, kind: str) -> None:
        self.kind = kind
        super().__init__(f"{kind}_lanes")


REAL, COMPLEX, MASK = LanesType("real"), LanesType("complex"), LanesType("mask")
_STORAGE = {
    "real": VECTOR,
    "complex": ir.LiteralStructType([VECTOR, VECTOR]),
    "mask": ir.VectorType(ir.IntType(1), WIDTH),
}


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: LanesType) -> None:
        super().__init__(manager, lanes_type, _STORAGE[lanes_type.kind])


def is_complex(value_type: Any) -> bool:
    return value_type == COMPLEX or isinstance(value_type, types.Complex)


def common_type(*value_types: Any) -> LanesType | None:
    """The lanes that these mix into; None if they are not numbers, or all scalars."""
    lanes = [each in (REAL, COMPLEX) for each in value_types]
    numbers = [isinstance(each, types.Number) for each in value_types]
    if any(lanes) and sum(lanes) + sum(numbers) == len(value_types):
        return COMPLEX if any(map(is_complex, value_types)) else REAL
    return None


def shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(INDEX, len(order))(list(order)))


def unpack(context: Any, builder: Any, value: Any, value_type: Any) -> list[Any]:
    """One vector for real lanes or a real scalar, two for complex ones."""
    if value_type == REAL:
        return [value]
    if is_complex(value_type):
        if value_type != COMPLEX:
            value = context.cast(builder, value, value_type, types.complex128)
        parts = [builder.extract_value(value, part) for part in range(2)]
    else:
        parts = [context.cast(builder, value, value_type, types.float64)]
    if value_type == COMPLEX:
        return parts
    firsts = [builder.insert_element(VECTOR(None), part, INDEX(0)) for part in parts]
    return [shuffle(builder, first, first, [0] * WIDTH) for first in firsts]


def pack(builder: Any, parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    return builder.insert_value(
        builder.insert_value(_STORAGE["complex"](None), parts[0], 0), parts[1], 1
    )
