"""The dense fast Walsh-Hadamard transform."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compiler import helper, kernel, routine
from .._stage import stage
from .._types import Floats
from ._lanes import WIDTH, exchange, load, store

# Doubles that stay in the processor's cache through the early stages.
_BLOCK = 2**14
_SIGNS = np.where(np.arange(WIDTH) & np.array([[1], [2], [4]]), -1.0, 1.0)


@stage("bin FFT")
def walsh_rows(rows: NDArray[Any], factor: float) -> NDArray[Any]:
    """Replace each row by ``factor * hadamard(n) @ row``; C-contiguous float64 or complex128."""
    # The two parts of a complex number are two interleaved real transforms.
    parts = rows.itemsize // 8
    _transform(rows.ravel().view(np.float64), parts, parts * rows.shape[-1], factor)
    return rows


@kernel
def _transform(data: Floats, first: int, length: int, factor: float) -> None:
    inner = min(length, _BLOCK)
    for start in range(0, len(data), _BLOCK):
        block = data[start : start + _BLOCK]
        _within_lanes(block, first, length, factor)
        _butterflies(block, WIDTH, inner)
    _butterflies(data, max(inner, WIDTH), length)


@helper
def _within_lanes(data: Floats, span: int, stop: int, factor: float) -> None:
    """Scale, and do the stages with spans from `span` up to `stop` that lie within one vector."""
    for start in range(0, len(data), WIDTH):
        lanes = load(data, start) * factor
        if span <= 1 < stop:
            lanes = exchange(lanes, 1) + lanes * load(_SIGNS, (0, 0))
        if span <= 2 < stop:
            lanes = exchange(lanes, 2) + lanes * load(_SIGNS, (1, 0))
        if span <= 4 < stop:
            lanes = exchange(lanes, 4) + lanes * load(_SIGNS, (2, 0))
        store(data, start, lanes)


@routine
def _butterflies(data: Floats, span: int, stop: int) -> None:
    """The stages with spans of whole vectors, from `span` up to `stop`, two at a time."""
    while 4 * span <= stop:
        for group in range(len(data) // WIDTH // 4):
            # The group's number, with two zero bits put in at the span.
            i = (group * WIDTH & -span) * 4 + (group * WIDTH & span - 1)
            j, k, m = i + span, i + 2 * span, i + 3 * span
            a, b, c, d = load(data, i), load(data, j), load(data, k), load(data, m)
            a, b, c, d = a + b, a - b, c + d, c - d
            store(data, i, a + c)
            store(data, j, b + d)
            store(data, k, a - c)
            store(data, m, b - d)
        span *= 4
    if span < stop:
        for group in range(len(data) // WIDTH // 2):
            i = (group * WIDTH & -span) * 2 + (group * WIDTH & span - 1)
            a, b = load(data, i), load(data, i + span)
            store(data, i, a + b)
            store(data, i + span, a - b)
