"""Steps that the one-dimensional locators' kernels share."""

import math

import numpy as np

from .._jit import helper
from .._modular import abs2, character
from .._types import Complexes, Ints

# Noise alone yields a tone in about one table of e^4.
_DETECTION_MARGIN = 4.0


@helper
def wrap(turns: float) -> float:
    """The same angle, within half a turn of zero."""
    return turns - np.rint(turns)


@helper
def unwrap_near(centre: float, turns: float, offset: float, n: float) -> float:
    """The tone nearest to `centre` that makes this many turns over the offset."""
    return centre + wrap(turns - centre * offset / n) * n / offset


@helper
def snap(tone: float, centre: float, spacing: int, n: int) -> int:
    """The bin's nearest candidate, in [0, n)."""
    origin = np.rint(centre)
    nearest = origin + spacing * np.rint((tone - origin) / spacing)
    return int(nearest - n * np.floor((nearest + 0.5) / n))


@helper
def bin_energy(table: Complexes, j: int) -> float:
    energy = 0.0
    for row in range(len(table)):
        energy += abs2(table[row, j])
    return energy


@helper
def detection_energy(n: int, level: float) -> float:
    """The energy, over all rows, that the best of n tones rarely draws from noise alone."""
    return (math.log(n) + _DETECTION_MARGIN) * level


@helper
def fit_tone(table: Complexes, j: int, offsets: Ints, tone: int, n: int) -> complex:
    """The least-squares reading of one tone in bin j."""
    total = 0j
    for row in range(len(offsets)):
        total += table[row, j] * character(float(tone), float(-offsets[row]), float(n))
    return total * (1.0 / len(offsets))


@helper
def dominates(reading: complex, energy: float, n_rows: int, threshold: float) -> bool:
    """Whether a tone stands above the noise, and above all else in a bin of this energy."""
    explained = n_rows * abs2(reading)
    return explained > threshold and explained > 0.65 * energy
