"""The FFT of one long signal, as many short ones.

scipy vectorises across transforms but not within one, and a long plan costs more than its use. As
rows and columns, a million samples take a third of the time and need no plan.
"""

import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .._compiler import kernel
from ._addresses import empty
from ._modular import character
from ._sizes import divisor_near

# Below this, one transform is as fast.
_SHORTEST_SPLIT = 2**17
# Below this, a length with a large prime factor is no great loss.
_SHORTEST_PADDED = 2**13
# Rows that are converted and turned at once, within the processor's cache.
_SLAB_ROWS = 64


def padded_length(n: int) -> int:
    """The length that `long_fft` is quick at: n itself if it is short, and a little more if not."""
    return n if n < _SHORTEST_PADDED else 2 * scipy.fft.next_fast_len(-(-n // 2))


def long_fft(
    samples: NDArray[Any], length: int, scale: float, out: NDArray[Any], mean: complex = 0.0
) -> float:
    """Write the `fft` of ``(samples - mean) * scale`` at a padded length to `out`, in its
    precision; for real samples the `rfft`. It returns the sum of the squares of what it
    transformed."""
    is_real = samples.dtype.kind != "c"
    dtype = out.real.dtype if is_real else out.dtype
    if length < _SHORTEST_SPLIT:
        scaled = _scaled(samples, mean, scale, np.empty(length, dtype))
        out[:] = scipy.fft.rfft(scaled) if is_real else scipy.fft.fft(scaled)
        return float(np.vdot(scaled, scaled).real)
    # Two real samples make one complex one.
    size = length // (1 + is_real)
    table = out[:size].reshape(-1, divisor_near(size, math.isqrt(size), math.inf) or 1)
    slab, energy = np.empty((_SLAB_ROWS, len(table)), out.dtype), 0.0
    flat = slab.view(dtype).reshape(-1)
    for start in range(0, table.shape[1], _SLAB_ROWS):
        first = start * len(flat) // _SLAB_ROWS
        parts = _scaled(samples[first : first + len(flat)], mean, scale, flat).view(out.real.dtype)
        energy += float(np.dot(parts, parts))
        _set_columns(table, start, slab[: table.shape[1] - start])
    for axis in (1, 0):
        done = scipy.fft.fft(table, axis=axis, overwrite_x=True)
        if not np.may_share_memory(done, table):
            table[...] = done
        if axis:
            _twiddle(table.view(out.real.dtype))
    if is_real:
        out[-1] = out[0]
        _unpair(out.view(out.real.dtype))
    return energy


def _scaled(samples: NDArray[Any], mean: complex, scale: float, out: NDArray[Any]) -> NDArray[Any]:
    """Fill `out`, with zeros after the samples."""
    out[len(samples) :], filled = 0, out[: len(samples)]
    filled[:] = samples
    if scale != 1:
        filled *= scale
    filled -= mean * scale
    return out


@kernel
def _set_columns(table: NDArray[Any], start: int, rows: NDArray[Any]) -> None:
    for j in range(len(table)):
        target = table[j, start:]
        for i in range(len(rows)):
            target[i] = rows[i, j]


@kernel
def _twiddle(parts: NDArray[Any]) -> None:
    """Multiply entry (i, j) by exp(−2πi·i·j/size)."""
    width = parts.shape[1] // 2
    steps, turns = empty((2, width), np.float64), empty((2, width), np.float64)
    for j in range(width):
        step = character(float(j), -1.0, float(width * len(parts)))
        steps[0, j], steps[1, j], turns[0, j], turns[1, j] = step.real, step.imag, 1.0, 0.0
    for i in range(1, len(parts)):
        row = parts[i]
        for j in range(width):
            turn = complex(turns[0, j], turns[1, j]) * complex(steps[0, j], steps[1, j])
            turns[0, j], turns[1, j] = turn.real, turn.imag
        for j in range(width):
            value = complex(row[2 * j], row[2 * j + 1]) * complex(turns[0, j], turns[1, j])
            row[2 * j], row[2 * j + 1] = value.real, value.imag


@kernel
def _unpair(parts: NDArray[Any]) -> None:
    """From the FFT of pairs of samples, with its first entry again at the end, to that of them."""
    half = len(parts) // 2 - 1
    fine, mirrored = empty((2, 256), np.float64), empty((2, 256), np.float64)
    for j in range(256):
        turn = -0.5j * character(float(j), -1.0, 2.0 * half)
        fine[0, j], fine[1, j] = turn.real, turn.imag
    for start in range(0, half // 2 + 1, 256):
        coarse, count = character(float(start), -1.0, 2.0 * half), min(256, half // 2 + 1 - start)
        low, high = parts[2 * start :], parts[2 * (half - start - count + 1) :]
        # In three loops, each of which vectorises.
        for j in range(count):
            mirrored[0, count - 1 - j], mirrored[1, count - 1 - j] = high[2 * j], high[2 * j + 1]
        for j in range(count):
            first, second = (
                complex(low[2 * j], low[2 * j + 1]),
                complex(mirrored[0, j], -mirrored[1, j]),
            )
            even, odd = (
                first + second,
                (first - second) * (coarse * complex(fine[0, j], fine[1, j])),
            )
            low[2 * j], low[2 * j + 1] = 0.5 * even.real + odd.real, 0.5 * even.imag + odd.imag
            mirrored[0, j], mirrored[1, j] = 0.5 * even.real - odd.real, odd.imag - 0.5 * even.imag
        for j in range(count):
            high[2 * j], high[2 * j + 1] = mirrored[0, count - 1 - j], mirrored[1, count - 1 - j]
