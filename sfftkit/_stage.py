"""The hook through which a profiler sees the stages of a recovery."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from inspect import signature
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])

observer: ContextVar[Callable[..., Any] | None] = ContextVar("observer", default=None)
"""While set, it is called with a stage's name, its function and the arguments, and runs it."""


# With the function's own parameters, as dataclasses write theirs: through *arguments, the calls
# would add a tenth to a small recovery.
_STAGED = """
def staged({parameters}):
    if _observer() is None:
        return _function({parameters})
    return _observer()(_name, _function, {parameters})
"""


def stage(name: str) -> Callable[[_Function], _Function]:
    """Mark a function of plain parameters as part of a stage. Unobserved, that costs one call."""

    def decorate(function: _Function) -> _Function:
        scope: dict[str, Any] = {"_observer": observer.get, "_function": function, "_name": name}
        exec(_STAGED.format(parameters=", ".join(signature(function).parameters)), scope)
        scope["staged"].__defaults__ = function.__defaults__
        return cast(_Function, wraps(function)(scope["staged"]))

    return decorate
