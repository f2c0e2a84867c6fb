"""One pass over a signal that filters it, and keeps every so many outputs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compiler import helper, kernel, routine
from .._types import Complexes, Floats
from ._addresses import prefetch, zeros
from ._lanes import WIDTH, Lanes, get, interleave, load, load_whole, put, spread, store, workspace
from ._modular import abs2
from ._ranking import sum_of

# Samples that stay in the cache between the sum of their squares and the filter.
_BLOCK = 8192
_AHEAD = 1024


@kernel
def decimate(x: NDArray[Any], taps: Complexes, first: int, step: int, out: Complexes) -> float:
    """Set ``out[m]`` to Σ taps[i]·x[first + m·step + i], where x is 0 beyond its ends.

    The lengths of `taps` and of `out` are multiples of `WIDTH`. It returns the sum of the squares
    of the samples from ``first`` up to ``first + len(out) * step``.
    """
    weights, energies = workspace(1, len(taps) // WIDTH), zeros(WIDTH, np.float64)
    for i in range(len(taps) // WIDTH):
        put(weights, 0, i, load(taps, i * WIDTH))
    n_outputs = (_BLOCK // (WIDTH * step) + 1) * WIDTH
    for m in range(0, len(out), n_outputs):
        some, start = out[m : m + n_outputs], first + m * step
        stop = start + len(some) * step + len(taps)
        if start >= 0 and stop <= len(x):
            block = np.ascontiguousarray(x[start:stop])
        else:
            block = _padded(x, start, stop)
        squares = load(energies, 0)
        for i in range(0, len(some), WIDTH):
            squares += _squares(block, i * step, step)
            even = _four_outputs(block, i * step, 2 * step, weights)
            odd = _four_outputs(block, (i + 1) * step, 2 * step, weights)
            store(some, i, _halves_added(even, odd))
        store(energies, 0, squares)
    return sum_of(energies)


@routine
def _padded(x: NDArray[Any], start: int, stop: int) -> NDArray[Any]:
    block = zeros(stop - start, x)
    for i in range(max(start, 0), min(stop, len(x))):
        block[i - start] = x[i]
    return block


@helper
def _squares(block: NDArray[Any], start: int, count: int) -> Lanes:
    """The sum of the squares of `count` vectors of samples. It starts loading those further on."""
    sums = spread(0.0)
    for at in range(start, start + count * WIDTH, WIDTH):
        prefetch(block, at + _AHEAD)
        sums += abs2(load_whole(block, at))
    return sums


@helper
def _four_outputs(block: NDArray[Any], start: int, step: int, weights: Floats) -> Lanes:
    """Lanes i and i + 4 add up to the output for the samples from ``start + i * step``."""
    zero = one = two = three = spread(0j)
    for i in range(weights.shape[1]):
        taps, at = get(weights, 0, i), start + i * WIDTH
        zero += taps * load_whole(block, at)
        one += taps * load_whole(block, at + step)
        two += taps * load_whole(block, at + 2 * step)
        three += taps * load_whole(block, at + 3 * step)
    return _halves_added(_halves_added(zero, two), _halves_added(one, three))


@helper
def _halves_added(first: Lanes, second: Lanes) -> Lanes:
    """Lane i plus lane i + 4, of the two vectors in turn."""
    low, high = interleave(first, second)
    return low + high
