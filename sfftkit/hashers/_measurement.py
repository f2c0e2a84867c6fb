"""A table of bins, with the hashing that made it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .._modular import abs2
from .._types import Complexes, Floats, Ints
from ._base import Footprint, Hashing

# Footprints of this many frequencies stay in the processor's cache.
_BLOCK = 4096
# A bin's scatter counts as interference only where chance would rarely make it so large.
_SCATTER_ALLOWANCE = 1.5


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

    def __init__(
        self, hashing: Hashing, offsets: NDArray[Any], bins: Complexes, level: float = 0.0
    ) -> None:
        self.hashing = hashing
        self.offsets = offsets
        self.bins = bins
        self.level = level
        self._last_footprint: tuple[NDArray[Any], Footprint] | None = None

    def footprint(self, frequencies: NDArray[Any]) -> Footprint:
        """The hashing's footprint at these offsets, remembered for the array last asked about."""
        last = self._last_footprint
        if last is None or last[0] is not frequencies:
            last = frequencies, self.hashing.footprint(frequencies, self.offsets)
            self._last_footprint = last
        return last[1]

    def subtract(self, frequencies: NDArray[Any], values: Complexes) -> None:
        """Take coefficients out of the bins, in place."""
        if len(frequencies) > 4 * _BLOCK:
            for start in range(0, len(frequencies), _BLOCK):
                self.subtract(frequencies[start : start + _BLOCK], values[start : start + _BLOCK])
        elif len(frequencies):
            _subtract(self.bins, *self.footprint(frequencies), values)

    def without(self, frequencies: NDArray[Any], values: Complexes) -> "Measurement":
        """A copy with these coefficients taken out."""
        residual = Measurement(self.hashing, self.offsets, self.bins.copy(), self.level)
        residual._last_footprint = self._last_footprint
        residual.subtract(frequencies, values)
        self._last_footprint = residual._last_footprint
        return residual

    def powers(self) -> Floats:
        """The power in each bin, averaged over the rows."""
        return _powers(self.bins)

    def read_off(self, frequencies: NDArray[Any]) -> tuple[Complexes, Floats]:
        """The amplitude at each frequency as if it were alone in its bins, and its variance.

        The variance comes from `level`, or from the scatter between rows where another
        coefficient interferes.
        """
        return _read_off(self.bins, *self.footprint(frequencies), self.level)


@kernel
def _subtract(
    table: Complexes, bins: Ints, gains: Floats, characters: Complexes, values: Complexes
) -> None:
    for row in range(len(table)):
        entries, phases = table[row], characters[row]
        for i in range(len(values)):
            turned = values[i] * phases[i]
            for touched in range(bins.shape[1]):
                gain = gains[i, touched]
                entries[np.uint64(bins[i, touched])] -= complex(
                    gain * turned.real, gain * turned.imag
                )


@kernel
def _powers(table: Complexes) -> Floats:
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
    n_rows = len(table)
    values, variances = np.empty(len(bins), np.complex128), np.empty(len(bins))
    for i in range(len(bins)):
        total, energy, gain_energy = 0j, 0.0, 1e-100
        for touched in range(bins.shape[1]):
            gain_energy += gains[i, touched] ** 2
        for row in range(n_rows):
            reading = 0j
            for touched in range(bins.shape[1]):
                entry, gain = table[row, np.uint64(bins[i, touched])], gains[i, touched]
                reading += complex(gain * entry.real, gain * entry.imag)
            total += reading * characters[row, i].conjugate()
            energy += abs2(reading)
        scatter = (energy - abs2(total) / n_rows) / max(n_rows - 1, 1) / gain_energy
        weight = 1.0 / (n_rows * gain_energy)
        values[i] = total * weight
        variances[i] = max(scatter / _SCATTER_ALLOWANCE, level, 1e-200) * weight
    return values, variances
