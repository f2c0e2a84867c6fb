"""How a class or a function says what compiled code is to make of it."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)
_Thing = TypeVar("_Thing")

_frozen_classes: set[type] = set()
mutable_classes: set[type] = set()
interpreted_functions: set[Any] = set()
_twins: dict[Any, Any] = {}


def compilable(cls: _Class) -> _Class:
    """A class decorator by which a hashing, locator or value estimator offers its kernels.

    It promises that numba can compile the methods that a recovery calls, and that instances do not
    change. The methods see each attribute that the class annotates as an int, a float or an
    `NDArray` of one axis. A subclass does not inherit the offer.
    """
    if not isinstance(cls, type):
        raise TypeError(f"compilable decorates a class, got {cls!r}")
    _frozen_classes.add(cls)
    return cls


def mutable(cls: _Class) -> _Class:
    """Mark a class that compiled code makes instances of. It annotates every attribute."""
    mutable_classes.add(cls)
    return cls


def interpreted(function: _Thing) -> _Thing:
    """Mark a function that compiled code calls through Python, with the GIL."""
    interpreted_functions.add(function)
    return function


def compiled_form_of(original: Any) -> Callable[[_Thing], _Thing]:
    """Mark a function or class that takes another's place in compiled code."""

    def decorate(twin: _Thing) -> _Thing:
        _twins[original] = twin
        return twin

    return decorate


def twin_of(thing: Any) -> Any:
    return _twins.get(thing, thing)


def is_compilable(cls: type) -> bool:
    return cls in _frozen_classes


def is_interface(cls: type) -> bool:
    return cls in _frozen_classes and inspect.isabstract(cls)


def is_named_tuple(cls: type) -> bool:
    return issubclass(cls, tuple) and hasattr(cls, "_fields")
