"""Location by t-ary search with votes."""

import math

import numpy as np

from .._component import register
from .._numeric import empty, helper, kernel, turns_of
from .._types import Complexes, Floats, Ints
from .._validation import check_count
from ..hashers import Candidates
from ._base import LineLocator, Sightings
from ._spins import bin_energy, detection_energy, explained_margin, fit_spin, snap, wrap

# The next level searches this many blocks around the winner, whose neighbours may hold the spin.
_BLOCKS_KEPT = 4
# A block gets a vote if its phase is within this much of a turn of the one measured.
_TOLERANCE = 1 / 6


@register("block-search")
class BlockSearchLocator(LineLocator):
    """Narrows a bin's range level by level: split it into blocks, and let pairs of rows vote.

    Algorithm 4.2 of Hassanieh, Indyk, Katabi and Price, "Nearly Optimal Sparse Fourier Transform",
    with practical constants. It reads several times as much as `LadderLocator`.

    Parameters
    ----------
    n_blocks : int
        Blocks at each level (t in the paper); the range shrinks by t/4.
    n_votes : int
        Pairs of rows at each level (R_loc in the paper).
    """

    def __init__(self, n_blocks: int = 32, n_votes: int = 5) -> None:
        self.n_blocks = n_blocks
        self.n_votes = n_votes

    def choose_offsets(
        self, candidates: Candidates, noise: float, rng: np.random.Generator
    ) -> Ints:
        n_blocks = check_count("n_blocks", self.n_blocks, minimum=2 * _BLOCKS_KEPT)
        n_votes = check_count("n_votes", self.n_votes, minimum=2)
        pairs = []
        width = 2 * candidates.reach
        while True:
            # Steps in even strata up to a sixth of a turn a block: the short ones rule out far
            # blocks, the long ones near blocks.
            longest = max(candidates.n * n_blocks / (6 * width), n_votes)
            steps = np.ceil(longest * (np.arange(n_votes) + rng.random(n_votes)) / n_votes)
            starts = rng.integers(candidates.n, size=n_votes)
            pairs.append(np.column_stack([starts, starts + steps.astype(np.int64)]))
            if width / n_blocks <= candidates.spacing / 4:
                return np.concatenate(pairs).ravel()
            width *= _BLOCKS_KEPT / n_blocks

    def decode(
        self, bins: Complexes, offsets: Ints, candidates: Candidates, level: float
    ) -> Sightings:
        return _decode(bins, offsets, *candidates, level, self.n_blocks, self.n_votes)


@kernel
def _decode(
    table: Complexes,
    offsets: Ints,
    n: int,
    pitch: float,
    spacing: int,
    reach: float,
    level: float,
    n_blocks: int,
    n_votes: int,
) -> Sightings:
    n_rows, n_bins = table.shape
    bins, spins = empty(n_bins, np.int64), empty(n_bins, np.int64)
    readings = empty(n_bins, np.complex128)
    turns, rates = empty(n_votes, np.float64), empty(n_votes, np.float64)
    threshold = detection_energy(n, level)
    count = n_unresolved = 0
    for j in range(n_bins):
        energy = bin_energy(table, j)
        if not energy > threshold + (n_rows + 3 * math.sqrt(n_rows)) * level:
            continue
        centre, width = j * pitch, 2 * reach
        for first_row in range(0, n_rows, 2 * n_votes):
            for vote in range(n_votes):
                row = first_row + 2 * vote
                turns[vote] = turns_of(table[row + 1, j] * table[row, j].conjugate())
                rates[vote] = (offsets[row + 1] - offsets[row]) / n
            centre = _elect(centre, width, n_blocks, turns, rates)
            width *= _BLOCKS_KEPT / n_blocks
        spin = int(snap(centre, j * pitch, spacing, n))
        reading = fit_spin(table, j, offsets, spin, n)
        if explained_margin(reading, energy, n_rows, threshold) > 0:
            bins[count], spins[count], readings[count] = j, spin, reading
            count += 1
        else:
            n_unresolved += 1
    return bins[:count], spins[:count], readings[:count], n_unresolved


@helper
def _elect(centre: float, width: float, n_blocks: int, turns: Floats, rates: Floats) -> float:
    """The middle of the block with the most votes; the smaller misfit breaks a tie."""
    winner, best = centre, -math.inf
    for block in range(n_blocks):
        middle = centre + width * ((block + 0.5) / n_blocks - 0.5)
        score = 0.0
        for vote in range(len(turns)):
            misfit = abs(wrap(middle * rates[vote] - turns[vote]))
            score += (misfit < _TOLERANCE) - misfit / len(turns)
        if score > best:
            winner, best = middle, score
    return winner
