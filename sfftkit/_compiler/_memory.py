"""Making instances, and reading and writing their fields."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, lower_cast, lower_getattr_generic, lower_setattr_generic

from ._late import WORD
from ._numba import ListInstance, cgutils, impl_ret_borrowed
from ._types import Frozen, Instance, Mutable


def word_at(builder: Any, address: Any, index: int) -> Any:
    """A pointer to one of the words that start at a pointer, or at an address in a word."""
    convert = builder.inttoptr if address.type == WORD else builder.bitcast
    return builder.gep(convert(address, WORD.as_pointer()), [WORD(index)])


def load_as(context: Any, builder: Any, kind: Any, pointer: Any) -> Any:
    typed = builder.bitcast(pointer, context.get_data_type(kind).as_pointer())
    return context.unpack_value(builder, kind, typed)


def allocate(context: Any, builder: Any, kind: Mutable) -> Any:
    """An instance whose fields are all zero."""
    size = WORD(8 * kind.n_words)
    instance = context.make_helper(builder, kind)
    destructor = _destructor(context, builder.module, kind)
    instance.meminfo = context.nrt.meminfo_alloc_dtor(builder, size, destructor)
    instance.data = context.nrt.meminfo_data(builder, instance.meminfo)
    cgutils.memset(builder, instance.data, size, 0)
    return instance._getvalue()


def _destructor(context: Any, module: Any, kind: Mutable) -> Any:
    signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, WORD, cgutils.voidptr_t])
    function = cgutils.get_or_insert_function(module, signature, f"free.{kind}")
    if function.is_declaration:
        function.linkage = "internal"
        builder = ir.IRBuilder(function.append_basic_block())
        for word, field in kind.fields.values():
            value = load_as(context, builder, field, word_at(builder, function.args[0], word))
            context.nrt.decref(builder, field, value)
        builder.ret_void()
    return function


def _field(context: Any, builder: Any, kind: Instance, instance: Any, name: str) -> tuple[Any, Any]:
    if isinstance(kind, Mutable):
        instance = context.make_helper(builder, kind, instance).data
    word, field = kind.fields[name]
    return field, word_at(builder, instance, word)


@lower_getattr_generic(Instance)
def _get(context: Any, builder: Any, kind: Instance, instance: Any, name: str) -> Any:
    if name not in kind.fields:
        constant = getattr(kind.cls, name)
        return context.get_constant(context.typing_context.resolve_value_type(constant), constant)
    field, pointer = _field(context, builder, kind, instance, name)
    value = load_as(context, builder, field, pointer)
    return impl_ret_borrowed(context, builder, field, value)


@lower_setattr_generic(Mutable)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    field, pointer = _field(context, builder, signature.args[0], arguments[0], name)
    value = arguments[1]
    context.nrt.incref(builder, field, value)
    context.nrt.decref(builder, field, load_as(context, builder, field, pointer))
    typed = builder.bitcast(pointer, context.get_data_type(field).as_pointer())
    context.pack_value(builder, field, value, typed)
    if isinstance(field, types.List):
        with builder.if_then(cgutils.is_null(builder, builder.extract_value(value, 0))):
            builder.store(ListInstance.allocate(context, builder, field, 0).value, typed)


@lower_builtin(operator.is_, Mutable, Mutable)
def _is(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    addresses = (context.make_helper(builder, signature.args[0], each).data for each in arguments)
    return builder.icmp_unsigned("==", *addresses)


@lower_cast(Frozen, Frozen)
def _reinterpret(context: Any, builder: Any, source: Any, target: Any, instance: Any) -> Any:
    return instance


@lower_cast(types.Integer, Frozen)
def _from_address(context: Any, builder: Any, source: Any, target: Any, address: Any) -> Any:
    return builder.inttoptr(address, cgutils.voidptr_t)
