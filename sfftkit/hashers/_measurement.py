"""A table of bins, with the hashing that made it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compiler import mutable
from .._numeric import WIDTH, abs2, helper, kernel, load, spread, store, take, where
from .._stage import stage
from .._types import Complexes, Floats, Ints, Table
from ._base import Footprint, Hashing

# Footprints of this many frequencies stay in the processor's cache.
_BLOCK = 4096
# A bin's scatter counts as interference only where chance would rarely make it so large.
_SCATTER_ALLOWANCE = 1.5


@mutable
class Measurement:
    """What one hashing saw of a signal. Locators and value estimators work on these.

    Attributes
    ----------
    hashing : Hashing
    offsets : ndarray
        One for each row.
    bins : ndarray of complex128, of shape (len(offsets), hashing.n_bins)
    level : float
        The power of noise, leakage and rounding in one entry of `bins`; the transform sets it.
    """

    __slots__ = ("_last_footprint", "bins", "hashing", "level", "offsets")
    hashing: Hashing
    offsets: NDArray[Any]
    bins: Table
    level: float
    _last_footprint: tuple[NDArray[Any], Footprint] | None

    def __init__(
        self, hashing: Hashing, offsets: NDArray[Any], bins: Complexes, level: float = 0.0
    ) -> None:
        self.hashing = hashing
        self.offsets = offsets
        self.bins = bins
        self.level = level
        self._last_footprint = None

    def footprint(self, frequencies: NDArray[Any]) -> Footprint:
        """The hashing's footprint at these offsets, remembered for the array last asked about."""
        if self._last_footprint is not None:
            asked, footprint = self._last_footprint
            if asked is frequencies:
                return footprint
        footprint = self.hashing.footprint(frequencies, self.offsets)
        self._last_footprint = frequencies, footprint
        return footprint

    @stage("subtract")
    def subtract(self, frequencies: NDArray[Any], values: Complexes) -> None:
        """Take coefficients out of the bins, in place."""
        step = _BLOCK if len(frequencies) > 4 * _BLOCK else 4 * _BLOCK
        for start in range(0, len(frequencies), step):
            some = frequencies if len(frequencies) <= step else frequencies[start : start + step]
            bins, gains, characters = self.footprint(some)
            _subtract(self.bins, bins, gains, characters, values[start : start + step])

    @stage("subtract")
    def without(self, frequencies: NDArray[Any], values: Complexes) -> "Measurement":
        """A copy with these coefficients taken out."""
        residual = Measurement(self.hashing, self.offsets, self.bins.copy(), self.level)
        residual._last_footprint = self._last_footprint
        residual.subtract(frequencies, values)
        self._last_footprint = residual._last_footprint
        return residual

    def powers(self) -> Floats:
        """The power in each bin, averaged over the rows."""
        return bin_powers(self.bins)

    def read_off(self, frequencies: NDArray[Any]) -> tuple[Complexes, Floats]:
        """The amplitude at each frequency as if it were alone in its bins, and its variance.

        The variance comes from `level`, or from the scatter between rows where another
        coefficient interferes.
        """
        bins, gains, characters = self.footprint(frequencies)
        return _read_off(self.bins, bins, gains, characters, self.level)


@kernel
def _subtract(
    table: Complexes, bins: Ints, gains: Floats, characters: Complexes, values: Complexes
) -> None:
    # A width that is known when compiling unrolls the inner loop, which halves the time.
    # As int64, because numba would compile the helper anew for each literal.
    if bins.shape[1] == 1:
        _subtract_wide(table, bins, gains, characters, values, np.int64(1))
    elif bins.shape[1] == 2:
        _subtract_wide(table, bins, gains, characters, values, np.int64(2))
    elif bins.shape[1] == 3:
        _subtract_wide(table, bins, gains, characters, values, np.int64(3))
    else:
        _subtract_wide(table, bins, gains, characters, values, bins.shape[1])


@helper
def _subtract_wide(
    table: Complexes,
    bins: Ints,
    gains: Floats,
    characters: Complexes,
    values: Complexes,
    width: int | np.int64,
) -> None:
    for row in range(len(table)):
        entries, phases = table[row], characters[row]
        for i in range(len(values)):
            turned = values[i] * phases[i]
            for touched in range(width):
                gain = gains[i, touched]
                entries[np.uint64(bins[i, touched])] -= complex(
                    gain * turned.real, gain * turned.imag
                )


@kernel
def bin_powers(table: Complexes) -> Floats:
    powers = np.zeros(table.shape[1])
    weight = 1.0 / len(table)
    for row in range(len(table)):
        entries = table[row]
        for j in range(len(powers)):
            powers[j] += weight * abs2(entries[j])
    return powers


@kernel
def _read_off(
    table: Complexes, bins: Ints, gains: Floats, characters: Complexes, level: float
) -> tuple[Complexes, Floats]:
    n_rows, (count, width) = len(table), bins.shape
    values, variances = np.empty(count, np.complex128), np.empty(count)
    some_bins, some_gains = np.empty(width * WIDTH, np.int64), np.empty(width * WIDTH)
    for start in range(0, count, WIDTH):
        gain_energy = spread(1e-100)
        for touched in range(width):
            for lane in range(WIDTH):
                i = np.uint64(min(start + lane, count - 1))
                some_bins[touched * WIDTH + lane] = bins[i, touched]
                some_gains[touched * WIDTH + lane] = gains[i, touched]
            gain_energy += load(some_gains, touched * WIDTH) * load(some_gains, touched * WIDTH)
        total, energy = spread(0j), spread(0.0)
        for row in range(n_rows):
            reading = spread(0j)
            for at in range(0, width * WIDTH, WIDTH):
                reading += load(some_gains, at) * take(table, (row, 0), some_bins, at)
            total += reading * load(characters, (row, start)).conjugate()
            energy += abs2(reading)
        weight = 1.0 / (n_rows * gain_energy)
        scatter = (
            (n_rows * energy - abs2(total))
            * weight
            * (1 / (_SCATTER_ALLOWANCE * max(n_rows - 1, 1)))
        )
        floor = max(level, 1e-200)
        store(values, start, total * weight)
        store(variances, start, where(scatter > floor, scatter, floor) * weight)
    return values, variances
