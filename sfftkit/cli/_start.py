"""A quicker start, by means that only a program with a process of its own may use."""

import atexit
import gc
import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_OBJECTS_OF_THE_LIBRARIES = 10**6


def spare_the_collector() -> None:
    """Its passes over the libraries' objects, on import and at the end, take a quarter of a run."""
    gc.set_threshold(_OBJECTS_OF_THE_LIBRARIES)
    atexit.register(gc.freeze)


def import_sklearn_alone() -> None:
    """Without pandas and scipy.stats, which take a third of a run and serve no command."""
    stand_ins: dict[str, Any] = {"pandas": None, "scipy.stats": _Deferred("scipy.stats")}
    stand_ins = {name: each for name, each in stand_ins.items() if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        import_module("sklearn.base")
    finally:
        for name, stand_in in stand_ins.items():
            if sys.modules.get(name, sys) is stand_in:
                del sys.modules[name]


class _Deferred(ModuleType):
    """Imports the module that it stands for when one of its members is asked for."""

    def __getattr__(self, name: str) -> Any:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)
