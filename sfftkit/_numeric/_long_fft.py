"""The FFT of one long signal, as many short ones.

scipy vectorises across transforms but not within one, and a long plan costs more than its use. As
rows and columns, a million samples take a third of the time and need no plan.
"""

import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ._jit import kernel
from ._modular import character
from ._sizes import divisor_near

# Below this, one transform is as fast.
_SHORTEST_SPLIT = 2**16


def padded_length(n: int) -> int:
    """The length that `long_fft` is quick at: n itself if it is short, and within 1% if not."""
    return n if n < _SHORTEST_SPLIT else 2 * scipy.fft.next_fast_len(-(-n // 2))


def long_fft(samples: NDArray[Any]) -> NDArray[Any]:
    """`fft` of contiguous samples of a padded length, or `rfft` if they are real."""
    is_real = samples.dtype.kind == "f"
    if len(samples) < _SHORTEST_SPLIT:
        return scipy.fft.rfft(samples) if is_real else scipy.fft.fft(samples)
    # Two real samples make one complex one.
    pairs = samples.view(np.result_type(samples, np.complex64))
    n_rows = divisor_near(len(pairs), math.isqrt(len(pairs)), math.inf)
    spectrum = np.empty(len(pairs) + is_real, pairs.dtype)
    table = spectrum[: len(pairs)].reshape(-1, n_rows or 1)
    _transpose(pairs.reshape(table.shape[::-1]), table)
    for axis in (1, 0):
        done = scipy.fft.fft(table, axis=axis, overwrite_x=True)
        if not np.may_share_memory(done, table):
            table[...] = done
        if axis:
            _twiddle(table.view(table.real.dtype))
    if is_real:
        _unpair(spectrum)
    return spectrum


@kernel
def _transpose(source: NDArray[Any], target: NDArray[Any]) -> None:
    for start in range(0, len(source), 16):
        for j in range(len(target)):
            for i in range(start, min(start + 16, len(source))):
                target[j, np.uint64(i)] = source[np.uint64(i), j]


@kernel
def _twiddle(parts: NDArray[Any]) -> None:
    """Multiply entry (i, j) by exp(−2πi·i·j/size)."""
    width = parts.shape[1] // 2
    steps, turns = np.empty((2, width)), np.empty((2, width))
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
def _unpair(spectrum: NDArray[Any]) -> None:
    """From the FFT of pairs of samples to that of the samples."""
    half = len(spectrum) - 1
    spectrum[half] = spectrum[0]
    fine = np.empty(256, np.complex128)
    for j in range(256):
        fine[j] = -0.5j * character(float(j), -1.0, 2.0 * half)
    for start in range(0, half // 2 + 1, 256):
        coarse = character(float(start), -1.0, 2.0 * half)
        for j in range(min(256, half // 2 + 1 - start)):
            low, high = np.uint64(start + j), np.uint64(half - start - j)
            first, second = complex(spectrum[low]), complex(spectrum[high]).conjugate()
            even = complex(0.5 * (first + second).real, 0.5 * (first + second).imag)
            odd = (first - second) * (coarse * fine[j])
            spectrum[low], spectrum[high] = even + odd, (even - odd).conjugate()
