"""What the four kinds of component share."""

from collections.abc import Hashable
from typing import Any, ClassVar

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
    # With its type, or k=True and k=1.0 would pass for a k=1 that was already validated.
    kind: Any = type(value)
    return (kind, value) if kind.__hash__ is not None else _ByIdentity(value)
