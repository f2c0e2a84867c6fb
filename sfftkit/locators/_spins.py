"""Steps that the one-dimensional locators' kernels share."""

import math

import numpy as np

from .._numeric import WIDTH, Lanes, abs2, character, helper, load, store, where
from .._types import Complexes, Floats, Ints

# Noise alone passes for a coefficient in about one table of e^4.
_DETECTION_MARGIN = 4.0
# Bins are decoded in batches that stay in the processor's first cache.
BATCH = 256


@helper
def wrap(turns: Lanes) -> Lanes:
    """The same angle, within half a turn of zero."""
    return turns - np.rint(turns)


@helper
def unwrap_near(centre: Lanes, turns: Lanes, offset: float, n: float) -> Lanes:
    """The spin nearest to `centre` that makes this many turns over the offset."""
    return centre + wrap(turns - centre * (offset / n)) * (n / offset)


@helper
def snap(spin: Lanes, centre: Lanes, spacing: int, n: int) -> Lanes:
    """The bin's nearest candidate, in [0, n)."""
    origin = np.rint(centre)
    nearest = origin + spacing * np.rint((spin - origin) * (1.0 / spacing))
    return nearest - n * np.floor((nearest + 0.5) * (1.0 / n))


@helper
def bin_energy(table: Complexes, j: int) -> float:
    energy = 0.0
    for row in range(len(table)):
        energy += abs2(table[row, j])
    return energy


@helper
def list_occupied(
    table: Complexes, first: int, threshold: float, energies: Floats, occupied: Ints
) -> int:
    """List the bins above the threshold, among as many from `first` as `energies` has room for."""
    length = min(len(energies), table.shape[1] - first)
    for start in range(0, length, WIDTH):
        energy = abs2(load(table, (0, first + start)))
        for row in range(1, len(table)):
            energy += abs2(load(table, (row, first + start)))
        store(energies, start, energy)
    count = 0
    for i in range(length):
        occupied[count] = first + i
        count += energies[i] > threshold
    return count


@helper
def detection_energy(n: int, level: float) -> float:
    """The energy, over all rows, that the best of n spins rarely draws from noise alone."""
    return (math.log(n) + _DETECTION_MARGIN) * level


@helper
def fit_spin(table: Complexes, j: int, offsets: Ints, spin: int, n: int) -> complex:
    """The least-squares reading of one spin in bin j."""
    total = 0j
    for row in range(len(offsets)):
        total += table[row, j] * character(float(spin), float(-offsets[row]), float(n))
    return total * (1.0 / len(offsets))


@helper
def explained_margin(reading: Lanes, energy: Lanes, n_rows: int, threshold: float) -> Lanes:
    """Positive if a spin stands above the noise, and above all else in a bin of this energy."""
    return n_rows * abs2(reading) - where(0.65 * energy > threshold, 0.65 * energy, threshold)
