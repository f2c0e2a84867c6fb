"""The FFT of one long signal of any length, in double precision."""

from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .._compiler import kernel
from .._types import Complexes
from ._addresses import empty
from ._chirp_z import chirp_z
from ._four_step import four_step_fft, plan_four_steps, suits_four_steps
from ._modular import character
from ._sizes import fast_size

# Below this, scipy's FFT takes too little time to make up for compiling ours.
SHORTEST_LONG = 2**16
# Below this, a length with a large prime factor is no great loss.
_SHORTEST_PADDED = 2**13


def padded_length(n: int) -> int:
    """The length that `long_fft` is quick at: n itself if it is short, and a little more if not."""
    return n if n < _SHORTEST_PADDED else 2 * scipy.fft.next_fast_len(-(-n // 2))


def padded_fft(
    samples: NDArray[Any], length: int, scale: float, mean: complex = 0.0
) -> tuple[Complexes, float]:
    """`long_fft` of ``(samples - mean) * scale`` with zeros after them, and their energy."""
    padded = np.empty(length, complex if samples.dtype.kind == "c" else float)
    padded[len(samples) :], filled = 0, padded[: len(samples)]
    filled[:] = samples
    if scale != 1:
        filled *= scale
    filled -= mean * scale
    return long_fft(padded), float(np.vdot(padded, padded).real)


def long_fft(samples: NDArray[Any]) -> Complexes:
    """The unnormalised `fft` of samples in single or double precision; for real ones the `rfft`."""
    n, is_real = len(samples), samples.dtype.kind != "c"
    if n < SHORTEST_LONG:
        doubles = samples.astype(float if is_real else complex, copy=False)
        return scipy.fft.rfft(doubles) if is_real else scipy.fft.fft(doubles)
    row = np.require(samples, None, ["C", "A"])
    spectrum = np.empty(n // 2 + 1 if is_real else n, complex)
    if is_real and n % 2 == 0:
        # Two real samples make one complex one.
        _transform(row.view(np.result_type(row, np.complex64)), spectrum[:-1])
        unpair(spectrum)
    else:
        _transform(row, spectrum)
    return spectrum


def _transform(row: NDArray[Any], out: Complexes) -> None:
    """Fill `out` with the first terms of the row's DFT."""
    if len(out) == len(row) and suits_four_steps(len(row)):
        four_step_fft(row, out, plan_four_steps(len(row)))
    else:
        chirp_z(row, 0, 1, len(row), 0, out, plan_four_steps(fast_size(len(row) + len(out))))


@kernel
def unpair(spectrum: Complexes) -> None:
    """From the FFT of real samples taken in pairs, and a spare place after it, to their `rfft`."""
    spectrum[-1] = spectrum[0]
    parts, half = spectrum.view(np.float64), len(spectrum) - 1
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
