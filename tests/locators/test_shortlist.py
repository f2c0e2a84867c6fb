"""The vote's shortlist, against a count of every frequency's misses."""

import numpy as np
import pytest

from sfftkit._numeric import random_unit
from sfftkit.locators._shortlist import Voter, shortlist


def voter(n, n_bins, is_aliased, stride, rng):
    heavy = np.union1d(rng.choice(n_bins, n_bins // 12), rng.choice([0, n_bins - 1], 1))
    return Voter(heavy, n_bins, n_bins if is_aliased else n, stride, pow(stride, -1, n))


def is_hit(voter, n):
    spins = np.arange(n) * voter.stride % voter.modulus
    nearest = (2 * spins * voter.n_bins + voter.modulus) // (2 * voter.modulus)
    return np.isin(nearest % voter.n_bins, voter.heavy)


@pytest.mark.parametrize(
    ("n", "source_bins", "is_aliased", "n_bins"),
    [
        (2**16, 32, True, 80),
        (2**16, 2048, True, 1280),
        (45_000, 300, True, 48),
        (65_537, 24, False, 24),
        (50_000, 640, False, 640),
        (521, 64, False, 64),
    ],
)
@pytest.mark.parametrize("max_misses", [0, 1, 2])
def test_it_holds_every_winner_and_few_others(n, source_bins, is_aliased, n_bins, max_misses):
    rng, n_listed, n_winners = np.random.default_rng(0), 0, 0
    for trial in range(12):
        source = voter(n, source_bins, is_aliased, random_unit(n, rng), rng)
        strides = [random_unit(n, rng) for _ in range(3)]
        # The slowest paces, forwards and backwards, have the shortest periods.
        strides[0] = (source.stride, n - source.stride, strides[0])[min(trial, 2)]
        others = [voter(n, n_bins, False, stride, rng) for stride in strides]
        if is_aliased and trial == 3:
            others[0] = voter(n, source_bins // 2, True, 1, rng)
        misses = sum(~is_hit(each, n) for each in others)
        winners = np.flatnonzero(is_hit(source, n) & (misses <= max_misses))
        listed = shortlist(source, others, max_misses, n)
        assert np.isin(winners, listed).all() and is_hit(source, n)[listed].all()
        assert len(np.unique(listed)) == len(listed)
        n_listed, n_winners = n_listed + len(listed), n_winners + len(winners)
    assert 0 < n_listed < 4 * n_winners + 10
