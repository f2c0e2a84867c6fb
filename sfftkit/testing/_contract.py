"""What is asked of every component, and how a breach is reported."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import joblib
import numpy as np

from ..registry import get_component

DOMAINS = ("line", "grid", "cube")


def require(holds: Any, breach: str) -> None:
    # Not `assert`, which `python -O` removes.
    if not holds:
        raise AssertionError(breach)


def require_array(array: Any, what: str, dtype: Any, shape: tuple[int, ...]) -> None:
    got = f"{array.dtype} of shape {array.shape}" if isinstance(array, np.ndarray) else type(array)
    require(
        isinstance(array, np.ndarray) and array.dtype == dtype and array.shape == shape,
        f"{what} must be an array of {np.dtype(dtype)} of shape {shape}, got {got}",
    )
    require(np.isfinite(array).all(), f"{what} must be finite")


@contextmanager
def examined(kind: str, given: Any) -> Iterator[Any]:
    """A copy of the component, as a transform would make; any failure inside names its class."""
    if isinstance(given, type):
        given = given()
    if isinstance(given, str) or getattr(given, "kind", None) != kind:
        given = get_component(kind, given)
    title = f"{type(given).__name__} breaks the {kind} contract"
    try:
        component = get_component(kind, given)
        require(
            component.domains and set(component.domains) <= set(DOMAINS),
            f"domains must be a tuple with some of {DOMAINS}, got {component.domains!r}",
        )
        before = copy.deepcopy(vars(component))
        yield component
        require(
            _is_same(vars(component), before),
            "it changed its own attributes; plans and threads share it, so it must keep no state",
        )
    except AssertionError as error:
        raise AssertionError(f"{title}: {error}") from error
    except Exception as error:
        raise AssertionError(f"{title}: it raised {type(error).__name__}: {error}") from error


def _is_same(now: dict[str, Any], before: dict[str, Any]) -> bool:
    return now.keys() == before.keys() and all(
        value is before[name] or joblib.hash(value) == joblib.hash(before[name])
        for name, value in now.items()
    )
