"""Components by name: the built-in ones, and those that other packages offer as entry points."""

import warnings
from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from sklearn.base import clone

from ._component import KINDS, Component, kind_of, register, registered
from ._validation import check_choice

__all__ = ["get_component", "list_components", "register"]


def list_components(kind: str) -> list[str]:
    """The registered names of one kind: "filter", "hasher", "locator" or "estimator".

    It imports the installed plug-ins of that kind. One that fails is left out, with a warning.

    Examples
    --------
    >>> "prony" in list_components("locator")
    True
    """
    _load_plugins(kind)
    return sorted(registered[kind])


def get_component(kind: str, component: Any) -> Any:
    """A new component of this kind, from a registered name or as a clone of an instance."""
    if isinstance(component, str):
        return _find(kind, component)()
    if not isinstance(component, Component) or component.kind != kind:
        raise TypeError(
            f"{kind} must be an instance of sfftkit.{kind}s.{kind.title()}, a registered name or "
            f"None; got {component!r}"
        )
    return clone(component)


def names_where(kind: str, fits: Callable[[Any], bool]) -> str:
    """The names of the registered classes that fit, for an error message."""
    return ", ".join(name for name in list_components(kind) if fits(registered[kind][name]))


def providers(kind: str) -> dict[str, str]:
    """The distribution behind each name that an entry point has registered."""
    known = registered[check_choice("kind", kind, KINDS)]
    return {
        entry.name: _provider(entry)
        for entry in reversed(_entries(kind))
        if entry.name in known and not known[entry.name].__module__.startswith(f"{__package__}.")
    }


def _find(kind: str, name: str) -> type[Component]:
    # Only a name not met before costs a search of the installed packages.
    known = registered[check_choice("kind", kind, KINDS)]
    if name not in known:
        failure = _load_plugins(kind, only=name)
        if name not in known:
            if failure is not None:
                raise ValueError(f"the {kind} {name!r} failed to load: {failure!r}") from failure
            names = ", ".join(list_components(kind))
            raise ValueError(f"unknown {kind} {name!r}; the known ones are {names}")
    return known[name]


def _load_plugins(kind: str, only: str | None = None) -> BaseException | None:
    """Register a kind's entry points, or those of one name; return the last failure."""
    failure = None
    for entry in _entries(kind):
        if only in (None, entry.name):
            try:
                _load(kind, entry)
            except (Exception, SystemExit) as error:
                failure = error
                warnings.warn(
                    f"skipped the {kind} plug-in {entry.name!r} of {_provider(entry)} "
                    f"({entry.value}): {type(error).__name__}: {error}",
                    stacklevel=3,
                )
    return failure


def _load(kind: str, entry: EntryPoint) -> None:
    component_class = entry.load()
    if kind_of(component_class) != kind:
        raise TypeError(f"it is not a subclass of sfftkit.{kind}s.{kind.title()}")
    # A name stands for the class with no arguments, and transforms clone it.
    clone(component_class())
    register(entry.name)(component_class)


def _entries(kind: str) -> list[EntryPoint]:
    """In an order that does not depend on the file system, as the first to claim a name wins."""
    group = f"sfftkit.{check_choice('kind', kind, KINDS)}s"
    try:
        return sorted(entry_points(group=group), key=lambda entry: (entry.name, entry.value))
    except (TypeError, ValueError) as error:
        # One malformed entry_points.txt, in any package, fails the whole search.
        warnings.warn(f"could not search for {kind} plug-ins: {error!r}", stacklevel=4)
        return []


def _provider(entry: EntryPoint) -> str:
    return entry.dist.name if entry.dist else entry.value
