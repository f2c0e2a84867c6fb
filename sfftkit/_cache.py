"""A bounded cache that threads can share."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Generic, TypeVar

_Value = TypeVar("_Value")


class BoundedCache(Generic[_Value]):
    """Forgets its oldest entry when full, and hands it to `release`.

    It takes no lock, so a fork cannot inherit one that is held. Threads that race compute a value
    twice, which is harmless.
    """

    def __init__(self, capacity: int, release: Callable[[_Value], object] = id) -> None:
        self.capacity, self._release = capacity, release
        self._entries: dict[Hashable, _Value] = {}
        self.get, self.clear = self._entries.get, self._entries.clear

    def __len__(self) -> int:
        return len(self._entries)

    def put(self, key: Hashable, value: _Value) -> _Value:
        self._entries[key] = value
        while len(self._entries) > self.capacity:
            with suppress(KeyError, RuntimeError):
                self._release(self._entries.pop(next(iter(self._entries))))
        return value
