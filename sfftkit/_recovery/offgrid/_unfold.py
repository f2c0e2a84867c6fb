"""Which frequency was folded onto a point of a comb's spectrum? A beam search over the rows."""

import numpy as np

from ..._numeric import abs2, character, helper, kernel
from ..._types import Complexes, Floats

_BEAM = 16
_POINTS_PER_LOBE = 4


@kernel
def unfold(values: Complexes, shifts: Floats, stride: int, folded: float) -> tuple[float, float]:
    """The f with f·stride = `folded` mod 1 that best explains one value from each row, and the
    power of that tone. The shifts ascend from 0.

    Each step doubles the shifts taken in and halves the spacing of the guesses.
    """
    guesses, scores = np.empty(3 * _BEAM, np.int64), np.empty(3 * _BEAM)
    beam = np.arange(_BEAM)
    grid, n_rows = _BEAM, 1
    while grid < 2 * _POINTS_PER_LOBE * stride:
        grid *= 2
        while n_rows < len(shifts) and shifts[n_rows] * _POINTS_PER_LOBE <= grid:
            n_rows += 1
        count = 0
        for parent in beam:
            for guess in range(2 * parent - 1, 2 * parent + 2):
                if count == 0 or guess > guesses[count - 1]:
                    guesses[count] = guess
                    scores[count] = _power(values, shifts, n_rows, guess / grid)
                    count += 1
        kept = 0
        for i in range(count):
            rank = 0
            for j in range(count):
                rank += scores[j] > scores[i] or (scores[j] == scores[i] and j < i)
            if rank < _BEAM:
                beam[kept] = guesses[i]
                kept += 1
    best, best_power = 0.0, -1.0
    for survivor in beam:
        frequency = (np.rint(survivor / grid * stride - folded) + folded) / stride
        power = _power(values, shifts, len(shifts), frequency)
        if power > best_power:
            best, best_power = frequency, power
    return best, best_power


@helper
def _power(values: Complexes, shifts: Floats, n_rows: int, frequency: float) -> float:
    total = 0j
    for row in range(n_rows):
        total += values[row] * character(-frequency, shifts[row], 1.0)
    return abs2(total) / n_rows**2
