"""A table of bins, with the hashing that made it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._compiler import mutable
from .._numeric import for_lanes
from .._stage import stage
from .._types import Complexes, Floats, Frequencies, Offsets, Table
from ._base import Footprint, Hashing
from ._table_kernels import add_weighted, bin_powers, copy_of, divide, read_off, subtract

# Footprints of this many frequencies stay in the processor's cache.
_BLOCK = 4096


class _Remembered(NamedTuple):
    frequencies: Frequencies
    footprint: Footprint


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
        if not self._knows(frequencies):
            footprint = self.hashing.footprint(frequencies, self.offsets)
            self._last_footprint = _Remembered(frequencies, footprint)
        assert self._last_footprint is not None
        return self._last_footprint.footprint

    def _knows(self, frequencies: Frequencies) -> bool:
        last = self._last_footprint
        return last is not None and last.frequencies is frequencies

    @stage("subtract")
    def subtract(self, frequencies: Frequencies, values: Complexes) -> None:
        """Take coefficients out of the bins, in place."""
        if len(frequencies) > 4 * _BLOCK and not self._knows(frequencies):
            for start in range(0, len(frequencies), _BLOCK):
                block = slice(start, start + _BLOCK)
                self._take_out(
                    self.hashing.footprint(frequencies[block], self.offsets), values[block]
                )
        elif len(frequencies):
            self._take_out(self.footprint(frequencies), values)

    def _take_out(self, footprint: Footprint, values: Complexes) -> None:
        bins, gains, characters = footprint
        subtract(self.bins, bins, gains, for_lanes(characters), for_lanes(values))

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
        bins, gains, characters = self.footprint(frequencies)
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
