"""Components by name."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar

from sklearn.base import clone

from ._component import Component
from ._validation import check_choice

__all__ = ["get_component", "list_components", "register"]

KINDS = ("filter", "hasher", "locator", "estimator")

_Class = TypeVar("_Class", bound=type[Component])
_classes: dict[str, dict[str, type[Component]]] = {kind: {} for kind in KINDS}


def register(name: str) -> Callable[[_Class], _Class]:
    """A class decorator that makes a component available under `name`."""

    def decorate(component_class: _Class) -> _Class:
        taken = _classes[component_class.kind].setdefault(name, component_class)
        if _full_name(taken) != _full_name(component_class):
            raise ValueError(f"the {taken.kind} name {name!r} is taken by {_full_name(taken)}")
        _classes[component_class.kind][name] = component_class
        return component_class

    return decorate


def list_components(kind: str) -> list[str]:
    """The registered names of one kind: "filter", "hasher", "locator" or "estimator".

    >>> "prony" in list_components("locator")
    True
    """
    return sorted(_registered(kind))


def get_component(kind: str, component: Any) -> Any:
    """A new component of this kind, from a registered name or as a clone of an instance."""
    if isinstance(component, str):
        if component not in _registered(kind):
            known = ", ".join(list_components(kind))
            raise ValueError(f"unknown {kind} {component!r}; the known ones are {known}")
        return _registered(kind)[component]()
    if not isinstance(component, Component) or component.kind != kind:
        raise TypeError(
            f"{kind} must be an instance of sfftkit.{kind}s.{kind.title()}, a registered name or "
            f"None; got {component!r}"
        )
    return clone(component)


def names_where(kind: str, fits: Callable[[Any], bool]) -> str:
    """The names of the registered classes that fit, for an error message."""
    return ", ".join(name for name in list_components(kind) if fits(_registered(kind)[name]))


def _registered(kind: str) -> dict[str, type[Component]]:
    import_module(f".{check_choice('kind', kind, KINDS)}s", __package__)
    return _classes[kind]


def _full_name(component_class: type) -> str:
    return f"{component_class.__module__}.{component_class.__qualname__}"
