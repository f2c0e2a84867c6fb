"""Checks of scalar arguments, each with a message that names the argument."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._types import Shape

DENSE_CHOICES = ("auto", "never", "always")


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    # The test for an abstract class takes a microsecond, so plain integers skip it.
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, Integral)):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}")
    return int(value)


def check_between(name: str, value: Any, above: float, below: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not above < float(value) < below:
        bounds = f"above {above:g}" + (f" and below {below:g}" if below < math.inf else "")
        raise ValueError(f"{name} must be a finite number {bounds}, got {value}")
    return float(value)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def check_choice(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return value


def check_band(band: Any) -> tuple[float, float]:
    """The lowest and the highest frequency; None is no limit."""
    if band is None:
        return -math.inf, math.inf
    edges = tuple(band) if isinstance(band, Iterable) else ()
    if len(edges) != 2 or not all(isinstance(edge, Real) for edge in edges):
        raise TypeError(f"band must be two numbers, (low, high); got {band!r}")
    if not edges[0] < edges[1]:
        raise ValueError(f"band must run from a lower frequency to a higher one, got {band!r}")
    return float(edges[0]), float(edges[1])


def require_overlap(band: tuple[float, float], fs: float, is_real: bool) -> None:
    lowest = 0 if is_real else -fs / 2
    if band[0] >= fs / 2 or band[1] <= lowest:
        raise ValueError(
            f"band=({band[0]:g}, {band[1]:g}) lies outside the spectrum, which runs from "
            f"{lowest:g} to {fs / 2:g}"
        )


def check_names(names: Any, n_bits: int) -> list[Any]:
    """A distinct name for each input; by default its number."""
    if isinstance(names, str | set) or not isinstance(names, Iterable | None):
        raise TypeError(f"names must be a sequence with a name for each input, got {names!r}")
    given = range(n_bits) if names is None else names
    labels = [name.item() if isinstance(name, np.generic) else name for name in given]
    if not len(labels) == len(set(labels)) == n_bits:
        raise ValueError(
            f"names must hold a distinct name for each of the {n_bits} inputs; got {len(labels)} "
            f"names, {len(set(labels))} distinct"
        )
    return labels


def require_shape(given: Shape, expected: Shape) -> Shape:
    if given not in (expected, (math.prod(expected),)):
        raise ValueError(
            f"expected signals of shape {expected}, or flat ones of {math.prod(expected)} "
            f"samples; got shape {given}"
        )
    return expected


def draw_seed(random_state: Any) -> int:
    """One integer seed from any kind of `random_state`; a generator is advanced by it."""
    if random_state is None:
        return int(np.random.default_rng().integers(2**63))
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**63))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**63, dtype=np.int64))
    if isinstance(random_state, Integral):
        return check_count("random_state", random_state, minimum=0)
    raise TypeError(
        f"random_state must be None, an integer, a RandomState or a Generator; got {random_state!r}"
    )


PROCESS_SEED = draw_seed(None)
"""What ``random_state=None`` stands for, so that such calls share their plans."""
