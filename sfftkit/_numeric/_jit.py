"""How kernels are compiled, and the machine instructions numba has no name for."""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., Any])

# No "reassoc": exact modular products depend on the order of operations.
# No "nnan" or "ninf": kernels must notice bad samples.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}
_INTERNAL = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

# A child forked while another thread compiles or loads a kernel would inherit numba's lock, held.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, cached on disk where a folder is writable."""
    try:
        return cast(_Function, numba.njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function))


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call; LLVM inlines it into them."""
    return cast(_Function, numba.njit(forceinline=True, **_INTERNAL)(function))


def summing(function: _Function) -> _Function:
    """A helper whose sums may be taken in any order, so that they vectorise."""
    options = {**_INTERNAL, "fastmath": {"contract", "nsz", "reassoc"}}
    return cast(_Function, numba.njit(forceinline=True, _nrt=False, **options)(function))


def routine(function: _Function) -> _Function:
    """Compile a long function that only kernels call, once, and to a call.

    It cannot allocate arrays: with no references to count, it compiles and runs twice as fast.
    """
    compiled = numba.njit(_nrt=False, **_INTERNAL)(function)
    # numba would compile it anew for each constant that a caller passes.
    typed_call = compiled.get_call_template
    compiled.get_call_template = lambda given, named: typed_call(
        tuple(map(numba.types.unliteral, given)), named
    )
    return cast(_Function, compiled)


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading array[index] of a contiguous array into the cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        for_reading, keep_in_cache, data_cache = word(0), word(3), word(1)
        builder.call(function, [address, for_reading, keep_in_cache, data_cache])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate
