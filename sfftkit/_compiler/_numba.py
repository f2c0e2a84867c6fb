"""The fence: every name that numba does not promise to keep.

Without one that is only for speed, kernels are plain `numba.njit` and Python runs the rounds.
"""

import os
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from operator import attrgetter
from typing import Any

import numba

if numba.config.DISABLE_JIT:
    raise ImportError(
        "sfftkit cannot run with NUMBA_DISABLE_JIT=1, as its kernels use vector instructions that "
        "Python lacks. To debug a component in Python, use `with sfftkit.kernels.stepwise():`"
    )

MISSING: list[str] = []


def _take(module: str, name: str, *members: str) -> Any:
    """`members` are those that are used of it."""
    for path in (name, *(f"{name}.{member}" for member in members)):
        try:
            attrgetter(path)(import_module(f"numba.{module}"))
        except (ImportError, AttributeError):
            MISSING.append(f"numba.{module}.{path}")
            return type(name, (Exception,), {})  # which can still be derived from, or caught
    return attrgetter(name)(import_module(f"numba.{module}"))


# The kernels' vector type and their arrays are built on these, as every extension of numba is.
cgutils = _take("core", "cgutils", "get_or_insert_function", "unpack_tuple", "pack_struct")
_take("core", "cgutils", "alloca_once", "get_item_pointer", "memset", "voidptr_t")
_take("core", "cgutils", "do_boundscheck", "for_range")
AbstractTemplate = _take("core.typing.templates", "AbstractTemplate")
AttributeTemplate = _take("core.typing.templates", "AttributeTemplate")
bound_function = _take("core.typing.templates", "bound_function")
infer_global = _take("core.typing.templates", "infer_global")
populate_array = _take("np.arrayobj", "populate_array")
if MISSING:
    raise ImportError(f"sfftkit needs {MISSING[0]}, which numba {numba.__version__} lacks")

_take("core", "cgutils", "add_global_variable", "alloca_once_value", "is_null")
fold_arguments = _take("core.typing.templates", "fold_arguments")
Conversion = _take("core.typeconv", "Conversion")
Flags = _take("core.compiler", "Flags")
compile_extra = _take("core.compiler", "compile_extra")
cpu_target = _take(
    "core.registry", "cpu_target", "options.parse_as_flags", "target_context.refresh"
)
_take(
    "core.cpu", "CPUTargetOptions", "_nrt", "forceinline", "no_cpython_wrapper", "no_cfunc_wrapper"
)
JITCodeLibrary = _take(
    "core.codegen", "JITCodeLibrary", "_optimize_final_module", "_finalize_final_module"
)
compiler_lock = _take("core.compiler_lock", "global_compiler_lock", "acquire", "release")
fix_returning_optional = _take("core.imputils", "fix_returning_optional")
impl_ret_borrowed = _take("core.imputils", "impl_ret_borrowed")
ListInstance = _take("cpython.listobj", "ListInstance", "allocate")
_CacheFile = _take("core.caching", "IndexDataCacheFile", "load", "save", "flush")
_CacheImpl = _take("core.caching", "CompileResultCacheImpl", "locator", "reduce", "check_cachable")
_take("core.caching", "CompileResultCacheImpl", "_locator_classes")
_CompileResult = _take("core.compiler", "CompileResult", "_rebuild")
UnsupportedBytecodeError = _take("core.errors", "UnsupportedBytecodeError")
_runtime = _take("core.runtime", "rtsys", "initialize")


class UnfinishedLibrary(JITCodeLibrary):  # type: ignore[valid-type,misc]
    """numba optimises and assembles a function again at every level of its callers.

    This leaves both to the outermost, which saves a third of the time to compile. The passes
    over each function alone must stay: without them `range` loops keep their tests for wraparound.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def set_cache(jitted: Any, cache: Any) -> None:
    jitted._cache = cache


class Shelf:
    """Where and how numba stores a function's machine code."""

    def __init__(self, function: Any) -> None:
        self._function = function

    @cached_property
    def _impl(self) -> Any:
        return _CacheImpl(self._function)

    @property
    def folder(self) -> str:
        """The first of numba's folders that can be written to. It raises if there is none."""
        return self._impl.locator.get_cache_path()

    def _folders_to_read(self) -> list[str]:
        """That folder, and those passed over as read-only, which an image may have warmed."""
        writable, passed_over = [], []
        with suppress(RuntimeError):
            writable.append(self.folder)
        for locator in _CacheImpl._locator_classes:
            with suppress(Exception):  # it is for another kind of source, such as a zip
                path = locator(self._function, self._function.__code__.co_filename).get_cache_path()
                if path in writable:
                    break
                # Without NUMBA_CACHE_DIR, its locator points into the working directory.
                if numba.config.CACHE_DIR or os.path.isabs(path):
                    passed_over.append(path)
        return writable + passed_over

    def load(self, name: str, key: Any, context: Any) -> Any:
        """numba would first import all that compiling needs, for a third of a second."""
        _runtime.initialize(context)
        for folder in self._folders_to_read():
            if stored := _CacheFile(folder, name, name).load(key):
                return _CompileResult._rebuild(context, *stored)
        return None

    def save(self, name: str, key: Any, compiled: Any) -> None:
        if self._impl.check_cachable(compiled):
            self._impl.locator.ensure_cache_path()
            file = _CacheFile(self.folder, name, name)
            file.flush()  # its index may be broken
            file.save(key, self._impl.reduce(compiled))
