"""Location from the phase between two rows."""

import numpy as np

from .._compiler import compilable
from .._component import register
from .._numeric import abs2, character, empty, kernel, turns_of
from .._types import Complexes, Ints
from ..hashers import Candidates
from ._base import LineLocator, Sightings
from ._spins import bin_energy, detection_energy, fit_spin, snap, unwrap_near


@register("phase")
@compilable
class PhaseLocator(LineLocator):
    """Reads a lone coefficient from the phase between two rows. For signals without noise.

    Algorithm 3.1 of Hassanieh, Indyk, Katabi and Price, "Nearly Optimal Sparse Fourier Transform",
    with the rows as far apart as a bin's width allows, and a test that rejects collisions.
    """

    def choose_offsets(
        self, candidates: Candidates, noise: float, rng: np.random.Generator
    ) -> Ints:
        return np.array([0, candidates.first_offset])

    def decode(
        self, bins: Complexes, offsets: Ints, candidates: Candidates, level: float
    ) -> Sightings:
        return _decode(bins, offsets, candidates.n, candidates.pitch, candidates.spacing, level)


@kernel
def _decode(
    table: Complexes, offsets: Ints, n: int, pitch: float, spacing: int, level: float
) -> Sightings:
    n_bins = table.shape[1]
    bins, spins = empty(n_bins, np.int64), empty(n_bins, np.int64)
    readings = empty(n_bins, np.complex128)
    threshold = detection_energy(n, level)
    step = float(offsets[1])
    count = n_unresolved = 0
    for j in range(n_bins):
        if not bin_energy(table, j) > threshold:
            continue
        turns = turns_of(table[1, j] * table[0, j].conjugate())
        spin = int(snap(unwrap_near(j * pitch, turns, step, float(n)), j * pitch, spacing, n))
        if abs2(table[1, j] - table[0, j] * character(float(spin), step, float(n))) <= threshold:
            bins[count], spins[count] = j, spin
            readings[count] = fit_spin(table, j, offsets, spin, n)
            count += 1
        else:
            n_unresolved += 1
    return bins[:count], spins[:count], readings[:count], n_unresolved
