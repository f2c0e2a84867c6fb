"""Copying Python objects to memory that compiled code reads."""

import inspect
import weakref
from array import array
from contextlib import suppress
from functools import cache, partial
from numbers import Real
from typing import Any

import numpy as np
from numba import types

from ._content import content_of, is_ours
from ._interpreted import bits_of
from ._late import address_in
from ._marks import is_compilable, is_interface
from ._remembered import ABSENT, KEY_LENGTH, methods_by_tag
from ._translation import entry
from ._types import (
    Frozen,
    abstract_methods,
    declared_signature,
    hints_of,
    lineage,
    type_of,
)

# As many as a plan remembers.
_MOST_REMEMBERED = 96


class NotCompilable(Exception):
    """An object's class does not offer its kernels."""


class Unfit(TypeError):
    """An object is not what its class's annotations say."""


class Image:
    """A frozen object and all that it refers to. Its `address` is good while the image lives.

    It grows by the results that compiled code asks for, until it is full.
    """

    def __init__(self, root: Any) -> None:
        self._is_full = False
        self._plug_ins: dict[type, str] = {}
        self._kept: list[Any] = []
        self._addresses: dict[int, int] = {}
        self.address = self._freeze(root, None)

    def is_current(self) -> bool:
        """If not, the owner starts again with a new one."""
        if self._plug_ins and any(content_of(cls) != was for cls, was in self._plug_ins.items()):
            return False
        return not self._is_full

    def _freeze(self, instance: Any, domain: str | None) -> int:
        cls: Any = type(instance)
        if id(instance) not in self._addresses:
            if not is_compilable(cls):
                raise NotCompilable(cls.__name__)
            frozen = Frozen(cls, domain)
            if not is_ours(cls):
                self._plug_ins[cls] = content_of(cls)
            try:
                methods = _methods_of(frozen, self._plug_ins.get(cls))
                words = [
                    methods[1].buffer_info()[0],
                    self._memory_for(instance, frozen),
                    id(instance),
                ]
                for name, (word, kind) in frozen.fields.items():
                    words += [0] * (word - len(words))
                    words += self._words(getattr(instance, name), kind, f"{cls.__name__}.{name}")
            except Unfit:
                raise
            except (AttributeError, NameError, TypeError, ValueError) as error:
                raise Unfit(f"in {_place_of(cls)}: {error}") from error
            self._kept += instance, methods
            self._addresses[id(instance)] = self._store(words)
        return self._addresses[id(instance)]

    def _words(self, value: Any, kind: Any, name: str) -> list[int]:
        if isinstance(kind, Frozen):
            return [self._freeze(value, kind.domain)]
        if isinstance(kind, types.BaseTuple):
            members = zip(value, kind, strict=True)
            return [word for member in members for word in self._words(*member, name)]
        if isinstance(kind, types.Array):
            value = np.ascontiguousarray(value).astype(str(kind.dtype), casting="safe", copy=False)
            if value.ndim != kind.ndim:
                raise TypeError(f"{name} is annotated as {kind}, but has {value.ndim} axes")
            self._kept.append(value)
            no_owner, start = [0, 0], value.ctypes.data
            return [*no_owner, value.size, value.itemsize, start, *value.shape, *value.strides]
        if isinstance(kind, types.Number) and not isinstance(value, Real | np.bool_):
            raise TypeError(f"{name} is annotated as a number, but is {value!r}")
        if kind == types.float64:
            return [bits_of(value)]
        if kind == types.int64 and value != int(value):
            raise TypeError(f"{name} is annotated as an int, but is {value!r}")
        return [0 if kind == types.none else int(value)]

    def _store(self, words: list[int]) -> int:
        block = array("q", words)
        self._kept.append(block)
        return block.buffer_info()[0]

    def _memory_for(self, instance: Any, frozen: Frozen) -> int:
        if not getattr(instance, "_remembers", False):
            return 0
        table = np.zeros((_MOST_REMEMBERED, KEY_LENGTH + 1))
        # Weakly, or the image would outlive its owner until the collector came by.
        free_rows, image = iter(range(len(table))), weakref.proxy(self)
        work_out = partial(Image._work_out, image, instance, frozen.domain, table, free_rows)
        self._kept.append(work_out)
        return self._store([id(work_out), *self._words(table, types.float64[:, ::1], "")])

    def _work_out(
        self, instance: Any, domain: str | None, table: Any, free_rows: Any, *key: float
    ) -> int:
        method = methods_by_tag[int(key[0])]
        hints, (_, *names) = hints_of(method), inspect.signature(method).parameters
        arguments = [
            None if number == ABSENT else int(number) if hints[name] is int else number
            for name, number in zip(names, key[1:], strict=True)
        ]
        kind = type_of(hints["return"], domain)
        address = self._store(self._words(method(instance, *arguments), kind, method.__name__))
        if (row := next(free_rows, None)) is None:
            self._is_full = True
        else:
            table[row, : len(key)] = key
            table[row, KEY_LENGTH] = address
        return address


def _place_of(cls: type) -> str:
    with suppress(OSError, TypeError):
        return f'File "{inspect.getfile(cls)}", line {inspect.getsourcelines(cls)[1]}'
    return cls.__qualname__


@cache
def _methods_of(frozen: Frozen, content: str | None) -> tuple[Any, "array[int]"]:
    """A function that finds each abstract method, and a table of its address and then theirs."""
    cls, names, kept = frozen.cls, abstract_methods(frozen.cls), []

    def find(index: int) -> int:
        name = names[index]
        interface = next(base for base in lineage(cls) if is_interface(base) and name in vars(base))
        signature = declared_signature(vars(interface)[name], frozen)
        kept.append(jitted := entry(getattr(cls, name), cls))
        jitted.compile(signature)
        return address_in(jitted, signature)

    return find, array("q", [id(find)] + [0] * len(names))
