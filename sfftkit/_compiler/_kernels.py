"""How hot loops are compiled."""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from ._content import FOUNDATION, content_of
from ._disk import DiskCache
from ._interrupts import Interruptible
from ._late import Kernel
from ._linked import Linked
from ._numba import MISSING, compiler_lock, set_cache
from ._patience import ledger, stopwatch

_Function = TypeVar("_Function", bound=Callable[..., Any])

# No "reassoc": exact modular products depend on the order of operations.
# No "nnan" or "ninf": kernels must notice bad samples.
_ARITHMETIC: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "nsz"}}
_ANY_ORDER = {"error_model": "numpy", "fastmath": {"contract", "nsz", "reassoc"}}

# A child forked while another thread compiles or loads a kernel would inherit numba's lock, held.
if hasattr(os, "register_at_fork") and not MISSING:
    os.register_at_fork(
        before=compiler_lock.acquire,
        after_in_parent=compiler_lock.release,
        after_in_child=compiler_lock.release,
    )


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, cached on disk where a folder is writable."""
    jitted = dispatcher(function, lambda: FOUNDATION + content_of(function, True), **_ARITHMETIC)
    jitted.is_kernel = True
    return cast(_Function, jitted)


def shared(function: _Function) -> _Function:
    """A kernel that other kernels call: unlike a routine, it is optimised once for all."""
    return kernel(function) if MISSING else cast(_Function, Kernel(kernel(function)))


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call, inlined. It cannot allocate arrays."""
    return _linked(function, _ARITHMETIC, forceinline=True, _nrt=False)


def summing(function: _Function) -> _Function:
    """A helper whose sums may be taken in any order, so that they vectorise."""
    return _linked(function, _ANY_ORDER, forceinline=True, _nrt=False)


def routine(function: _Function) -> _Function:
    """A helper that makes arrays, or is too long to inline."""
    return _linked(function, _ARITHMETIC, forceinline=False, _nrt=True)


def _linked(function: _Function, arithmetic: dict[str, Any], **options: Any) -> _Function:
    if MISSING:
        return cast(_Function, numba.njit(**arithmetic)(function))
    return cast(_Function, Linked(function, **arithmetic, **options))


def dispatcher(
    function: Any, content: Callable[[], str] | None, is_loop: bool = False, **options: Any
) -> Any:
    """`numba.njit` without the GIL, kept on disk under the digest of its `content`, if given.

    A loop that is not there raises `NotPaidFor`, until it is.
    """
    if MISSING:
        return _interruptible(function, **options)
    jitted = _interruptible(function, no_cfunc_wrapper=True, _nrt=True, **options)
    plain_compile = jitted.compile

    def on_miss() -> None:
        if is_loop:
            ledger.spend()
        stopwatch.announce()

    def compile(signature: Any) -> Any:
        with compiler_lock, stopwatch.running():
            return plain_compile(signature)

    set_cache(jitted, DiskCache(function, content, on_miss))
    jitted.compile = compile
    return jitted


def _interruptible(function: Any, **options: Any) -> Any:
    jitted = numba.njit(nogil=True, **options)(function)
    jitted.__class__ = Interruptible
    return jitted
