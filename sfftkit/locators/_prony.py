"""Location of several tones in a bin by Prony's method.

At evenly spaced offsets a bin with t tones obeys a linear recurrence of order t, whose roots are
the tones' phase steps. As the roots lie on the unit circle, the conjugate rows in reverse order
obey it too, so 3t/2 rows are enough instead of 2t.
"""

import numpy as np

from .._jit import helper, kernel
from .._modular import abs2, character, turns_of
from .._types import Complexes, Ints
from .._validation import check_count
from ..hashers import Candidates
from ..registry import register
from ._base import LineLocator, Sightings
from ._small_algebra import eliminate, fit_columns, polynomial_roots
from ._tones import bin_energy, detection_energy, snap, unwrap_near

# Elimination amplifies noise; the fit that follows has the last word.
_RECURRENCE_SLACK = 1e4


@register("prony")
class PronyLocator(LineLocator):
    """Solves each bin for up to `max_tones` tones at once. For signals without noise.

    Its rows are neighbours in memory under aliasing, and share one run of samples under a
    permutation. A solution counts only if, moved to the frequency grid, it explains every row.

    Parameters
    ----------
    max_tones : int
        It measures 3/2 times as many rows.
    """

    def __init__(self, max_tones: int = 4) -> None:
        self.max_tones = max_tones

    @property
    def capacity(self) -> int:
        return check_count("max_tones", self.max_tones)

    def choose_offsets(
        self, candidates: Candidates, noise: float, rng: np.random.Generator
    ) -> Ints:
        return candidates.first_offset * np.arange((3 * self.capacity + 1) // 2)

    def decode(
        self, bins: Complexes, offsets: Ints, candidates: Candidates, level: float
    ) -> Sightings:
        n, pitch, spacing, _ = candidates
        return _decode(bins, offsets, n, pitch, spacing, level, self.max_tones)


@kernel
def _decode(
    table: Complexes,
    offsets: Ints,
    n: int,
    pitch: float,
    spacing: int,
    level: float,
    max_tones: int,
) -> Sightings:
    n_rows, n_bins = table.shape
    bins, tones = np.empty(n_bins * max_tones, np.int64), np.empty(n_bins * max_tones, np.int64)
    readings = np.empty(n_bins * max_tones, np.complex128)
    rows, roots = np.empty(n_rows, np.complex128), np.empty(max_tones, np.complex128)
    solution = np.empty(max_tones + 1, np.complex128)
    system = np.empty((2 * n_rows, max_tones + 1), np.complex128)
    columns = np.empty((max_tones + 1, n_rows), np.complex128)
    threshold = detection_energy(n, level) + n_rows * level
    step, length = float(offsets[1]), float(n)
    count = n_unresolved = 0
    for j in range(n_bins):
        if not bin_energy(table, j) > threshold:
            continue
        for row in range(n_rows):
            rows[row] = table[row, j]
        n_unresolved += 1
        for order in range(1, max_tones + 1):
            if not _find_roots(rows, order, threshold, system, solution, roots):
                continue
            for i in range(order):
                near = unwrap_near(j * pitch, turns_of(roots[i]), step, length)
                tones[count + i] = snap(near, j * pitch, spacing, n)
                root, power = character(float(tones[count + i]), step, length), 1 + 0j
                for row in range(n_rows):
                    columns[i, row] = power
                    power *= root
            for row in range(n_rows):
                columns[order, row] = rows[row]
            if fit_columns(columns, order, system, solution) <= threshold:
                for i in range(order):
                    bins[count + i], readings[count + i] = j, solution[i]
                count += order
                n_unresolved -= 1
                break
    return bins[:count], tones[:count], readings[:count], n_unresolved


@helper
def _find_roots(
    rows: Complexes,
    order: int,
    threshold: float,
    system: Complexes,
    solution: Complexes,
    roots: Complexes,
) -> bool:
    """Fill `roots`, up to positive factors, if the rows obey a recurrence of this order."""
    if order == 1:
        # The commonest case needs no elimination: a lone tone has a constant magnitude.
        first, correlation, ripple = abs2(rows[0]), 0j, 0.0
        for row in range(1, len(rows)):
            correlation += rows[row] * rows[row - 1].conjugate()
            ripple = max(ripple, abs(abs2(rows[row]) - first))
        roots[0] = correlation
        return ripple * ripple <= 16 * threshold * (first + threshold)
    n_windows = len(rows) - order
    for start in range(n_windows):
        for i in range(order + 1):
            system[2 * start, i] = rows[start + i]
            system[2 * start + 1, i] = rows[start + order - i].conjugate()
    if not eliminate(system, 2 * n_windows, order, solution) <= _RECURRENCE_SLACK * threshold:
        return False
    return polynomial_roots(solution, order, roots)
