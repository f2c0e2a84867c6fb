"""An empty list for an attribute. numba cannot tell what a plain ``[]`` will hold."""

from typing import Any

from numba import types
from numba.extending import intrinsic, lower_cast, models, register_model

from ._marks import compiled_form_of
from ._numba import Conversion


def empty_list() -> list[Any]:
    return []


class _AnyList(types.Dummy):
    def can_convert_to(self, typing_context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.List) else None


register_model(_AnyList)(models.OpaqueModel)


@compiled_form_of(empty_list)
@intrinsic
def _placeholder(typing_context: Any) -> Any:
    return _AnyList("any list")(), lambda context, *_: context.get_dummy_value()


@lower_cast(_AnyList, types.List)
def _as_null(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    """Nothing would free a list that a cast made, so it is made when the attribute is set."""
    return context.get_constant_null(target)
