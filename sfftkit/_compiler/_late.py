"""Calls that leave a compiled function: to Python, and to code that is loaded when first needed."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

from llvmlite import ir
from numba import types

from ._callee import Callee
from ._numba import cgutils, fix_returning_optional
from ._types import hints_of, type_of

WORD = ir.IntType(64)


def call_python(context: Any, builder: Any, function: Any, numbers: Sequence[Any] = ()) -> Any:
    """Call with the GIL; the result is a word, and an error ends the compiled function.

    `function` is something that pickles, or a word that holds an object's address. numba does not
    free the arrays of a function that ends so, which is why this is no way to bail out.
    """
    api = context.get_python_api(builder)
    state = api.gil_ensure()
    if isinstance(function, ir.Value):
        callee = builder.inttoptr(function, api.pyobj)
        api.incref(callee)
    else:
        callee = api.unserialize(api.serialize_object(function))
    boxed = [
        api.long_from_longlong(each) if each.type == WORD else api.float_from_double(each)
        for each in numbers
    ]
    result, word = api.call_function_objargs(callee, boxed), cgutils.alloca_once(builder, WORD)
    has_failed = cgutils.is_null(builder, result)
    with builder.if_then(builder.not_(has_failed)):
        builder.store(api.long_as_longlong(result), word)
    for each in (callee, result, *boxed):
        api.decref(each)
    api.gil_release(state)
    with builder.if_then(has_failed, likely=False):
        context.call_conv.return_exc(builder)
    return builder.load(word)


def call_through(
    context: Any, builder: Any, slot: Any, find: Callable[[], Any], signature: Any, arguments: Any
) -> Any:
    """Call the compiled function whose address is in `slot`; `find` gets it the first time."""
    with builder.if_then(cgutils.is_null(builder, builder.load(slot)), likely=False):
        builder.store(find(), slot)
    result, kinds = signature.return_type, signature.args
    pointer = context.call_conv.get_function_type(result, kinds).as_pointer()
    function = builder.inttoptr(builder.load(slot), pointer)
    status, value = context.call_conv.call_function(builder, function, result, kinds, arguments)
    with builder.if_then(status.is_error, likely=False):
        context.call_conv.return_status_propagate(builder, status)
    return fix_returning_optional(context, builder, signature, status, value)


def address_in(jitted: Any, signature: Any) -> int:
    """That of the machine code for this signature, which is loaded or compiled if need be."""
    compiled = jitted.overloads[signature.args]
    if compiled.signature.return_type != signature.return_type:
        raise TypeError(f"{jitted.py_func} has the signature {compiled.signature}, not {signature}")
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


class Kernel(Callee):
    """The very code that Python calls: it is compiled once, and rounds the same both ways."""

    def __init__(self, jitted: Any) -> None:
        super().__init__(jitted.py_func)
        self.jitted = jitted

    def __call__(self, *arguments: Any) -> Any:
        return self.jitted(*arguments)

    def signature_for(self, given: tuple[Any, ...]) -> Any:
        given = tuple(kind.type if isinstance(kind, types.Optional) else kind for kind in given)
        result = type_of(hints_of(self.function)["return"])
        if result not in (types.float64, types.none):
            self.jitted.compile(given)
            result = self.jitted.overloads[given].signature.return_type
        return result(*given)

    def emit(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        slot = cgutils.add_global_variable(builder.module, WORD, f"address.{self!r}")
        slot.linkage, slot.initializer = "internal", WORD(0)
        name = self.function.__module__, self.function.__name__
        finder = _KernelFinder(*name, signature.return_type, signature.args)
        return call_through(
            context,
            builder,
            slot,
            lambda: call_python(context, builder, finder),
            signature,
            arguments,
        )


class _KernelFinder:
    """By name, as it is pickled into the cache."""

    def __init__(self, module: str, name: str, result: Any, kinds: tuple[Any, ...]) -> None:
        self.module, self.name, self.result, self.kinds = module, name, result, kinds

    def __call__(self) -> int:
        found = getattr(import_module(self.module), self.name)
        jitted = found.jitted if isinstance(found, Kernel) else found
        jitted.compile(self.kinds)
        return address_in(jitted, self.result(*self.kinds))
