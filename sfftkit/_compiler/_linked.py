"""Functions that are compiled into their callers."""

from collections.abc import Callable
from typing import Any

from numba.core import compiler, errors
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target

from ._callee import Callee


class _UnfinishedLibrary(JITCodeLibrary):
    """numba optimises and assembles a function again at every level of its callers.

    This leaves both to the outermost, which saves a third of the time to compile. The passes
    over each function alone must stay: without them `range` loops keep their tests for wraparound.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Linked(Callee):
    """`options` are those of `numba.njit`."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function)
        self.options = options
        self.compiled: dict[tuple[Any, ...], Any] = {}

    def signature_for(self, given: tuple[Any, ...]) -> Any:
        if given not in self.compiled:
            try:
                self.compiled[given] = self._compile(given)
            except errors.TypingError as error:
                # Kept, as each caller tries twice.
                self.compiled[given] = error
        if isinstance(result := self.compiled[given], Exception):
            raise result
        return result.signature

    def emit(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = self.compiled[signature.args]
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    def _compile(self, given: tuple[Any, ...]) -> Any:
        options = {**self.options, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        flags = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, {"nopython": True, **options})
        flags.no_compile = True
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = _UnfinishedLibrary(contexts[1].codegen(), repr(self))
        return compiler.compile_extra(*contexts, self.function, given, None, flags, {}, library)
