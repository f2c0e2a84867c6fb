"""Compiling plain Python functions and methods as they stand, with all that they call."""

import inspect
import os
import typing
from functools import cache, partial
from types import CodeType, FunctionType
from typing import Any

from numba.core import types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_getattr,
    lower_getattr_generic,
    models,
    register_model,
)

from ._callee import Callee
from ._interpreted import Interpreted
from ._kernels import dispatcher
from ._late import WORD, Kernel, call_python, call_through
from ._linked import Linked
from ._marks import compiled_form_of, interpreted_functions, is_named_tuple, twin_of
from ._memory import allocate, word_at
from ._types import (
    METHODS_WORD,
    Instance,
    Mutable,
    abstract_methods,
    declared_signature,
    domain_of,
    hints_of,
    type_of,
)

_PACKAGE = os.path.dirname(os.path.dirname(__file__))


def entry(function: Any, owner: type | None = None) -> Any:
    """A function or method compiled on its own. Only the package's own are cached on disk."""
    copy = _with_counterparts(inspect.unwrap(function))
    if owner is None:
        return dispatcher(copy, _package_files, error_model="numpy")
    copy.__qualname__ = f"{owner.__qualname__}.{function.__name__}"
    is_ours = owner.__module__.partition(".")[0] == __name__.partition(".")[0]
    sources = _package_files if is_ours else None
    return dispatcher(copy, sources, error_model="numpy", no_cpython_wrapper=True)


@cache
def _package_files() -> list[str]:
    return [
        os.path.join(folder, name)
        for folder, _, names in os.walk(_PACKAGE)
        for name in names
        if name.endswith(".py")
    ]


def _with_counterparts(function: Any) -> Any:
    """A copy whose global names stand for what compiled code can call."""
    scope = dict(function.__globals__)
    for name in _names_in(function.__code__) & scope.keys():
        value = scope[name]
        if inspect.isfunction(value) or inspect.isclass(value) or hasattr(value, "is_kernel"):
            scope[name] = _counterpart(value)
    parts = function.__name__, function.__defaults__, function.__closure__
    copy = FunctionType(function.__code__, scope, *parts)
    copy.__qualname__, copy.__module__ = function.__qualname__, function.__module__
    return copy


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


@cache
def _counterpart(value: Any) -> Any:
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


class _ClassType(types.Function):
    pass


register_model(_ClassType)(models.OpaqueModel)


class _Class(Callee):
    """Calling it makes a named tuple or a mutable instance."""

    def __init__(self, cls: type) -> None:
        super().__init__(cls)
        self.cls = cls

    @property
    def _numba_type_(self) -> Any:
        return _ClassType(self.template)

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
        _counterpart(self.cls.__init__).emit(context, builder, call, [instance, *arguments])  # type: ignore[misc]
        return instance

    def _initialiser(self, kind: Mutable, given: tuple[Any, ...]) -> Any:
        return _counterpart(kind.cls.__init__).signature_for((kind, *given))  # type: ignore[misc]


class _Abstract(Callee):
    """A method whose address depends on the instance's class."""

    def signature_for(self, given: tuple[Any, ...]) -> Any:
        return declared_signature(self.function, given[0])

    def emit(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        index = abstract_methods(signature.args[0].cls).index(self.function.__name__)
        methods = builder.load(word_at(builder, arguments[0], METHODS_WORD))

        def find() -> Any:
            finder = builder.load(word_at(builder, methods, 0))
            return call_python(context, builder, finder, [WORD(index)])

        slot = word_at(builder, methods, 1 + index)
        return call_through(context, builder, slot, find, signature, arguments)


class _Replace(Callee):
    """A named tuple's `_replace`, for members that keep their types."""

    def __init__(self, cls: Any) -> None:
        super().__init__(cls)
        parameter = partial(inspect.Parameter, kind=inspect.Parameter.POSITIONAL_OR_KEYWORD)
        members = (parameter(name, default=None) for name in cls._fields)
        self.parameters = inspect.Signature([parameter("self"), *members])

    def signature_for(self, given: tuple[Any, ...]) -> Any:
        pairs = zip(given[0], given[1:], strict=True)
        return given[0](given[0], *(new if new == types.none else old for old, new in pairs))

    def emit(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        members = arguments[0]
        for place, (kind, value) in enumerate(zip(signature.args[1:], arguments[1:], strict=True)):
            if kind != types.none:
                members = builder.insert_value(members, value, place)
        context.nrt.incref(builder, signature.return_type, members)
        return members


def _method(kind: Any, member: Any) -> Any:
    is_abstract = getattr(member, "__isabstractmethod__", False)
    callee = _abstract(member) if is_abstract else _counterpart(member)
    return types.BoundFunction(callee.template, kind)


_abstract, _replace = cache(_Abstract), cache(_Replace)


@cache
def _property(kind: Any, name: str, getter: Any) -> Any:
    callee = _counterpart(getter)
    signature = callee.signature_for((kind,))
    lower_getattr(kind, name)(
        lambda context, builder, _, instance: callee.emit(context, builder, signature, [instance])
    )
    cpu_target.target_context.refresh()
    return signature.return_type


def _member(kind: Any, cls: type, name: str) -> Any:
    member = getattr(cls, name, None)
    if isinstance(member, property):
        return _property(kind, name, member.fget)
    return _method(kind, member) if inspect.isfunction(member) else None


@infer_getattr
class _InstanceMembers(AttributeTemplate):
    key = Instance

    def generic_resolve(self, kind: Instance, name: str) -> Any:
        if name in kind.fields:
            return kind.fields[name].kind
        if isinstance(constant := getattr(kind.cls, name, None), int | float):
            return self.context.resolve_value_type(constant)
        return _member(kind, kind.cls, name)


@infer_getattr
class _TupleMembers(AttributeTemplate):
    key = types.BaseNamedTuple

    def generic_resolve(self, kind: Any, name: str) -> Any:
        # Other programs' tuples stay as numba has them.
        is_ours = kind.instance_class.__module__.partition(".")[0] == __name__.partition(".")[0]
        if is_ours and name == "_replace":
            return types.BoundFunction(_replace(kind.instance_class).template, kind)
        return _member(kind, kind.instance_class, name) if is_ours else None


@infer_getattr
class _ClassMembers(AttributeTemplate):
    """``Base.method(self)``, as there is no `super`."""

    key = _ClassType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        member = getattr(kind.typing_key.cls, name, None)
        return _counterpart(member)._numba_type_ if inspect.isfunction(member) else None


lower_getattr_generic(_ClassType)(lambda context, *_: context.get_dummy_value())


class _Cast(Callee):
    """`typing.cast`, which also makes a frozen instance of its address."""

    def signature_for(self, given: tuple[Any, ...]) -> Any:
        return type_of(given[0].typing_key.cls, domain_of(given))(*given)

    def emit(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = context.cast(builder, arguments[1], signature.args[1], signature.return_type)
        context.nrt.incref(builder, signature.return_type, value)
        return value


compiled_form_of(typing.cast)(_Cast(typing.cast))
