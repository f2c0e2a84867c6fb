"""A progress bar, for work that turns out to be long."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from typing import Any

_QUIET_SECONDS = 1.0


def is_terminal(stream: Any) -> bool:
    try:
        return bool(stream.isatty())
    except (AttributeError, ValueError):  # it is None, closed, or has only `write`
        return False


@contextmanager
def progress_bar(total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """It yields a function that is told of each step. Only a terminal with tqdm shows anything."""
    if not is_terminal(sys.stderr) or not find_spec("tqdm"):
        yield lambda count: None
        return
    options = {"unit": f" {unit}", "unit_scale": True, "leave": False, "delay": _QUIET_SECONDS}
    with import_module("tqdm").tqdm(total=total, **options) as bar:
        yield bar.update
