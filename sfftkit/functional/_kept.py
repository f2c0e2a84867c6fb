"""The one-call forms keep their last few transforms, and so the shortcuts to those plans."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

_Transform = TypeVar("_Transform")


def kept(make: Callable[..., _Transform]) -> Callable[..., _Transform]:
    """Equal arguments of the same types give the same transform, which nobody may change."""
    remembering = lru_cache(maxsize=8, typed=True)(make)

    def transform_for(*arguments: Any) -> _Transform:
        try:
            return remembering(*arguments)
        except TypeError:
            # One cannot be hashed. If it is wrong too, the transform will say why.
            return make(*arguments)

    return transform_for
