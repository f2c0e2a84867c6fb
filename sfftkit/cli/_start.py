"""A quicker start, by means that only a program with a process of its own may use."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

_OBJECTS_OF_THE_LIBRARIES = 10**6


def spare_the_collector() -> None:
    """Its passes over the libraries' objects, on import and at the end, take a quarter of a run."""
    gc.set_threshold(_OBJECTS_OF_THE_LIBRARIES)
    atexit.register(gc.freeze)


def import_sklearn_alone() -> None:
    """Without pandas, which it would import only for a function that no command calls."""
    if "pandas" not in sys.modules:
        sys.modules["pandas"] = None  # type: ignore[assignment]
        try:
            import_module("sklearn.base")
        finally:
            del sys.modules["pandas"]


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
