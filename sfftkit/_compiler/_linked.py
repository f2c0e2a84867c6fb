"""Functions that are compiled into their callers."""

from collections.abc import Callable
from typing import Any

from numba import TypingError

from ._callee import Callee
from ._numba import Flags, UnfinishedLibrary, compile_extra, cpu_target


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
            except TypingError as error:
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
        flags = Flags()
        cpu_target.options.parse_as_flags(flags, {"nopython": True, **options})
        flags.no_compile = True
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = UnfinishedLibrary(contexts[1].codegen(), repr(self))
        return compile_extra(*contexts, self.function, given, None, flags, {}, library)
