"""Threads that share out the rows of a batch.

They are kept between calls: starting one takes as long as several rows, and joblib looks in on its
own only every 10 ms.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from functools import cache
from itertools import count
from typing import TypeVar

_Result = TypeVar("_Result")
# A thread is started only when none is idle.
_MOST_THREADS = 1024


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_THREADS, "sfftkit")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def map_in_threads(task: Callable[[int], _Result], n_tasks: int, n_threads: int) -> list[_Result]:
    """``[task(0), task(1), ...]``; each thread, this one among them, takes the next that none has.

    After a failure no task is begun.
    """
    numbers, results = count(), {}
    is_wanted, helpers = True, []

    def work() -> None:
        nonlocal is_wanted
        try:
            while is_wanted and (number := next(numbers)) < n_tasks:
                results[number] = task(number)
        finally:
            is_wanted = False

    with suppress(RuntimeError):  # the interpreter is shutting down, or has no threads to spare
        for _ in range(min(n_threads, n_tasks) - 1):
            helpers.append(_pool().submit(copy_context().run, work))
    work()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return [results[number] for number in range(n_tasks)]
