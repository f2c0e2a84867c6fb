"""The dense fast Walsh-Hadamard transform."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compiler import kernel
from .._stage import stage
from .._types import Floats

# Doubles that stay in the processor's cache through the early stages.
_BLOCK = 2**14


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
        for i in range(len(block)):
            block[i] *= factor
        _butterflies(block, first, inner)
    _butterflies(data, inner, length)


@kernel
def _butterflies(data: Floats, span: int, stop: int) -> None:
    """The stages with spans from `span` up to `stop`, two at a time."""
    while 4 * span <= stop:
        step = np.uint64(span)
        for start in range(0, len(data), 4 * span):
            for at in range(start, start + span):
                i = np.uint64(at)
                j = i + step
                k = j + step
                m = k + step
                a, b = data[i] + data[j], data[i] - data[j]
                c, d = data[k] + data[m], data[k] - data[m]
                data[i], data[j], data[k], data[m] = a + c, b + d, a - c, b - d
        span *= 4
    if span < stop:
        for start in range(0, len(data), 2 * span):
            for at in range(start, start + span):
                i, j = np.uint64(at), np.uint64(at + span)
                data[i], data[j] = data[i] + data[j], data[i] - data[j]
