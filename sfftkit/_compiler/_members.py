"""The methods and properties of instances, named tuples and classes in compiled code."""

import inspect
from functools import cache, partial
from typing import Any

from numba import types
from numba.extending import infer_getattr, lower_getattr, lower_getattr_generic

from ._callee import Callee
from ._content import is_ours
from ._late import WORD, call_python, call_through
from ._memory import word_at
from ._numba import AttributeTemplate, cpu_target
from ._translation import ClassType, counterpart
from ._types import METHODS_WORD, Instance, Mutable, abstract_methods, declared_signature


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
    callee = _abstract(member) if is_abstract else counterpart(member)
    return types.BoundFunction(callee.template, kind)


_abstract, _replace = cache(_Abstract), cache(_Replace)


@cache
def _property(kind: Any, name: str, getter: Any) -> Any:
    callee = counterpart(getter)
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
        # A frozen instance may have a value of its own, which was not copied.
        constant = getattr(kind.cls, name, None) if isinstance(kind, Mutable) else None
        if isinstance(constant, int | float):
            return self.context.resolve_value_type(constant)
        return _member(kind, kind.cls, name)


@infer_getattr
class _TupleMembers(AttributeTemplate):
    key = types.BaseNamedTuple

    def generic_resolve(self, kind: Any, name: str) -> Any:
        if not is_ours(kind.instance_class):
            return None  # other programs' tuples stay as numba has them
        if name == "_replace":
            return types.BoundFunction(_replace(kind.instance_class).template, kind)
        return _member(kind, kind.instance_class, name)


@infer_getattr
class _ClassMembers(AttributeTemplate):
    """``Base.method(self)``, as there is no `super`."""

    key = ClassType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        member = getattr(kind.typing_key.cls, name, None)
        return counterpart(member)._numba_type_ if inspect.isfunction(member) else None


lower_getattr_generic(ClassType)(lambda context, *_: context.get_dummy_value())
