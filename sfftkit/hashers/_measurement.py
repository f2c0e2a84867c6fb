"""A table of bins, with the hashing that made it."""

from collections.abc import Sequence

import numpy as np

from .._compiler import mutable
from .._numeric import for_lanes
from .._stage import stage
from .._types import Complexes, Floats, Frequencies, Offsets, Table
from ._base import Footprint, Hashing
from ._table_kernels import add_weighted, bin_powers, copy_of, divide, read_off, subtract

# Footprints of this many frequencies stay in the processor's cache.
_BLOCK = 4096


@mutable
class _Remembered:
    """A footprint. Compiled code passes it on as one reference, where a tuple's would be four."""

    frequencies: Frequencies
    footprint: Footprint

    def __init__(self, hashing: Hashing, frequencies: Frequencies, offsets: Offsets) -> None:
        self.frequencies, self.footprint = frequencies, hashing.footprint(frequencies, offsets)

    def take_from(self, table: Table, values: Complexes) -> None:
        bins, gains, characters = self.footprint
        subtract(table, bins, gains, for_lanes(characters), for_lanes(values))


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
    offsets: Offsets
    bins: Table
    level: float
    _last_footprint: _Remembered | None

    def __init__(
        self, hashing: Hashing, offsets: Offsets, bins: Complexes, level: float = 0.0
    ) -> None:
        self.hashing = hashing
        self.offsets = offsets
        self.bins = for_lanes(bins)
        self.level = level
        self._last_footprint = None

    def footprint(self, frequencies: Frequencies) -> Footprint:
        """The hashing's footprint at these offsets, remembered for the array last asked about."""
        return self._remembered(frequencies).footprint

    def _remembered(self, frequencies: Frequencies) -> _Remembered:
        last = self._last_footprint
        if last is not None and last.frequencies is frequencies:
            return last
        self._last_footprint = made = _Remembered(self.hashing, frequencies, self.offsets)
        return made

    @stage("subtract")
    def subtract(self, frequencies: Frequencies, values: Complexes) -> None:
        """Take coefficients out of the bins, in place."""
        if len(frequencies) > 4 * _BLOCK and not self._knows(frequencies):
            for start in range(0, len(frequencies), _BLOCK):
                block = slice(start, start + _BLOCK)
                made = _Remembered(self.hashing, frequencies[block], self.offsets)
                made.take_from(self.bins, values[block])
        elif len(frequencies):
            self._remembered(frequencies).take_from(self.bins, values)

    def _knows(self, frequencies: Frequencies) -> bool:
        last = self._last_footprint
        return last is not None and last.frequencies is frequencies

    @stage("subtract")
    def without(self, frequencies: Frequencies, values: Complexes) -> "Measurement":
        """A copy with these coefficients taken out."""
        residual = Measurement(self.hashing, self.offsets, copy_of(self.bins), self.level)
        residual._last_footprint = self._last_footprint
        residual.subtract(frequencies, values)
        self._last_footprint = residual._last_footprint
        return residual

    def powers(self) -> Floats:
        """The power in each bin, averaged over the rows."""
        return bin_powers(self.bins)

    def read_off(self, frequencies: Frequencies) -> tuple[Complexes, Floats]:
        """The amplitude at each frequency as if it were alone in its bins, and its variance.

        The variance comes from `level`, or from the scatter between rows where another
        coefficient interferes.
        """
        bins, gains, characters = self._remembered(frequencies).footprint
        return read_off(self.bins, bins, gains, characters, self.level)


def pooled_reading(
    tables: Sequence[Measurement], frequencies: Frequencies
) -> tuple[Complexes, Floats]:
    """The weighted mean of the tables' readings, and the inverse of its variance."""
    means, weights = np.zeros(len(frequencies), np.complex128), np.zeros(len(frequencies))
    for table in tables:
        readings, variances = table.read_off(frequencies)
        add_weighted(readings, variances, means, weights)
    divide(means, weights)
    return means, weights
