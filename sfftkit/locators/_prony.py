"""Location of several coefficients in a bin by Prony's method.

At evenly spaced offsets a bin with t spins obeys a linear recurrence of order t, whose roots are
their phase steps. As the roots lie on the unit circle, the conjugate rows in reverse order
obey it too, so 3t/2 rows are enough instead of 2t.
"""

import math

import numpy as np

from .._compiler import compilable
from .._component import register
from .._numeric import (
    WIDTH,
    Lanes,
    abs2,
    any_lane,
    character,
    empty,
    get,
    helper,
    kernel,
    load,
    put,
    spread,
    store,
    take,
    turns_of,
    where,
    workspace,
)
from .._types import Complexes, Floats, Ints
from .._validation import check_count
from ..hashers import Candidates
from ._base import LineLocator, Sightings
from ._small_algebra import least_squares, polynomial_roots
from ._spins import BATCH, detection_energy, list_occupied, snap, unwrap_near

# A recurrence amplifies noise; the fit that follows has the last word.
_RECURRENCE_SLACK = 1e4
# Spins closer than this to dependent would amplify rounding into their values.
_MIN_INDEPENDENCE = 1e-7


@register("prony")
@compilable
class PronyLocator(LineLocator):
    """Solves each bin for up to `max_tones` coefficients at once. For signals without noise.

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
        return _decode(bins, offsets, n, pitch, spacing, level, self.capacity)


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
    bins, spins = empty(n_bins * max_tones, np.int64), empty(n_bins * max_tones, np.int64)
    readings = empty(n_bins * max_tones, np.complex128)
    energies, batch = empty(BATCH, np.float64), empty(BATCH, np.int64)
    misfits, some_spins = empty(BATCH, np.float64), empty((max_tones, BATCH), np.int64)
    some_readings = empty((max_tones, BATCH), np.complex128)
    rows, steps = workspace(BATCH // WIDTH, n_rows), workspace(BATCH // WIDTH, max_tones)
    columns, work = workspace(max_tones + 1, 2 * n_rows), workspace(max_tones, max_tones + 1)
    threshold = detection_energy(n, level) + n_rows * level
    step, length = float(offsets[1]), float(n)
    count = n_unresolved = 0
    for first in range(0, n_bins, BATCH):
        n_pending = list_occupied(table, first, threshold, energies, batch)
        for order in range(1, max_tones + 1):
            pending, n_groups = batch[:n_pending], -(-n_pending // WIDTH)
            # Three short loops, whose passes the processor overlaps; one long one would only wait.
            for group in range(n_groups):
                for row in range(n_rows):
                    put(rows, group, row, take(table, (row, 0), pending, group * WIDTH))
                misfit = _fit_recurrence(rows, group, order, columns, work)
                store(misfits, group * WIDTH, misfit)
                if any_lane(misfit < _RECURRENCE_SLACK * threshold):
                    polynomial_roots(work, order)
                for i in range(order):
                    put(steps, group, i, get(work, i, 0))
            for i in range(order):
                for group in range(n_groups):
                    centre = load(pending, group * WIDTH) * pitch
                    near = unwrap_near(centre, turns_of(get(steps, group, i)), step, length)
                    store(some_spins, (i, group * WIDTH), snap(near, centre, spacing, n))
                for group in range(n_groups):
                    spin = load(some_spins, (i, group * WIDTH))
                    put(steps, group, i, character(spin, step, length))
            for group in range(n_groups):
                misfit = spread(math.inf)
                if any_lane(load(misfits, group * WIDTH) < _RECURRENCE_SLACK * threshold):
                    misfit = _fit_readings(rows, steps, group, order, columns, work)
                    for i in range(order):
                        store(some_readings, (i, group * WIDTH), get(work, i, order))
                store(misfits, group * WIDTH, misfit)
            # Each bin is written to both lists and counted in one: no branch to mispredict.
            n_pending = 0
            for place in range(len(pending)):
                j, is_solved = pending[place], misfits[place] <= threshold
                for i in range(order):
                    at = np.uint64(count + i)
                    bins[at], spins[at], readings[at] = (
                        j,
                        some_spins[i, place],
                        some_readings[i, place],
                    )
                count += is_solved * order
                batch[np.uint64(n_pending)] = j
                n_pending += not is_solved
        n_unresolved += n_pending
    return bins[:count], spins[:count], readings[:count], n_unresolved


@helper
def _fit_recurrence(rows: Floats, group: int, order: int, columns: Floats, work: Floats) -> Lanes:
    """The energy that the best recurrence of this order leaves, forwards and backwards."""
    if order == 1:
        # The commonest case needs no solve: the fit that follows is as quick a test.
        step = spread(0j)
        for row in range(1, rows.shape[1]):
            step += get(rows, group, row) * get(rows, group, row - 1).conjugate()
        put(work, 0, 1, step)
        return spread(0.0)
    n_windows = rows.shape[1] - order
    for i in range(order + 1):
        for start in range(n_windows):
            put(columns, i, 2 * start, get(rows, group, start + i))
            put(columns, i, 2 * start + 1, get(rows, group, start + order - i).conjugate())
    return least_squares(columns, order, 2 * n_windows, work)[0]


@helper
def _fit_readings(
    rows: Floats, steps: Floats, group: int, order: int, columns: Floats, work: Floats
) -> Lanes:
    """The energy that the spins with these phase steps leave."""
    if order == 1:
        return _fit_lone(rows, group, get(steps, group, 0), work)
    for i in range(order):
        power = spread(1 + 0j)
        for row in range(rows.shape[1]):
            put(columns, i, row, power)
            power *= get(steps, group, i)
    for row in range(rows.shape[1]):
        put(columns, order, row, get(rows, group, row))
    misfit, independence = least_squares(columns, order, rows.shape[1], work)
    return where(independence > _MIN_INDEPENDENCE, misfit, math.inf)


@helper
def _fit_lone(rows: Floats, group: int, step: Lanes, work: Floats) -> Lanes:
    reading, misfit = spread(0j), spread(0.0)
    for row in range(rows.shape[1] - 1, -1, -1):
        reading = reading * step.conjugate() + get(rows, group, row)
    reading *= 1.0 / rows.shape[1]
    put(work, 0, 1, reading)
    for row in range(rows.shape[1]):
        misfit += abs2(get(rows, group, row) - reading)
        reading *= step
    return misfit
