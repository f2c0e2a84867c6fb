"""Results that Python works out once for a frozen object, and compiled code looks up."""

import inspect
import zlib
from typing import Any

from numba import types

from .._types import FloatTable
from ._callee import Callee
from ._kernels import helper
from ._late import WORD, call_python
from ._memory import load_as, word_at
from ._numba import cgutils
from ._types import MEMORY_WORD, declared_signature

KEY_LENGTH = 7
# The number that stands for None in a key; no argument is negative.
ABSENT = -1.0
methods_by_tag: dict[int, Any] = {}


class Remembered(Callee):
    """A function of a frozen object and a few numbers."""

    def __init__(self, method: Any) -> None:
        super().__init__(inspect.unwrap(method))
        self.tag = zlib.crc32(method.__qualname__.encode())
        methods_by_tag[self.tag] = method

    def signature_for(self, given: tuple[Any, ...]) -> Any:
        numbers = (kind if kind == types.none else types.float64 for kind in given[1:])
        return declared_signature(self.function, given[0]).return_type(given[0], *numbers)

    def emit(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        tag, absent = (context.get_constant(types.float64, each) for each in (self.tag, ABSENT))
        key = [tag, *(each if each.type == tag.type else absent for each in arguments[1:])]
        memory = builder.load(word_at(builder, arguments[0], MEMORY_WORD))
        kinds = types.float64[:, ::1], types.UniTuple(types.float64, len(key))
        table = load_as(context, builder, kinds[0], word_at(builder, memory, 1))
        search: Any = _search
        given = table, context.make_tuple(builder, kinds[1], key)
        found = search.emit(context, builder, search.signature_for(kinds), given)
        address = cgutils.alloca_once_value(builder, found)
        with builder.if_then(builder.icmp_signed("==", found, WORD(0)), likely=False):
            work_out = builder.load(word_at(builder, memory, 0))
            builder.store(call_python(context, builder, work_out, key), address)
        first = word_at(builder, builder.load(address), 0)
        return load_as(context, builder, signature.return_type, first)


@helper
def _search(table: FloatTable, key: tuple[float, ...]) -> int:
    """A row holds a key and then an address. That is written last, so readers need no lock."""
    for row in range(len(table)):
        is_match = True
        for i in range(len(key)):
            is_match &= table[row, i] == key[i]
        if is_match or not table[row, KEY_LENGTH]:
            return int(table[row, KEY_LENGTH]) if is_match else 0
    return 0
