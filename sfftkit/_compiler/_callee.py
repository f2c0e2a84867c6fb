"""What compiled code can call: the part that numba's typing and lowering see."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

from numba import types
from numba.extending import lower_builtin, typeof_impl

from ._numba import AbstractTemplate, fold_arguments


class Callee(ABC):
    """Takes its parameters, their names and their defaults from a Python function."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = self.__wrapped__ = function

    @abstractmethod
    def signature_for(self, given: tuple[Any, ...]) -> Any:
        """The signature of a call with arguments of these types."""

    @abstractmethod
    def emit(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Write the call."""

    @cached_property
    def parameters(self) -> inspect.Signature:
        return inspect.signature(self.function)

    @cached_property
    def template(self) -> Any:
        lower_builtin(self, types.VarArg(types.Any))(lambda *call: self.emit(*call))
        return type("Call", (_Call,), {"key": self})

    @cached_property
    def _numba_type_(self) -> Any:
        return types.Function(self.template)

    def __repr__(self) -> str:
        return self.function.__qualname__


class _Call(AbstractTemplate):
    key: Callee
    this = None  # numba sets it for a method

    def generic(self, positional: tuple[Any, ...], named: dict[str, Any]) -> Any:
        parameters = self.key.parameters
        given = fold_arguments(
            parameters,
            positional if self.this is None else (self.this, *positional),
            named,
            # numba would compile a function anew for each constant that a caller passes.
            lambda index, parameter, kind: types.unliteral(kind),
            lambda index, parameter, default: typeof_impl(default, None),
            None,
        )
        if not all(kind.is_precise() for kind in given):
            return None
        signature = self.key.signature_for(given).replace(pysig=parameters)
        return signature if self.this is None else signature.as_method()
