"""A compiled locator: the class is marked, and its loop over the bins is a numba kernel."""

import math

import numba
import numpy as np

from sfftkit.hashers import Candidates
from sfftkit.kernels import compilable, phasors
from sfftkit.locators import LineLocator, Sightings

from ._coprime import Complexes, Ints


@compilable
class DoublingLocator(LineLocator):
    """Finds one tone a bin in noise, from its phase at offsets that double.

    Each row halves the error of the spin, so a phase may be off by a sixth of a turn.

    Parameters
    ----------
    purity : float
        The share of a bin's energy that its tone must explain.
    """

    purity: float  # compiled methods see the attributes that are annotated

    def __init__(self, purity: float = 0.65) -> None:
        self.purity = purity

    def choose_offsets(
        self, candidates: Candidates, noise: float, rng: np.random.Generator
    ) -> Ints:
        # Only a plan calls this, from Python.
        if not 0 < self.purity < 1:
            raise ValueError(f"purity must lie between 0 and 1, got {self.purity!r}")
        offsets = [0, candidates.first_offset]
        while 2 * offsets[-1] < candidates.period:
            offsets.append(2 * offsets[-1])
        return np.array(offsets)

    def decode(
        self, bins: Complexes, offsets: Ints, candidates: Candidates, level: float
    ) -> Sightings:
        n, pitch, spacing, _ = candidates
        homes, spins, readings, n_unresolved = _decode(
            bins, offsets, n, pitch, spacing, level, self.purity
        )
        return Sightings(homes, spins, readings, n_unresolved)


@numba.njit(nogil=True)
def _decode(
    table: Complexes, offsets: Ints, n: int, pitch: float, spacing: int, level: float, purity: float
) -> tuple[Ints, Ints, Complexes, int]:
    n_rows, n_bins = table.shape
    homes, spins = np.empty(n_bins, np.int64), np.empty(n_bins, np.int64)
    readings = np.empty(n_bins, np.complex128)
    # The energy that noise alone rarely reaches in a bin.
    threshold = (2 * n_rows + math.log(n)) * level
    count = n_unresolved = 0
    for j in range(n_bins):
        energy = 0.0
        for entry in table[:, j]:
            energy += entry.real**2 + entry.imag**2
        if energy <= threshold:
            continue
        spin = round(j * pitch)
        for row in range(1, n_rows):
            # The turn that the spin so far leaves unexplained moves it to a nearer candidate.
            left = table[row, j] * (table[0, j] * phasors(spin, offsets[row], n)).conjugate()
            turns = math.atan2(left.imag, left.real) / math.tau
            spin += spacing * round(turns * n / offsets[row] / spacing)
        reading = 0j
        for row in range(n_rows):
            reading += table[row, j] * phasors(-spin, offsets[row], n) / n_rows
        if n_rows * abs(reading) ** 2 >= purity * energy:
            homes[count], spins[count], readings[count] = j, spin % n, reading
            count += 1
        else:
            n_unresolved += 1
    return homes[:count], spins[:count], readings[:count], n_unresolved
