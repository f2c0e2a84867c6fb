"""How hot loops are compiled."""

import gc
import os
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock

from ._callee import Callee
from ._disk import DiskCache
from ._late import Kernel
from ._linked import Linked

_Function = TypeVar("_Function", bound=Callable[..., Any])

# No "reassoc": exact modular products depend on the order of operations.
# No "nnan" or "ninf": kernels must notice bad samples.
_ARITHMETIC = {"error_model": "numpy", "fastmath": {"contract", "nsz"}}

# A child forked while another thread compiles or loads a kernel would inherit numba's lock, held.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, cached on disk where a folder is writable."""
    jitted = dispatcher(function, lambda: _files_of(function, set()), **_ARITHMETIC)
    jitted.is_kernel = True
    return cast(_Function, jitted)


def shared(function: _Function) -> _Function:
    """A kernel that only other kernels call: unlike a routine, it is optimised once for all."""
    return cast(_Function, Kernel(kernel(function)))


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call, inlined. It cannot allocate arrays."""
    return cast(_Function, Linked(function, forceinline=True, _nrt=False, **_ARITHMETIC))


def allocating(function: _Function) -> _Function:
    """A routine that makes arrays. Counting their references doubles the time to compile."""
    return cast(_Function, Linked(function, forceinline=False, _nrt=True, **_ARITHMETIC))


def summing(function: _Function) -> _Function:
    """A helper whose sums may be taken in any order, so that they vectorise."""
    options = {**_ARITHMETIC, "fastmath": {"contract", "nsz", "reassoc"}}
    return cast(_Function, Linked(function, forceinline=True, _nrt=False, **options))


def routine(function: _Function) -> _Function:
    """A helper too long to inline."""
    return cast(_Function, Linked(function, forceinline=False, _nrt=False, **_ARITHMETIC))


def dispatcher(function: Any, sources: Callable[[], Iterable[str]] | None, **options: Any) -> Any:
    """`numba.njit` without the GIL. It is cached until one of the `sources` changes, if given."""
    options = {"nogil": True, "no_cfunc_wrapper": True, "_nrt": True, **options}
    try:
        jitted = numba.njit(cache=sources is not None, **options)(function)
    except RuntimeError:  # no folder is writable
        return dispatcher(function, None, **options)
    plain_compile, jitted.disk = jitted.compile, sources and DiskCache(jitted._cache, sources)

    def compile(signature: Any) -> Any:
        with global_compiler_lock, jitted.disk.opened() if sources else nullcontext():
            # The collector's passes over every loaded module would take a fifth of the time.
            was_collecting = gc.isenabled()
            gc.disable()
            try:
                return plain_compile(signature)
            finally:
                if was_collecting:
                    gc.enable()

    jitted.compile = compile
    return jitted


def _files_of(function: Any, seen: set[Any]) -> set[str]:
    """The files of a function and of all that it calls."""
    seen.add(function)
    files = {function.__code__.co_filename}
    for name in function.__code__.co_names:
        known = function.__globals__.get(name)
        callee = (
            known.function if isinstance(known, Callee) else getattr(known, "__wrapped__", None)
        )
        if hasattr(callee, "__code__") and callee not in seen:
            files |= _files_of(callee, seen)
    return files
