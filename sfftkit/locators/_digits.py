"""Location on a grid, one digit of one direction at a time."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from .._compiler import compilable
from .._component import register
from .._numeric import abs2, character, empty, helper, kernel, turns_of
from .._types import Complexes, Floats, Ints
from .._validation import check_between
from ..hashers import Candidates, GridHashing, Hashing, Measurement, bin_powers
from ._base import Located, Locator, require_hashing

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
    bins, spins = empty(n_bins, np.int64), empty((n_bins, len(bin_shape)), np.int64)
    readings, entries = empty(n_bins, np.complex128), empty(n_rows, np.complex128)
    count = n_occupied = 0
    for j, power in enumerate(bin_powers(table)):
        if power > threshold + level:
            for row in range(n_rows):
                entries[row] = table[row, j]
            rest = j
            for direction in range(len(bin_shape) - 1, -1, -1):
                rest, spins[count, direction] = divmod(rest, bin_shape[direction])
            bins[count], readings[count] = (
                j,
                _read_digits(entries, offsets, candidates, spins[count]),
            )
            count += abs2(readings[count]) > max(_DOMINANT_SHARE * power, threshold)
            n_occupied += 1
    return bins[:count], spins[:count], readings[:count], n_occupied - count


@helper
def _read_digits(entries: Complexes, offsets: Ints, candidates: Floats, spins: Ints) -> complex:
    """Replace a bin's coordinates by the spin it would hold if it held one; return its reading."""
    n_rows, reference, end = len(entries), entries[0], 1
    for direction in range(len(spins)):
        period, pitch = candidates[direction, 0], candidates[direction, 1]
        spacing, centre = candidates[direction, 2], spins[direction] * pitch
        # A running regression of phase on offset; the rows already decoded all sit at zero.
        slope, mean_offset, mean_phase, variance = centre / period, 0.0, 0.0, 0.0
        start = end
        while end < n_rows - _N_WITNESSES and offsets[end, direction]:
            step = offsets[end, direction] - mean_offset
            surprise = turns_of(entries[end] * reference.conjugate()) - (mean_phase + slope * step)
            surprise -= np.rint(surprise)
            end += 1
            mean_offset += step / end
            mean_phase += (slope * step + surprise) / end
            variance += step * step * (1 - 1 / end)
            slope += surprise * (step * (1 - 1 / end) / variance)
        origin = np.rint(centre)
        spin = (origin + spacing * np.rint((slope * period - origin) / spacing)) % period
        spins[direction] = int(spin)
        for row in range(start, n_rows):
            if offsets[row, direction]:
                entries[row] *= character(spin, float(-offsets[row, direction]), period)
        for row in range(start, end):
            reference += entries[row]
    for row in range(end, n_rows):
        reference += entries[row]
    return reference * (1.0 / n_rows)
