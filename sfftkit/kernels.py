"""The hook through which components let a plan run its rounds in compiled code."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from ._compiler import compilable, ledger
from ._stage import observer

__all__ = ["compilable", "stepwise", "warm"]


@contextmanager
def stepwise() -> Iterator[None]:
    """A context in which Python runs the rounds, and calls each kernel. The results are the same.

    It serves to debug a component.
    """
    token = observer.set(observer.get() or _just_run)
    try:
        yield
    finally:
        observer.reset(token)


def warm() -> None:
    """Compile the default routes ahead of time, and keep them on disk for later processes.

    It takes a minute or two the first time. From then on this process also compiles any other loop
    when a plan first needs it, where it would wait until Python had lost a second to that loop.
    """
    ledger.n_askers += 1
    import_module("._warm", __package__).run_default_routes()  # by name, as it imports this module


def _just_run(stage: str, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)
