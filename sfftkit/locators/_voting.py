"""Location by a vote: a frequency is kept if its bin is heavy in nearly every hashing."""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from .._component import register
from .._numeric import centred_product, empty, kernel
from .._types import Ints
from .._validation import check_count
from ..hashers import Hashing, LineHashing, Measurement
from ._base import Located, Locator

# A heavy bin has this many times the level. Noise passes in one bin of thirty.
_HEAVY = 3.5
# A bin this far below its neighbour holds the neighbour's skirt.
_SKIRT = 0.1
# Limits for each bin of a hashing: candidates to try, and winners by chance.
_TRIED_A_BIN, _FALSE_A_BIN = 64, 1 / 16
_MIN_HEAVY = 8
# Candidates that are sieved together, one hashing after another, without branches.
_BLOCK = 1024


@register("voting")
class VotingLocator(Locator):
    """Lists the frequencies of the heavy bins, and keeps those that other hashings agree on.

    The location loops of Hassanieh, Indyk, Katabi and Price, "Simple and Practical Algorithm for
    Sparse Fourier Transform". It needs one row a hashing and no phases, but tries n/B candidates
    for each heavy bin. An aliasing hashing has a veto, as the prefilter of sFFT 2.0 has: only its
    heavy bins are searched. Only `SimpleSFFT` supplies several hashings at once.

    Parameters
    ----------
    n_hashings : int
        How many hashings vote.
    max_misses : int
        In how many of them a frequency's bin may be light.
    """

    def __init__(self, n_hashings: int = 7, max_misses: int = 1) -> None:
        self.n_hashings = n_hashings
        self.max_misses = max_misses

    def offsets(self, hashing: Hashing, noise: float, rng: np.random.Generator) -> Ints:
        check_count(
            "n_hashings", self.n_hashings, check_count("max_misses", self.max_misses, 0) + 3
        )
        if not isinstance(hashing, LineHashing) or not (
            hashing.candidates.spacing == 1
            or (hashing.candidates.spacing, hashing.candidates.pitch) == (hashing.n_bins, 1)
        ):
            raise ValueError(
                f"VotingLocator cannot list the bins of a {type(hashing).__name__}; "
                "the 'permutation' and 'alias-first' hashers fit"
            )
        # Coefficients that cancel in one row would be vetoed; they seldom cancel in the next.
        return np.arange(2 if is_aliased(hashing) else 1)

    def locate(self, measurements: Sequence[Measurement]) -> Located:
        voters = sorted(measurements, key=lambda each: not is_aliased(each.hashing))
        hashings = [cast(LineHashing, each.hashing) for each in voters]
        n, n_vetoes = hashings[0].candidates.n, sum(map(is_aliased, hashings))
        n_sources = 1 if n_vetoes else self.max_misses + 1

        heavy = np.zeros((len(voters), max(each.n_bins for each in hashings) + 1), np.uint8)
        n_searched = float(n)
        for row, voter in enumerate(voters):
            n_bins = voter.hashing.n_bins
            share = 0.5 if row < n_vetoes else self._selective_share(n_searched, n_bins, n_vetoes)
            if row < n_sources:
                share = min(share, _TRIED_A_BIN * n_bins / n)
            bins = _heavy_bins(voter, max(int(share * n_bins), _MIN_HEAVY))
            heavy[row, bins] = 1
            heavy[row, n_bins] = heavy[row, 0]  # where the last half bin rounds to
            if row < n_vetoes:
                n_searched *= max(len(bins), 1) / n_bins

        layout = _Layout.of(hashings)
        penalties = np.where(np.arange(len(voters)) < n_vetoes, self.max_misses + 1, 1)
        winners = np.empty(heavy.shape[1], np.int64)
        count = _vote(heavy, *layout, penalties, n_sources, self.max_misses, n, winners)
        frequencies = np.unique(winners[:count])
        if not count:
            return Located(frequencies, np.empty(0, np.complex128), int(heavy[0, :-1].sum()))
        readings = np.array([each.read_off(frequencies)[0] for each in voters])
        parts = np.sort(readings.view(np.float64), axis=0)
        return Located(frequencies, parts[len(parts) // 2].view(np.complex128), 0)

    def _selective_share(self, n_searched: float, n_bins: int, n_vetoes: int) -> float:
        """The share of bins that may be heavy, if few of those searched are to win by chance."""
        n_votes = self.n_hashings - n_vetoes
        n_misses = min(self.max_misses, n_votes - 1)
        chance = _FALSE_A_BIN * n_bins / (n_searched * math.comb(n_votes, n_misses))
        return min(chance ** (1 / (n_votes - n_misses)), 0.5)


def is_aliased(hashing: Hashing) -> bool:
    """Whether a bin holds a residue class of spins, and not a run of neighbours."""
    return isinstance(hashing, LineHashing) and hashing.candidates.spacing > 1


class _Layout(NamedTuple):
    """Frequency f is nearest to bin ``n_bins * (stride * f % modulus) / modulus`` of each."""

    n_bins: Ints
    moduli: Ints
    strides: Ints
    inverse_strides: Ints

    @classmethod
    def of(cls, hashings: Sequence[LineHashing]) -> "_Layout":
        rows = []
        for hashing in hashings:
            n, pitch, _, _ = hashing.candidates
            # Spins are a multiple of frequencies, so the frequency of spin 1 tells the stride.
            bins = (math.floor(1 / pitch) + np.arange(2)) % hashing.n_bins
            found, _ = hashing.identify(bins, np.ones(2, np.int64), np.ones(2, np.complex128))
            modulus, inverse = hashing.n_bins if is_aliased(hashing) else n, int(found[0])
            rows.append((hashing.n_bins, modulus, pow(inverse, -1, n), inverse))
        return cls(*np.array(rows, np.int64).T.copy())


def _heavy_bins(measurement: Measurement, limit: int) -> Ints:
    powers = measurement.powers()
    bins = np.flatnonzero(powers > _HEAVY * measurement.level)
    if measurement.hashing.spread > 1:
        neighbours = np.maximum(powers[bins - 1], powers.take(bins + 1, mode="wrap"))
        bins = bins[powers[bins] > _SKIRT * neighbours]
    return bins if len(bins) <= limit else bins[np.argpartition(powers[bins], -limit)[-limit:]]


@kernel
def _vote(
    heavy: NDArray[np.uint8],
    n_bins: Ints,
    moduli: Ints,
    strides: Ints,
    inverse_strides: Ints,
    penalties: Ints,
    n_sources: int,
    max_misses: int,
    n: int,
    winners: Ints,
) -> int:
    """Fill `winners`, and return their number. There is no table of n scores: the candidates of
    a heavy bin are an arithmetic progression, which moves through every hashing at a fixed pace."""
    starts, paces = empty(len(heavy), np.float64), empty(len(heavy), np.float64)
    places, misses = empty(_BLOCK, np.float64), empty(_BLOCK, np.int64)
    homes = empty(_BLOCK, np.int32)
    count = 0
    for source in range(n_sources):
        pitch, inverse = n / n_bins[source], float(inverse_strides[source])
        for j in range(n_bins[source]):
            if not heavy[source, j]:
                continue
            if moduli[source] == n:
                spin, spacing = np.ceil((j - 0.5) * pitch), 1.0
                length = int(np.ceil((j + 0.5) * pitch) - spin)
            else:
                spin, spacing, length = float(j), float(n_bins[source]), n // n_bins[source]
            first = centred_product(spin, inverse, float(n))
            step = centred_product(spacing, inverse, float(n))
            for row in range(len(heavy)):
                stride, modulus = float(strides[row]), float(moduli[row])
                starts[row] = centred_product(first, stride % modulus, modulus) / modulus
                paces[row] = centred_product(step, stride % modulus, modulus) / modulus
            for block in range(0, length, _BLOCK):
                n_left = min(_BLOCK, length - block)
                for i in range(n_left):
                    # A winner that the earlier sources did not list was missed by each of them.
                    places[i], misses[i] = block + i, source
                for row in range(source + 1, len(heavy)):
                    start, pace, width = starts[row], paces[row], float(n_bins[row])
                    for i in range(n_left):
                        turn = start + places[i] * pace
                        homes[i] = np.int32((turn - np.floor(turn)) * width + 0.5)
                    n_tried, n_left, penalty = n_left, 0, penalties[row]
                    for i in range(n_tried):
                        missed = misses[i] + penalty * (1 - heavy[row, np.uint32(homes[i])])
                        places[np.uint64(n_left)], misses[np.uint64(n_left)] = places[i], missed
                        n_left += missed <= max_misses
                for i in range(min(n_left, len(winners) - count)):
                    winners[count] = int(first + centred_product(places[i], step, float(n))) % n
                    count += 1
    return count
