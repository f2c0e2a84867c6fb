"""A locator on one axis chooses the rows to measure, and decodes each bin from them."""

import math
from numbers import Integral

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sfftkit.hashers import Candidates
from sfftkit.kernels import phasors
from sfftkit.locators import LineLocator, Sightings

from ._coprime import Complexes, Ints


class MatrixPencilLocator(LineLocator):
    """Solves each bin for several tones by the matrix pencil method. For signals without noise.

    The rank of a bin's Hankel matrix counts its tones, and the shift that maps the singular
    vectors onto themselves has the tones' phase steps as its eigenvalues.

    Parameters
    ----------
    max_tones : int
        It measures 2 · max_tones + 1 rows.
    """

    def __init__(self, max_tones: int = 4) -> None:
        self.max_tones = max_tones

    @property
    def capacity(self) -> int:
        if not isinstance(self.max_tones, Integral) or self.max_tones < 1:
            raise ValueError(f"max_tones must be a positive integer, got {self.max_tones!r}")
        return self.max_tones

    def choose_offsets(
        self, candidates: Candidates, noise: float, rng: np.random.Generator
    ) -> Ints:
        return candidates.first_offset * np.arange(2 * self.capacity + 1)

    def decode(
        self, bins: Complexes, offsets: Ints, candidates: Candidates, level: float
    ) -> Sightings:
        # The energy that noise alone rarely reaches in a bin.
        threshold = (2 * len(offsets) + math.log(candidates.n)) * level
        occupied = np.flatnonzero(np.sum(np.abs(bins) ** 2, axis=0) > threshold)
        rows = bins.T[occupied]
        vectors, strengths, _ = np.linalg.svd(sliding_window_view(rows, self.capacity + 1, axis=1))
        ranks = np.count_nonzero(strengths**2 > 2 * threshold, axis=1)

        found, n_unresolved = [], len(occupied)
        for rank in range(1, self.capacity + 1):
            chosen = ranks == rank
            basis, observed = vectors[chosen, :, :rank], rows[chosen, :, None]
            roots = np.linalg.eigvals(np.linalg.pinv(basis[:, :-1]) @ basis[:, 1:])
            tones = _nearest_tones(roots, occupied[chosen], offsets[1], candidates)
            columns = phasors(tones[:, None, :], offsets[:, None], candidates.n)
            readings = np.linalg.pinv(columns) @ observed
            # A solution counts only if, moved to the frequency grid, it explains every row.
            fits = np.sum(np.abs(observed - columns @ readings) ** 2, axis=(1, 2)) <= threshold
            fits &= np.diff(np.sort(tones)).all(axis=1)
            found.append((occupied[chosen][fits].repeat(rank), tones[fits], readings[fits]))
            n_unresolved -= int(fits.sum())
        homes, tones, readings = (
            np.concatenate(parts, axis=None) for parts in zip(*found, strict=True)
        )
        return Sightings(homes, tones, readings, n_unresolved)


def _nearest_tones(roots: Complexes, bins: Ints, step: int, candidates: Candidates) -> Ints:
    """The candidates of each bin that turn most nearly as its roots do over one step."""
    n, pitch, spacing, _ = candidates
    centres = np.rint(bins[:, None] * pitch).astype(np.int64)
    turns = np.angle(roots / phasors(centres, step, n)) / (2 * np.pi)
    return (centres + spacing * np.rint(turns * n / step / spacing).astype(np.int64)) % n
