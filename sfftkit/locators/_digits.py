"""Location on a grid, one digit of one direction at a time."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from .._compiler import compilable
from .._component import register
from .._numeric import (
    WIDTH,
    Lanes,
    abs2,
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
    workspace,
)
from .._types import Complexes, Floats, FloatTable, Ints
from .._validation import check_between
from ..hashers import Candidates, GridHashing, Hashing, Measurement, bin_powers, divided
from ._base import Located, Locator, require_hashing
from ._spins import snap, wrap

_BASE_RANGE = (3.0, 16.0)
# Rows at random offsets, which took no part in the decoding: a wrong spin does not fit them.
_N_WITNESSES = 2
# Noise alone passes for a coefficient in about one table of e^4.
_DETECTION_MARGIN = 4.0
_DOMINANT_SHARE = 0.72


@register("digits")
@compilable
class DigitLocator(Locator):
    """Reads a spin's digits, most significant first, from shifts along each direction in turn.

    After LocateSignal of Kapralov, "Sparse Fourier Transform in Any Constant Dimension with
    Nearly-Optimal Sample Complexity in Sublinear Time". One row gives a digit, as the phases of all
    earlier rows take the place of the paper's vote. Digits that the bin tells are not measured.

    Parameters
    ----------
    base : float, optional
        The most values that a digit takes (Δ in the paper). By default 3 in noise, and up to 16
        without. A larger base reads less, and needs stronger coefficients.
    """

    domains = ("grid",)

    def __init__(self, base: float | None = None) -> None:
        self.base = base

    def offsets(self, hashing: Hashing, noise: float, rng: np.random.Generator) -> Ints:
        grid = require_hashing(self, hashing, GridHashing, "'slice' or 'matrix'")
        if self.base is None:
            base = float(np.clip(1 / max(noise, 1e-9), *_BASE_RANGE))
        else:
            base = check_between("base", self.base, 1)
        periods = [each.n for each in grid.candidates]
        units = np.eye(len(periods), dtype=np.int64)
        digits = [
            shift * unit
            for candidates, unit in zip(grid.candidates, units, strict=True)
            for shift in _digit_shifts(candidates, base)
        ]
        witnesses = rng.integers(periods, size=(_N_WITNESSES, len(periods)))
        return np.vstack([0 * units[0], *digits, witnesses])

    def locate(self, measurements: Sequence[Measurement]) -> Located:
        (measurement,) = measurements
        hashing = cast(GridHashing, measurement.hashing)
        bins, spins, readings, n_unresolved = _decode(
            measurement.bins,
            measurement.offsets,
            hashing.bin_shape,
            hashing._candidate_table,
            measurement.level,
        )
        if not len(bins):
            return Located(bins, readings, n_unresolved)
        frequencies, values = hashing.identify(bins, spins, readings)
        return Located(frequencies, values, n_unresolved)


def _digit_shifts(candidates: Candidates, base: float) -> list[int]:
    if candidates.period == 1:
        return []
    first = candidates.first_offset
    span = candidates.period / first
    n_digits = max(1, math.ceil(math.log(span, base) - 1e-9))
    shifts = set()
    for digit in range(n_digits):
        shift = round(first * span ** (digit / n_digits))
        # At a shift that shares a factor with the period, the spins of a lattice are in step.
        nearby = (shift, shift - 1, shift + 1, shift - 2) if shift > 3 and digit else ()
        shifts.add(next((each for each in nearby if math.gcd(each, candidates.n) == 1), shift))
    return sorted(shifts)


@kernel
def _decode(
    table: Complexes, offsets: Ints, bin_shape: Ints, candidates: Floats, level: float
) -> tuple[Ints, Ints, Complexes, int]:
    """The bins that one spin dominates, with it and its reading; how many others are in use."""
    n_rows, n_bins = table.shape
    threshold = _DETECTION_MARGIN
    for direction in range(len(bin_shape)):
        threshold += math.log(candidates[direction, 0])
    threshold *= level / n_rows
    powers, bins, n_occupied = bin_powers(table), empty(n_bins, np.int64), 0
    for j in range(n_bins):
        bins[n_occupied] = j
        n_occupied += powers[j] > threshold + level
    spins = empty((n_occupied, len(bin_shape)), np.int64)
    readings, occupied, count = empty(n_occupied, np.complex128), bins[:n_occupied], 0
    if not n_occupied:
        return occupied, spins, readings, 0
    entries, some_spins = workspace(1, n_rows), empty((len(bin_shape), WIDTH), np.float64)
    for start in range(0, n_occupied, WIDTH):
        for row in range(n_rows):
            put(entries, 0, row, take(table, (row, 0), occupied, start))
        rest = load(occupied, start)
        for direction in range(len(bin_shape) - 1, -1, -1):
            rest, coordinate = divided(rest, float(bin_shape[direction]))
            store(some_spins, (direction, 0), coordinate)
        store(readings, start, _read_digits(entries, offsets, candidates, some_spins))
        for i in range(start, min(start + WIDTH, n_occupied)):
            j, reading = bins[i], readings[i]
            bins[count], readings[count] = j, reading
            for direction in range(len(bin_shape)):
                spins[count, direction] = some_spins[direction, i - start]
            count += abs2(reading) > max(_DOMINANT_SHARE * powers[j], threshold)
    return bins[:count], spins[:count], readings[:count], n_occupied - count


@helper
def _read_digits(entries: Floats, offsets: Ints, candidates: Floats, spins: FloatTable) -> Lanes:
    """The reading of the spin that each of `WIDTH` bins would hold, if it held one.

    `entries` is a workspace with the bins' rows, which it overwrites. `spins`, of shape
    (directions, WIDTH), comes with the bins' coordinates and is left with their spins.
    """
    n_rows, reference, end = len(offsets), get(entries, 0, 0), 1
    for direction in range(len(spins)):
        period, pitch = candidates[direction, 0], candidates[direction, 1]
        spacing, centre = candidates[direction, 2], load(spins, (direction, 0)) * pitch
        # A running regression of phase on offset; the rows already decoded all sit at zero.
        slope, mean_offset, mean_phase, variance = centre / period, 0.0, spread(0.0), 0.0
        start = end
        while end < n_rows - _N_WITNESSES and offsets[end, direction]:
            step = offsets[end, direction] - mean_offset
            phase = turns_of(get(entries, 0, end) * reference.conjugate())
            surprise = wrap(phase - (mean_phase + slope * step))
            end += 1
            mean_offset += step / end
            mean_phase += (slope * step + surprise) * (1 / end)
            variance += step * step * (1 - 1 / end)
            slope += surprise * (step * (1 - 1 / end) / variance)
        spin = snap(slope * period, centre, int(spacing), int(period))
        store(spins, (direction, 0), spin)
        for row in range(start, n_rows):
            if offsets[row, direction]:
                back = character(spin, float(-offsets[row, direction]), period)
                put(entries, 0, row, get(entries, 0, row) * back)
        for row in range(start, end):
            reference += get(entries, 0, row)
    for row in range(end, n_rows):
        reference += get(entries, 0, row)
    return reference * (1.0 / n_rows)
