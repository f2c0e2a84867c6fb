"""When a loop is worth compiling, and a word to whoever waits for a compilation."""

import gc
import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# Seconds: of rounds in Python that pay for a loop, and of compiling before it is announced.
_PRICE, _NOTICEABLE = 1.0, 2.0
_NOTICE = "sfftkit: compiling; this is kept on disk, and `sfftkit warm` does it ahead of time"


class NotPaidFor(Exception):
    """A loop is not on disk, and Python has not yet lost enough time to it."""


class _Ledger:
    """It takes no lock: a race between threads only moves the moment at which a loop compiles."""

    def __init__(self) -> None:
        self.n_askers = self.n_loops = 0
        self._credit, self._is_spent = 0.0, False

    @property
    def pays(self) -> bool:
        return self.n_askers > 0 or self._credit >= _PRICE

    def spend(self) -> None:
        if not self.pays:
            raise NotPaidFor
        self.n_loops, self._is_spent = self.n_loops + 1, True

    @contextmanager
    def timing(self) -> Iterator[None]:
        """Around rounds that Python runs for want of a loop."""
        if self._is_spent:
            self._credit, self._is_spent = 0.0, False
        start = time.perf_counter() - stopwatch.seconds
        yield
        self._credit += max(time.perf_counter() - stopwatch.seconds - start, 0)

    @contextmanager
    def asked(self) -> Iterator[None]:
        self.n_askers += 1
        try:
            yield
        finally:
            self.n_askers -= 1


class _Stopwatch:
    """Of loading and compiling, which one thread does at a time."""

    def __init__(self) -> None:
        self.seconds, self._is_running = 0.0, False
        self._notice: threading.Timer | None = None
        self._wait_began = self._wait_ended = -math.inf

    @contextmanager
    def running(self) -> Iterator[None]:
        if self._is_running:
            yield
            return
        start, was_collecting, self._is_running = time.perf_counter(), gc.isenabled(), True
        # The collector's passes over every loaded module would take a fifth of the time.
        gc.disable()
        try:
            yield
        finally:
            self.seconds, self._is_running = self.seconds + time.perf_counter() - start, False
            if self._notice:
                self._notice.cancel()
                self._notice, self._wait_ended = None, time.perf_counter()
            if was_collecting:
                gc.enable()

    def announce(self) -> None:
        """Compilations that follow each other closely are one wait, with one notice."""
        if self._notice or not _is_watched():
            return
        if (now := time.perf_counter()) - self._wait_ended > _NOTICEABLE:
            self._wait_began = now
        delay = min(self._wait_began + _NOTICEABLE - now, threading.TIMEOUT_MAX)
        self._notice = threading.Timer(delay, self._say)
        self._notice.start()

    def _say(self) -> None:
        self._wait_began = math.inf
        print(_NOTICE, file=sys.stderr, flush=True)


def _is_watched() -> bool:
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except (AttributeError, ValueError):  # it is None, closed, or has only `write`
        return False


ledger, stopwatch = _Ledger(), _Stopwatch()
