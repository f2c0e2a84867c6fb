"""Location on a grid, one digit of one direction at a time."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from .._component import register
from .._numeric import character, kernel
from .._types import Complexes, Floats, Ints
from .._validation import check_between
from ..hashers import Candidates, GridHashing, Hashing, Measurement, coordinates
from ._base import Located, Locator, require_hashing

_BASE_RANGE = (3.0, 16.0)
# Rows at random offsets, which took no part in the decoding: a wrong spin does not fit them.
_N_WITNESSES = 2
# Noise alone passes for a coefficient in about one table of e^4.
_DETECTION_MARGIN = 4.0
_DOMINANT_SHARE = 0.72


@register("digits")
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
        hashing, offsets = cast(GridHashing, measurement.hashing), measurement.offsets
        log_size = math.log(math.prod(each.n for each in hashing.candidates))
        threshold = (log_size + _DETECTION_MARGIN) * measurement.level / len(offsets)
        powers = measurement.powers()
        (bins,) = (powers > threshold + measurement.level).nonzero()
        if not len(bins):
            return Located(bins, np.empty(0, np.complex128), 0)
        places = coordinates(bins, hashing.bin_shape)
        spins, readings = _decode(
            measurement.bins, bins, places, offsets, np.array(hashing.candidates, np.float64)
        )
        (lone,) = (
            np.abs(readings) ** 2 > np.maximum(_DOMINANT_SHARE * powers[bins], threshold)
        ).nonzero()
        if not len(lone):
            return Located(lone, np.empty(0, np.complex128), len(bins))
        found = hashing.identify(bins[lone], spins[lone], readings[lone])
        return Located(*found, len(bins) - len(lone))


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
    table: Complexes, bins: Ints, places: Ints, offsets: Ints, candidates: Floats
) -> tuple[Ints, Complexes]:
    """The spin that each of these bins would hold if it held one, and its reading at offset 0."""
    n_rows, n_directions = offsets.shape
    spins, readings = np.empty_like(places), np.empty(len(bins), np.complex128)
    entries = np.empty(n_rows, np.complex128)
    for i in range(len(bins)):
        for row in range(n_rows):
            entries[row] = table[row, bins[i]]
        reference, end = entries[0], 1
        for direction in range(n_directions):
            period, pitch = candidates[direction, 0], candidates[direction, 1]
            spacing, centre = candidates[direction, 2], places[i, direction] * pitch
            # A running regression of phase on offset; the rows already decoded all sit at zero.
            slope, mean_offset, mean_phase, variance = centre / period, 0.0, 0.0, 0.0
            start = end
            while end < n_rows - _N_WITNESSES and offsets[end, direction]:
                turned = entries[end] * reference.conjugate()
                step = offsets[end, direction] - mean_offset
                surprise = math.atan2(turned.imag, turned.real) / math.tau
                surprise -= mean_phase + slope * step
                surprise -= np.rint(surprise)
                end += 1
                mean_offset += step / end
                mean_phase += (slope * step + surprise) / end
                variance += step * step * (1 - 1 / end)
                slope += surprise * step * (1 - 1 / end) / variance
            origin = np.rint(centre)
            spin = origin + spacing * np.rint((slope * period - origin) / spacing)
            spin %= period
            spins[i, direction] = int(spin)
            for row in range(start, n_rows):
                if offsets[row, direction]:
                    entries[row] *= character(spin, float(-offsets[row, direction]), period)
            for row in range(start, end):
                reference += entries[row]
        for row in range(end, n_rows):
            reference += entries[row]
        readings[i] = reference / n_rows
    return spins, readings
