"""What the four kinds of component share, and the table of their names."""

import hashlib
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.base import BaseEstimator


class Component(BaseEstimator):
    """A holder of parameters; the work is done by methods that keep no state.

    Attributes
    ----------
    kind : {"filter", "hasher", "locator", "estimator"}
    domains : tuple of {"line", "grid", "cube"}
        Where it works: on one axis, on d axes, on the Boolean cube.
    """

    kind: ClassVar[str]
    domains: ClassVar[tuple[str, ...]] = ("line",)


KINDS = ("filter", "hasher", "locator", "estimator")

_Class = TypeVar("_Class", bound=type[Component])
registered: dict[str, dict[str, type[Component]]] = {kind: {} for kind in KINDS}


def register(name: str) -> Callable[[_Class], _Class]:
    """A class decorator that makes a component available under `name` in this process.

    An installed package needs only an entry point.
    """
    if not isinstance(name, str):
        raise TypeError(f'register takes a name, as in @register("mine"); got {name!r}')

    def decorate(component_class: _Class) -> _Class:
        if kind_of(component_class) not in KINDS:
            raise TypeError(
                f"{component_class!r} is not a subclass of Filter, Hasher, Locator or Estimator"
            )
        taken = registered[component_class.kind].setdefault(name, component_class)
        if _full_name(taken) != _full_name(component_class):
            raise ValueError(f"the {taken.kind} name {name!r} is taken by {_full_name(taken)}")
        registered[component_class.kind][name] = component_class
        return component_class

    return decorate


def kind_of(candidate: Any) -> str | None:
    is_component = isinstance(candidate, type) and issubclass(candidate, Component)
    return getattr(candidate, "kind", None) if is_component else None


def _full_name(component_class: type) -> str:
    return f"{component_class.__module__}.{component_class.__qualname__}"


class _ByIdentity:
    """Stands in for an unhashable value, and keeps it alive so that its id stays its own."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.value is self.value


def fingerprint(value: Any) -> Hashable:
    """A cache key that changes when a parameter does, however deeply it is nested."""
    if value is None:
        return None
    if isinstance(value, Component):
        return type(value), *((name, fingerprint(item)) for name, item in vars(value).items())
    if isinstance(value, list | tuple):
        return tuple(map(fingerprint, value))
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, dict):
        return dict, fingerprint(list(value.items()))
    # With its type, or k=True and k=1.0 would pass for a k=1 that was already validated.
    kind: Any = type(value)
    return (kind, value) if kind.__hash__ is not None else _ByIdentity(value)
