"""Location of frequencies of low degree."""

from itertools import combinations

import numpy as np
import pytest

from sfftkit._numeric._gf2 import from_integers
from sfftkit.hashers import Measurement, Request
from sfftkit.hashers._leftover_hash import LeftoverHashHasher
from sfftkit.locators._bch import BCHLocator


def draw(hasher, n_bits, n_bins, round=0):
    request = Request((2**n_bits,), n_bins, 0, 0.0, round)
    return hasher.draw(request, None, np.random.default_rng(round))


@pytest.mark.parametrize(("n_bits", "degree"), [(15, 3), (16, 2), (9, 5), (70, 2)])
def test_bch_decodes_every_frequency_of_low_degree(n_bits, degree):
    locator, hashing = BCHLocator(degree), draw(LeftoverHashHasher(), n_bits, 4)
    offsets = locator.offsets(hashing, 0.0, None)
    assert len(offsets) == degree * n_bits.bit_length() + 1
    for size in range(degree + 1):
        for ones in combinations(range(n_bits), size):
            frequency = from_integers([sum(1 << i for i in ones)], n_bits)
            table = Measurement(hashing, offsets, np.zeros((len(offsets), 4), complex), 1e-20)
            table.subtract(frequency, np.array([-2 - 1j]))
            located = locator.locate([table])
            assert located.frequencies.tolist() == frequency.tolist()
            assert located.values[0] == pytest.approx(2 + 1j)
