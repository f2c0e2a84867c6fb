"""The hook through which components let a plan run its rounds in compiled code."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np
from numba.extending import register_jitable

from ._compiler import compilable, ledger
from ._stage import observer

__all__ = ["compilable", "phasors", "stepwise", "warm"]


@register_jitable
def phasors(frequencies: Any, shifts: Any, n: int) -> Any:
    """exp(2πi·frequency·shift/n), with the product reduced exactly modulo n, for n up to 2**40.

    It takes integers, or arrays of them that broadcast, in numpy and in code that numba compiles.
    The plain formula loses its low bits in floats, and overflows int64 past n = 2**31.

    Examples
    --------
    >>> complex(phasors(2**39 + 1, 2**39 + 2**38, 2**40).round(12)) == -1j
    True
    """
    modulus = np.int64(n)
    frequency, shift = frequencies % modulus, shifts % modulus
    # The shift goes in two halves of 20 bits, so that each product fits.
    product = ((frequency * (shift >> 20) % modulus) << 20) + frequency * (shift & (2**20 - 1))
    return np.exp(2j * np.pi / modulus * (product % modulus))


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
    when a plan first needs it. Otherwise it first runs such a loop in Python, for a second in all.
    """
    ledger.n_askers += 1
    import_module("._warm", __package__).run_default_routes()  # by name, as it imports this module


def _just_run(stage: str, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)
