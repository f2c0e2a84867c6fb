"""The exact largest coefficients of a long signal, from half an FFT.

Laid out as M rows of D samples, each column is the signal decimated by D. Row j of the columns'
FFTs mixes only the D coefficients at j, j + M, ..., and by Parseval its power is their sum. So a
row with less power than the k-th coefficient needs no second stage. In a recording, whose energy
lies in a few bands, that is nearly every row. scipy also vectorises across columns, and not within
one long transform.
"""

from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .._numeric import character, divisor_near, empty, kernel, summing
from .._types import Floats, Ints
from ._largest import ENERGY, LEFT_OUT, Picked, pick_largest

# Up to this length, the interpreter's share outweighs what is saved.
_LONGEST_PLAIN = 2**16
# Fewer columns do not fill a line of the cache; longer ones do not stay in it.
_FEWEST_COLUMNS, _LONGEST_COLUMN = 16, 2**15


def columns_for(size: int, k: int) -> int | None:
    """How many columns to lay a signal out in; None if one plain FFT is as good."""
    if size <= _LONGEST_PLAIN:
        return None
    n_columns = divisor_near(size, max(_FEWEST_COLUMNS, size // _LONGEST_COLUMN), 8)
    return n_columns if n_columns and k + 8 < size // n_columns else None


def pick_pruned(samples: NDArray[Any], n_columns: int, k: int, precision: float) -> Picked | None:
    """As `pick_largest` of one signal's spectrum; None if that is not finite, or overflows."""
    size, is_real = len(samples), samples.dtype.kind != "c"
    height = size // n_columns
    transform = scipy.fft.rfft if is_real else scipy.fft.fft
    table = transform(samples.reshape(height, n_columns), axis=0, norm="forward")
    table = np.ascontiguousarray(table)
    powers = _row_powers(table.view(table.real.dtype))
    if not powers.max() < np.inf:
        return None
    # A real signal's other rows stand for their conjugates too.
    unpaired = [0, height // 2][: 2 - height % 2] if is_real else []
    powers[unpaired] = np.inf
    # One more than the k, for the largest that is left out.
    rows, spectrum = _rows_that_matter(table, powers, k // 2 + 2 if is_real else k + 1, size)
    powers[rows] = 0.0

    if is_real:
        picked = _pick_of_half(spectrum, rows, unpaired, size, k, precision)
    else:
        picked = pick_largest(spectrum.reshape(1, -1), spectrum.size, k, precision)
        places = picked.indices[0, : picked.counts[0]]
        places[:] = _frequencies(places, rows, height, n_columns)
    indices, values = picked.indices[0, : picked.counts[0]], picked.values[0, : picked.counts[0]]
    order = np.argsort(indices)
    indices[:], values[:] = indices[order], values[order]
    picked.powers[0, [ENERGY, LEFT_OUT]] += (1 + is_real) * powers.sum()
    return picked


def _rows_that_matter(
    table: NDArray[Any], powers: Floats, wanted: int, size: int
) -> tuple[Ints, NDArray[Any]]:
    """Rows that hold the `wanted` largest coefficients, and their second stage.

    Rows of infinite power are always among them, and do not count towards those.
    """
    n_first = wanted + np.count_nonzero(powers == np.inf)
    rows = np.sort(np.argpartition(powers, -n_first)[-n_first:])
    spectrum = _second_stage(table, rows, size)
    # The fullest rows give a magnitude that so many reach. Only a row above it can hold a larger.
    magnitudes = np.abs(spectrum[powers[rows] != np.inf]).ravel()
    bar = float(np.partition(magnitudes, -wanted)[-wanted])
    is_missing = powers > bar * bar
    is_missing[rows] = False
    if len(more := np.flatnonzero(is_missing)):
        return np.append(rows, more), np.concatenate([spectrum, _second_stage(table, more, size)])
    return rows, spectrum


def _second_stage(table: NDArray[Any], rows: Ints, size: int) -> NDArray[Any]:
    """Entry (i, m) is the amplitude at the frequency ``rows[i] + m * M``."""
    return scipy.fft.fft(_twiddled(table, rows, size), norm="forward", overwrite_x=True)


def _frequencies(places: Ints, rows: Ints, height: int, n_columns: int) -> Ints:
    """Those at flat places in the second stage of these rows."""
    return rows[places // n_columns] + places % n_columns * height


def _pick_of_half(
    spectrum: NDArray[Any], rows: Ints, unpaired: list[int], size: int, k: int, precision: float
) -> Picked:
    """Lay the rows out like a real FFT's result: the mean, one of each pair, and Nyquist's."""
    n_columns, last = spectrum.shape[1], spectrum.dtype.type(0)
    height = size // n_columns
    for row in unpaired:
        line, doubled = spectrum[np.argmax(rows == row)], 2 * (row + height * np.arange(n_columns))
        last += line[doubled == size].real.sum()
        line[doubled >= size] = 0
    spectrum[0, 0] = spectrum[0, 0].real
    end = spectrum.size
    picked = pick_largest(np.append(spectrum, last)[None], 2 * end, k, precision)
    places, values = picked.indices[0, : picked.counts[0]], picked.values[0, : picked.counts[0]]
    found = _frequencies(np.minimum(places, 2 * end - places) % end, rows, height, n_columns)
    found[places == end] = size // 2
    # Where k parts a pair, it keeps the half at the lower frequency.
    np.conjugate(values, out=values, where=2 * found > size)
    lower = np.minimum(found, size - found)
    places[:] = np.where(places > end, size - lower, lower)
    return picked


@kernel
def _row_powers(parts: NDArray[Any]) -> Floats:
    """The mean power in each row of a table, given as real and imaginary parts in turn."""
    powers = empty(len(parts), np.float64)
    for row in range(len(parts)):
        powers[row] = 2 * _sum_of_squares(parts[row]) / parts.shape[1]
    return powers


@summing
def _sum_of_squares(parts: NDArray[Any]) -> float:
    total = 0.0
    for i in range(len(parts)):
        total += np.float64(parts[i]) * np.float64(parts[i])
    return total


@kernel
def _twiddled(table: NDArray[Any], rows: Ints, size: int) -> NDArray[Any]:
    """These rows, with entry (j, d) multiplied by exp(−2πi·j·d/size)."""
    turned = np.empty((len(rows), table.shape[1]), table.dtype)
    for i, row in enumerate(rows):
        step, turn = character(float(row), -1.0, float(size)), 1 + 0j
        for column in range(table.shape[1]):
            turned[i, column] = table[row, column] * turn
            turn *= step
    return turned
