"""Compiling plain Python functions and methods as they stand, with all that they call."""

import inspect
import typing
from functools import cache
from types import FunctionType
from typing import Any

from numba import types
from numba.extending import (
    models,
    register_model,
)

from ._callee import Callee
from ._content import WHOLE, content_of, is_ours, names_in
from ._interpreted import Interpreted
from ._kernels import dispatcher
from ._late import Kernel
from ._linked import Linked
from ._marks import compiled_form_of, interpreted_functions, is_named_tuple, twin_of
from ._memory import allocate
from ._types import (
    Mutable,
    domain_of,
    hints_of,
    type_of,
)


def entry(function: Any, owner: type | None = None) -> Any:
    """A function or method compiled on its own. Only the package's own are cached on disk."""
    copy = _with_counterparts(inspect.unwrap(function))
    content = (lambda: WHOLE) if is_ours(owner or function) else None
    if owner is not None:
        copy.__qualname__ = f"{owner.__qualname__}.{function.__name__}"
    return dispatcher(copy, content, True, error_model="numpy", no_cpython_wrapper=bool(owner))


def _with_counterparts(function: Any) -> Any:
    """A copy whose global names stand for what compiled code can call."""
    scope = dict(function.__globals__)
    for name in scope.keys() & names_in(function.__code__):
        value = scope[name]
        if inspect.isfunction(value) or inspect.isclass(value) or hasattr(value, "is_kernel"):
            scope[name] = counterpart(value)
    parts = function.__name__, function.__defaults__, function.__closure__
    copy = FunctionType(function.__code__, scope, *parts)
    copy.__qualname__, copy.__module__ = function.__qualname__, function.__module__
    return copy


def counterpart(value: Any) -> Any:
    """A plug-in's function gets a new one when a constant or a helper of it has changed."""
    is_plug_in = inspect.isfunction(value) and not is_ours(value)
    return _counterpart(value, content_of(value) if is_plug_in else "")


@cache
def _counterpart(value: Any, content: str) -> Any:
    value = twin_of(value)
    if hasattr(value, "is_kernel"):
        return Kernel(value)
    is_plain = inspect.isfunction(value) or inspect.isclass(value)
    if not is_plain or value.__module__.partition(".")[0] in ("numpy", "numba"):
        return value
    if inspect.isclass(value):
        return _Class(value)
    return Interpreted(value) if value in interpreted_functions else _Translated(value)


class _Translated(Callee):
    """No fast arithmetic: it must decide exactly as the interpreter does."""

    def __init__(self, function: Any) -> None:
        super().__init__(inspect.unwrap(function))
        self.linked: Linked | None = None

    def signature_for(self, given: tuple[Any, ...]) -> Any:
        if self.linked is None:
            copy = _with_counterparts(self.function)
            self.linked = Linked(copy, error_model="numpy", fastmath=False, _nrt=True)
        hints = map(hints_of(self.function).get, self.parameters.parameters)
        return self.linked.signature_for(tuple(map(_as_annotated, given, hints)))

    def emit(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return typing.cast(Linked, self.linked).emit(context, builder, signature, arguments)


def _as_annotated(given: Any, hint: Any) -> Any:
    """So that a function is not compiled again for an int in place of a float, or an optional."""
    declared = type_of(hint)
    if isinstance(declared, types.Number | types.Boolean):
        return declared
    is_certain = isinstance(given, types.Optional) and not isinstance(declared, types.Optional)
    return given.type if is_certain else given


class ClassType(types.Function):
    pass


register_model(ClassType)(models.OpaqueModel)


class _Class(Callee):
    """Calling it makes a named tuple or a mutable instance."""

    def __init__(self, cls: type) -> None:
        super().__init__(cls)
        self.cls = cls

    @property
    def _numba_type_(self) -> Any:
        return ClassType(self.template)

    def signature_for(self, given: tuple[Any, ...]) -> Any:
        if is_named_tuple(self.cls):
            members = list(map(_as_annotated, given, hints_of(self.cls).values()))
            return types.BaseTuple.from_types(members, self.cls)(*members)
        kind = type_of(self.cls, domain_of(given))
        return kind(*self._initialiser(kind, given).args[1:])

    def emit(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.return_type
        if is_named_tuple(self.cls):
            members = context.make_tuple(builder, kind, arguments)
            context.nrt.incref(builder, kind, members)
            return members
        instance, call = allocate(context, builder, kind), self._initialiser(kind, signature.args)
        counterpart(self.cls.__init__).emit(context, builder, call, [instance, *arguments])  # type: ignore[misc]
        return instance

    def _initialiser(self, kind: Mutable, given: tuple[Any, ...]) -> Any:
        return counterpart(kind.cls.__init__).signature_for((kind, *given))  # type: ignore[misc]


class _Cast(Callee):
    """`typing.cast`, which also makes a frozen instance of its address."""

    def signature_for(self, given: tuple[Any, ...]) -> Any:
        return type_of(given[0].typing_key.cls, domain_of(given))(*given)

    def emit(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = context.cast(builder, arguments[1], signature.args[1], signature.return_type)
        context.nrt.incref(builder, signature.return_type, value)
        return value


compiled_form_of(typing.cast)(_Cast(typing.cast))
