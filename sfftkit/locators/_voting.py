"""Location by a vote: a frequency is kept if its bin is heavy in nearly every hashing."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from .._compiler import compilable, compiled_form_of
from .._component import register
from .._numeric import bar_for, concatenated, empty, kernel, order_of, product_mod, zeros
from .._types import Floats, Ints
from .._validation import check_count
from ..hashers import Hashing, LineHashing, Measurement, median_reading
from ._base import Located, Locator
from ._shortlist import Voter, shortlist

# A heavy bin has this many times the level. Noise passes in one bin of thirty.
_HEAVY = 3.5
# A bin this far below its neighbour holds the neighbour's skirt.
_SKIRT = 0.1
# Limits for each bin of a hashing: candidates to try, and winners by chance.
_TRIED_A_BIN, _FALSE_A_BIN = 64, 1 / 16
_MIN_HEAVY = 8


@register("voting")
@compilable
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

    max_misses: int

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
        tables = [each for each in measurements if is_aliased(each.hashing)]
        n_vetoes = len(tables)
        for each in measurements:
            if not is_aliased(each.hashing):
                tables.append(each)
        n = cast(LineHashing, tables[0].hashing).candidates.n
        # A winner is in a heavy bin of a hashing with a veto, or else of one of the first few.
        n_sources = 1 if n_vetoes else min(self.max_misses + 1, len(tables))
        voters = self._voters(tables, n_vetoes, n_sources, n)
        # One that the earlier sources do not list was missed by each of them.
        lists = [
            shortlist(voters[i], voters[i + 1 :], self.max_misses - i, n) for i in range(n_sources)
        ]
        candidates, most_bins = concatenated(lists), 0
        misses = np.zeros(len(candidates), np.int64)
        for i, (heavy, n_bins, modulus, stride, _) in enumerate(voters):
            penalty = self.max_misses + 1 if i < n_vetoes else 1
            _count_misses(heavy, n_bins, modulus, stride, candidates, penalty, misses)
            most_bins = max(most_bins, n_bins)
        frequencies = _winners(candidates, misses, self.max_misses, most_bins)
        if not len(frequencies):
            return Located(frequencies, np.empty(0, np.complex128), len(voters[0].heavy))
        return Located(frequencies, median_reading(tables, frequencies), 0)

    def _voters(
        self, tables: list[Measurement], n_vetoes: int, n_sources: int, n: int
    ) -> list[Voter]:
        """Each with no more heavy bins than keep the search short and chance winners few."""
        voters, n_searched, n_votes = [], float(n), self.n_hashings - n_vetoes
        for i, table in enumerate(tables):
            hashing, has_veto = cast(LineHashing, table.hashing), i < n_vetoes
            n_bins, share = hashing.n_bins, 0.5
            if not has_veto:
                share = _selective_share(n_searched, n_bins, n_votes, self.max_misses)
            if i < n_sources:
                share = min(share, _TRIED_A_BIN * n_bins / n)
            limit = max(int(share * n_bins), _MIN_HEAVY)
            heavy = _heavy_bins(table.powers(), table.level, hashing.spread > 1, limit)
            if has_veto:
                n_searched *= max(len(heavy), 1) / n_bins
            modulus, inverse = n_bins if has_veto else n, _inverse_stride(hashing)
            voters.append(Voter(heavy, n_bins, modulus, _inverse(inverse, n), inverse))
        return voters


def is_aliased(hashing: Hashing) -> bool:
    """Whether a bin holds a residue class of spins, and not a run of neighbours."""
    return isinstance(hashing, LineHashing) and hashing.candidates.spacing > 1


@compiled_form_of(is_aliased)
def _is_aliased_on_a_line(hashing: Hashing) -> bool:
    return cast(LineHashing, hashing).candidates.spacing > 1


def _inverse_stride(hashing: LineHashing) -> int:
    """Spins are a multiple of frequencies, so this is the frequency of spin 1."""
    bins, spins, readings = np.empty(2, np.int64), np.empty(2, np.int64), np.empty(2, np.complex128)
    for i in range(2):
        # Of the bins on either side, the hashing takes the nearer.
        bins[i] = (math.floor(1 / hashing.candidates.pitch) + i) % hashing.n_bins
        spins[i], readings[i] = 1, 1.0
    return int(hashing.identify(bins, spins, readings)[0][0])


@kernel
def _inverse(unit: int, n: int) -> int:
    """Modulo n, by Euclid's algorithm."""
    larger, smaller, before, factor = n, unit, 0, 1
    while smaller:
        quotient = larger // smaller
        larger, smaller = smaller, larger - quotient * smaller
        before, factor = factor, before - quotient * factor
    return before % n


@kernel
def _selective_share(n_searched: float, n_bins: int, n_votes: int, max_misses: int) -> float:
    """The share of bins that may be heavy, if few of those searched are to win by chance."""
    n_misses, n_ways = min(max_misses, n_votes - 1), 1.0
    for i in range(n_misses):
        n_ways *= (n_votes - i) / (i + 1)
    chance = _FALSE_A_BIN * n_bins / (n_searched * n_ways)
    return min(chance ** (1 / (n_votes - n_misses)), 0.5)


@kernel
def _heavy_bins(powers: Floats, level: float, has_skirts: bool, limit: int) -> Ints:
    """The bins that stand above the level and are no skirt, or the `limit` fullest of them."""
    n_bins = len(powers)
    bins, n_loud = empty(n_bins, np.int64), 0
    for j in range(n_bins):
        bins[np.uint64(n_loud)] = j
        n_loud += powers[j] > _HEAVY * level
    peaks, n_peaks = empty(n_loud, np.float64), 0
    for j in bins[:n_loud]:
        neighbour = max(powers[j - 1], powers[j + 1 if j + 1 < n_bins else 0])
        bins[n_peaks], peaks[n_peaks] = j, powers[j]
        n_peaks += powers[j] > has_skirts * _SKIRT * neighbour
    bar, n_ties = bar_for(peaks, n_peaks, limit, empty(n_peaks, np.float64))
    count = 0
    for i in range(n_peaks):
        bins[count] = bins[i]
        n_ties -= peaks[i] == bar
        count += peaks[i] > bar or (peaks[i] == bar and n_ties >= 0)
    return bins[:count]


@kernel
def _count_misses(
    heavy: Ints,
    n_bins: int,
    modulus: int,
    stride: int,
    candidates: Ints,
    penalty: int,
    misses: Ints,
) -> None:
    """Add the penalty to the misses of each candidate whose nearest bin is not heavy."""
    is_heavy = zeros(n_bins + 1, np.bool_)
    for j in heavy:
        is_heavy[j] = True
    is_heavy[n_bins] = is_heavy[0]  # where the last half bin rounds to
    for i in range(len(candidates)):
        nearest = int(product_mod(candidates[i], stride, modulus) * (n_bins / modulus) + 0.5)
        misses[i] += penalty * (not is_heavy[nearest])


@kernel
def _winners(candidates: Ints, misses: Ints, max_misses: int, limit: int) -> Ints:
    """Up to `limit` candidates that were missed seldom enough, ascending and each once."""
    winners, count = empty(len(candidates), np.int64), 0
    for i in range(len(candidates)):
        winners[count] = candidates[i]
        count += misses[i] <= max_misses
    ascending, count = order_of(winners[: min(count, limit)])[0], 0
    for frequency in ascending:
        if not count or frequency != winners[count - 1]:
            winners[count] = frequency
            count += 1
    return winners[:count]
