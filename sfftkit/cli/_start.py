"""A quicker start, by means that only a program with a process of its own may use."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable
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


def compile_on_another_core(task: Callable[[], Any] | None) -> None:
    """The result reaches this process through the kernels' cache. If it fails, nothing is lost."""
    if task is None or sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        return
    with warnings.catch_warnings(action="ignore"):  # of BLAS's idle threads
        if os.fork():
            return
    try:
        # A reader of the command's output must not wait for this process.
        for stream in range(3):
            os.dup2(os.open(os.devnull, os.O_RDWR), stream)
        task()
    finally:
        os._exit(0)
