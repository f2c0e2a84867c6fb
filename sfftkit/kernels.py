"""The hook through which components let a plan run its rounds in compiled code."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ._compiler import compilable
from ._stage import observer

__all__ = ["compilable", "stepwise"]


@contextmanager
def stepwise() -> Iterator[None]:
    """A context in which Python runs the rounds, and calls each kernel. The results are the same.

    It serves to debug a component, and spares a short program the compilation of the loops.
    """
    token = observer.set(observer.get() or _just_run)
    try:
        yield
    finally:
        observer.reset(token)


def _just_run(stage: str, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)
