"""What numba's cache of a function lacks."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from typing import Any

from numba.core.runtime import rtsys


class DiskCache:
    def __init__(self, cache: Any, sources: Callable[[], Iterable[str]]) -> None:
        self._cache, self._sources = cache, sources

    @contextmanager
    def opened(self) -> Iterator[None]:
        """One process at a time: the others wait, and then load what it has compiled."""
        with ExitStack() as stack:
            path = self._index._index_path + ".lock"
            with suppress(ImportError, OSError):  # Windows, or a file system without locks
                import fcntl

                fcntl.flock(stack.enter_context(open(path, "a")), fcntl.LOCK_EX)
            yield

    @cached_property
    def _index(self) -> Any:
        """Good until any source changes, where numba looks only at the function's own file."""
        index, paths = self._cache._cache_file, sorted(filter(os.path.exists, self._sources()))
        index._source_stamp = [(each.st_mtime, each.st_size) for each in map(os.stat, paths)]
        try:
            index._load_index()
        except (AttributeError, ImportError, TypeError):  # it names a class of another version
            index.flush()
        self._cache.load_overload = self._load
        return index

    def _load(self, signature: Any, context: Any) -> Any:
        """numba would first import all that compiling needs, for a third of a second."""
        rtsys.initialize(context)
        return self._cache._load_overload(signature, context)
