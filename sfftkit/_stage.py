"""The hook through which a profiler sees the stages of a recovery."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import partial, wraps
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])

observer: ContextVar[Callable[..., Any] | None] = ContextVar("observer", default=None)
"""While set, it is called with a stage's name, its function and the arguments, and runs it."""


def stage(name: str) -> Callable[[_Function], _Function]:
    """Mark a function as part of a stage. Unobserved, that costs one call."""

    def decorate(function: _Function) -> _Function:
        current = observer.get

        @wraps(function)
        def staged(*arguments: Any, **keywords: Any) -> Any:
            if (run := current()) is None:
                return function(*arguments, **keywords)
            return run(name, partial(function, **keywords), *arguments)

        return cast(_Function, staged)

    return decorate
