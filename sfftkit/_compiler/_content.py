"""Digests of what machine code is made from, so that it is never used for other code."""

import hashlib
import inspect
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.resources import files
from types import CodeType, ModuleType
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]
_LIBRARIES = {"numpy", "numba", "llvmlite", "scipy", "sklearn", *sys.stdlib_module_names}
_PLAIN = int, float, complex, str, bytes, type(None), np.generic, np.dtype


def digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def is_ours(thing: Any) -> bool:
    return _origin(thing) == _PACKAGE


def _origin(thing: Any) -> str:
    name = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
    return str(name).partition(".")[0]


def _sources(folder: Any, path: str) -> Iterator[tuple[str, bytes]]:
    for each in sorted(folder.iterdir(), key=lambda each: each.name):
        if each.name.endswith(".py"):
            yield path + each.name, hashlib.sha256(each.read_bytes()).digest()
        elif each.name != "__pycache__" and each.is_dir():
            yield from _sources(each, f"{path}{each.name}/")


def _package_digests() -> tuple[str, str]:
    """Taken on import, since an upgrade may replace the files under a running process."""
    sources: list[tuple[str, Any]] = []
    with suppress(OSError, ValueError):
        sources = list(_sources(files(_PACKAGE), ""))
    program = None
    if getattr(sys, "frozen", False):  # it may have no sources
        with suppress(OSError):
            program = os.path.getsize(sys.executable), os.path.getmtime(sys.executable)
    below = [each for each in sources if each[0].startswith(("_compiler/", "_numeric/"))]
    return digest(sources, program), digest(below, program)


# Of the whole package; and of the parts that give meaning to a kernel's operators and calls.
WHOLE, FOUNDATION = _package_digests()


def content_of(thing: Any, with_ours: bool = False) -> str:
    """Of a function or class as it is in memory, with the constants and helpers that it names."""
    return digest(_described(thing, (), {}, with_ours))


def _described(value: Any, names: tuple[str, ...], seen: dict[int, int], with_ours: bool) -> Any:
    """`names` are those in the code that refers to it, which may be a module's members."""
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, tuple):
        return [_described(each, names, seen, with_ours) for each in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _described(value.co_consts, (), seen, with_ours)
    if not isinstance(value, ModuleType):
        value = inspect.unwrap(getattr(value, "fget", value))
    if not (inspect.isfunction(value) or isinstance(value, type | ModuleType)):
        return type(value).__name__
    if _origin(value) in _LIBRARIES or (is_ours(value) and not with_ours):
        return value.__name__
    # A module is described anew for each function, which may use other members of it.
    key = hash((id(value), names if isinstance(value, ModuleType) else ()))
    if key in seen:
        return seen[key]
    seen[key] = len(seen)
    return _described(
        _parts_of(value, names),
        names_in(value.__code__) if inspect.isfunction(value) else names,
        seen,
        with_ours,
    )


def _parts_of(value: Any, names: tuple[str, ...]) -> tuple[Any, ...]:
    if isinstance(value, ModuleType):
        return tuple(vars(value).get(name) for name in names)
    if isinstance(value, type):
        members = (
            each for each in vars(value).values() if isinstance(each, property) or callable(each)
        )
        return value.__bases__, getattr(value, "_fields", None), *members
    named = tuple(map(value.__globals__.get, names_in(value.__code__)))
    cells = []
    for cell in value.__closure__ or ():
        with suppress(ValueError):  # not yet bound
            cells.append(cell.cell_contents)
    return value.__code__, value.__defaults__, named, *cells


def names_in(code: CodeType) -> tuple[str, ...]:
    inner = (names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return sum(inner, code.co_names)
