"""The compiled type of an annotation, and the layout of an instance."""

import inspect
import typing
from collections.abc import Sequence
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, get_args, get_origin

import numba
import numpy as np
from numba import types
from numba.extending import models, register_model

from ._marks import is_compilable, is_interface, is_named_tuple, mutable_classes, twin_of
from ._numba import Conversion

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, NoneType: types.none}
# A frozen instance starts with the addresses of its class's methods, of its remembered results and
# of its Python original.
METHODS_WORD, MEMORY_WORD, ORIGINAL_WORD, _FIRST_FIELD = range(4)


class Instance(types.Type):
    """A class in a domain, which decides the axes of its arrays; a `_domain` of its own wins."""

    def __init__(self, cls: type, domain: str | None) -> None:
        self.cls, self.domain = cls, getattr(cls, "_domain", domain)
        super().__init__(f"{cls.__module__}.{cls.__qualname__}.{self.domain}")

    @property
    def key(self) -> tuple[type, str | None]:
        return self.cls, self.domain

    @property
    def fields(self) -> dict[str, "Field"]:
        return _fields_of(self.cls, self.domain)

    @property
    def n_words(self) -> int:
        return _FIRST_FIELD + sum(count_words(field.kind) for field in self.fields.values())


class Frozen(Instance):
    """A pointer to a copy of a Python object, which Python keeps alive and threads share."""

    def can_convert_to(self, typing_context: Any, other: Any) -> Any:
        is_base = isinstance(other, Frozen) and is_interface(other.cls)
        return Conversion.safe if is_base and issubclass(self.cls, other.cls) else None


class Mutable(Instance):
    """An object that compiled code made, and frees."""


@register_model(Frozen)
class _FrozenModel(models.OpaqueModel):
    pass


@register_model(Mutable)
class _MutableModel(models.StructModel):
    def __init__(self, manager: Any, kind: Mutable) -> None:
        members = [("meminfo", types.MemInfoPointer(types.voidptr)), ("data", types.voidptr)]
        super().__init__(manager, kind, members)


class Field(NamedTuple):
    word: int
    kind: Any


def type_of(hint: Any, domain: str | None = None) -> Any:
    """None if compiled code has no such type."""
    origin, parts = get_origin(hint), get_args(hint)
    if hasattr(origin, "__value__"):  # made by a `type` statement, as NDArray is from numpy 2.5
        return type_of(origin.__value__[parts], domain)
    if origin is Annotated:
        kind, is_table = type_of(parts[0], domain), domain in parts or "everywhere" in parts
        return kind.copy(ndim=2) if is_table and isinstance(kind, types.Array) else kind
    if origin is np.ndarray:
        (scalar,) = get_args(parts[1])
        return numba.from_dtype(np.dtype(np.int64 if scalar is Any else scalar))[::1]
    if origin is None:
        return _type_of_class(twin_of(hint), domain) if isinstance(hint, type) else None
    kinds = [type_of(part, domain) for part in parts]
    if None in kinds:
        return None
    if origin in (list, Sequence):
        return types.List(*kinds)
    if origin in (UnionType, typing.Union) and kinds[1:] == [types.none]:
        return types.Optional(kinds[0])
    return types.Tuple(kinds) if origin is tuple else None


def _type_of_class(cls: type, domain: str | None) -> Any:
    if is_named_tuple(cls):
        # A member that compiled code cannot use keeps its place, as None.
        kinds = [type_of(hint, domain) for hint in hints_of(cls).values()]
        kinds = [types.none if kind is None else kind for kind in kinds]
        return types.BaseTuple.from_types(kinds, cls)
    if cls in mutable_classes:
        return Mutable(cls, domain)
    return Frozen(cls, domain) if is_compilable(cls) else _SCALARS.get(cls)


@cache
def hints_of(thing: Any) -> dict[str, Any]:
    return typing.get_type_hints(thing, include_extras=True)


def lineage(cls: type) -> list[type]:
    """Interfaces first, so that every class lays out their part alike."""
    return sorted(reversed(cls.__mro__), key=lambda base: not is_interface(base))


@cache
def _fields_of(cls: type, domain: str | None) -> dict[str, Field]:
    """Its annotated attributes and, as they cannot change, a frozen class's plain properties."""
    hints: dict[str, Any] = {}
    for base in lineage(cls):
        for name in inspect.get_annotations(base):
            hints[name] = hints_of(cls)[name]
        for name, member in vars(base).items() if is_compilable(base) else ():
            getter = getattr(member, "fget", None) or getattr(member, "func", None)
            hint = hints_of(getter).get("return") if getter else None
            if hint and not isinstance(type_of(hint), Instance):
                hints.setdefault(name, hint)
    fields, word = {}, _FIRST_FIELD
    for name, hint in hints.items():
        kind = type_of(hint, domain)
        if kind is not None and (cls in mutable_classes or _can_be_frozen(kind)):
            fields[name] = Field(word, kind)
            word += count_words(kind)
    return fields


def _can_be_frozen(kind: Any) -> bool:
    """Whether it is whole words, of which none points to memory that compiled code frees."""
    if isinstance(kind, types.BaseTuple):
        return all(member != types.boolean and _can_be_frozen(member) for member in kind)
    return not isinstance(kind, types.List | types.Optional | Mutable)


def count_words(kind: Any) -> int:
    if isinstance(kind, types.Array):
        return 9  # with two axes, so that fields keep their places in every domain
    if isinstance(kind, types.BaseTuple):
        return sum(map(count_words, kind))
    if isinstance(kind, types.Optional):
        return count_words(kind.type) + 1
    return 2 if isinstance(kind, Mutable | types.List) else 1


def domain_of(kinds: Sequence[Any]) -> str | None:
    return next((kind.domain for kind in kinds if getattr(kind, "domain", None)), None)


def declared_signature(function: Any, *first: Any) -> Any:
    """From the annotations, after the types given; None if one is missing or has no type."""
    hints, code = hints_of(function), function.__code__
    names = ["return", *code.co_varnames[len(first) : code.co_argcount]]
    result, *kinds = (type_of(hints.get(name), domain_of(first)) for name in names)
    return None if result is None or None in kinds else result(*first, *kinds)


@cache
def abstract_methods(cls: type) -> tuple[str, ...]:
    """Those that compiled code can call through an interface, in the order of their addresses."""
    names = (
        name
        for base in lineage(cls)
        if is_interface(base)
        for name, member in vars(base).items()
        if name in base.__abstractmethods__ and declared_signature(member, Frozen(base, None))  # type: ignore[attr-defined]
    )
    return tuple(dict.fromkeys(names))
