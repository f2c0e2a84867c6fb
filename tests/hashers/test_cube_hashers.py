"""The hashers for the Boolean cube."""

import numpy as np
import pytest

from sfftkit._numeric._gf2 import from_integers
from sfftkit.hashers import Measurement, Request
from sfftkit.hashers._guv import GUVHasher
from sfftkit.hashers._leftover_hash import LeftoverHashHasher
from sfftkit.signals import as_signal


def draw(hasher, n_bits, n_bins, round=0):
    request = Request((2**n_bits,), n_bins, 0, 0.0, round)
    return hasher.draw(request, None, np.random.default_rng(round))


def bins_of(hashing, frequencies):
    return hashing.footprint(frequencies, frequencies[:1]).bins[:, 0]


@pytest.mark.parametrize("hasher", [LeftoverHashHasher(), GUVHasher()])
def test_the_footprint_is_what_is_measured(hasher):
    rng = np.random.default_rng(0)
    frequencies, offsets = rng.integers(2**12, size=(2, 6, 1))
    values = rng.normal(size=6) + 1j
    x = values @ (-1.0) ** np.bitwise_count(frequencies & np.arange(2**12))
    hashing = draw(hasher, 12, 32)
    table = Measurement(hashing, offsets, hashing.measure(as_signal(x), offsets))
    assert np.abs(table.bins).max() > 1
    table.subtract(frequencies, values)
    assert np.abs(table.bins).max() < 1e-14


@pytest.mark.parametrize("n_bits", [20, 64, 70])
def test_the_leftover_hash_is_universal(n_bits):
    differences = from_integers([1, 3, 2 ** (n_bits - 1), 2**n_bits - 1], n_bits)
    hashings = [draw(LeftoverHashHasher(), n_bits, 8, round) for round in range(600)]
    collisions = np.mean([bins_of(hashing, differences) == 0 for hashing in hashings], axis=0)
    np.testing.assert_allclose(collisions, 1 / 8, atol=0.045)


def test_guv_separates_every_pair_in_most_seeds():
    hasher, differences = GUVHasher(), np.arange(1, 2**20)[:, None]
    assert hasher.count_seeds(20) == 16
    collisions = sum(bins_of(draw(hasher, 20, 128, seed), differences) == 0 for seed in range(16))
    # A polynomial of five coefficients has at most four roots.
    assert collisions.max() <= 4 and collisions.mean() < 16 / 127
