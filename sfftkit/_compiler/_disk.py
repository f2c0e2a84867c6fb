"""Machine code on disk. Any trouble with it is a miss."""

import glob
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numba

from ._content import digest
from ._numba import Shelf


class DiskCache:
    """In place of numba's cache of one function.

    A file's name is a digest of all that its code was made from, and of its one signature. So no
    version can load another's, and processes need no lock: two that race write the same.
    """

    def __init__(
        self, function: Any, content: Callable[[], str] | None, on_miss: Callable[[], None]
    ) -> None:
        self._function, self._content, self._on_miss = function, content, on_miss

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            if compiled := self._shelf.load(*self._entry(signature, context.codegen()), context):
                return compiled
        return self._on_miss()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            self._shelf.save(*self._entry(signature, compiled.codegen), compiled)
            for name in glob.glob(f"{glob.escape(self._name)}-*.nb[ic]", root_dir=self.cache_path):
                if not name.startswith(self._version):
                    os.remove(os.path.join(self.cache_path, name))

    @property
    def cache_path(self) -> str:
        return self._shelf.folder

    @cached_property
    def _shelf(self) -> Shelf:
        if self._content is None:
            raise RuntimeError("it is not kept on disk")
        return Shelf(self._function)

    @cached_property
    def _name(self) -> str:
        module = self._function.__module__.rpartition(".")[2]
        name = f"{module}.{self._function.__qualname__}.{sys.implementation.cache_tag}"
        # -O drops assertions and -OO docstrings, so each has files of its own, as with bytecode.
        name += f".opt-{sys.flags.optimize}" if sys.flags.optimize else ""
        return name.replace("<", "").replace(">", "")

    @cached_property
    def _version(self) -> str:
        return f"{self._name}-{digest(self._content and self._content(), numba.__version__)}"

    def _entry(self, signature: Any, codegen: Any) -> tuple[str, Any]:
        """Code with bounds checks, or for another processor, stands beside the usual."""
        key = signature, codegen.magic_tuple(), numba.config.BOUNDSCHECK
        return f"{self._version}-{digest(key)}", key
