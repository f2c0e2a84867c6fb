"""Lines in the time domain."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._numeric import WIDTH, character, empty, kernel, load, store, zeros
from ..._types import Complexes, Floats, Ints
from ._lines import Lines, new_lines

# OpenBLAS spreads a larger matrix product over threads, and on a busy machine waits long for them.
_UNTHREADED_PRODUCTS = 2**18


def sum_at(lines: Lines, times: Floats, is_real: bool) -> NDArray[Any]:
    """The signal that the lines make, at any times."""
    total = _sum_at(times.ravel(), lines).reshape(times.shape)
    return 2 * total.real if is_real else total


def sum_on_rows(lines: Lines, starts: Ints, stride: int, count: int, is_real: bool) -> NDArray[Any]:
    """The same at ``starts[row] + j * stride``, which a matrix product gives far faster."""
    width = math.isqrt(count * len(starts)) // 8 * 8 + 8
    n_pieces = -(-count // width)
    corners = (starts[:, None] + stride * width * np.arange(n_pieces)).ravel()
    coarse = phasors(corners.astype(np.float64), lines) * lines["amplitude"][:, None]
    fine = phasors(stride * np.arange(width, dtype=np.float64), lines)
    left: NDArray[Any] = np.concatenate([2 * coarse.real, -2 * coarse.imag]) if is_real else coarse
    right: NDArray[Any] = np.concatenate([fine.real, fine.imag]) if is_real else fine
    total = np.empty((len(corners), width), right.dtype)
    height = max(_UNTHREADED_PRODUCTS // (1 if is_real else 8) // max(right.size, 1), 4)
    for top in range(0, len(corners), height):
        np.matmul(left.T[top : top + height], right, out=total[top : top + height])
    return total.reshape(len(starts), -1)[:, :count]


@kernel
def phasors(times: Floats, lines: Lines) -> Complexes:
    """Each line with an amplitude of 1, as a row."""
    table = empty((len(lines), len(times)), np.complex128)
    for i in range(len(lines)):
        for start in range(0, len(times), WIDTH):
            store(table, (i, start), character(load(times, start), lines[i].frequency, 1.0))
        if lines[i].decay:
            for j in range(len(times)):
                table[i, j] *= math.exp(min(-lines[i].decay * times[j], 300.0))
    return table


@kernel
def _sum_at(times: Floats, lines: Lines) -> Complexes:
    total = zeros(len(times), np.complex128)
    for start in range(0, len(times), 256):
        table = phasors(times[start : start + 256], lines)
        for i in range(len(lines)):
            for j in range(table.shape[1]):
                total[start + j] += lines[i].amplitude * table[i, j]
    return total


def hann(times: NDArray[Any], n: int) -> Floats:
    """The taper 1 − cos(2πt/n), under which a tone on a bin keeps its amplitude."""
    cycle = new_lines(np.array([1 / n]), 1.0, 0.0)
    return 1 - phasors(times.ravel().astype(np.float64), cycle).real.reshape(times.shape)
