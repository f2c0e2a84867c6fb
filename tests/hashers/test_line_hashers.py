"""The hashers for one axis."""

import numpy as np
import pytest

from sfftkit.datasets import make_sparse_signal
from sfftkit.filters import KaiserFilter
from sfftkit.hashers import Measurement, Request
from sfftkit.registry import get_component
from sfftkit.signals import as_signal


@pytest.mark.parametrize(
    ("name", "n"), [("aliasing", 6000), ("permutation", 6007), ("permutation", 5)]
)
def test_the_footprint_is_what_is_measured(name, n):
    x, truth = make_sparse_signal(n, 5, random_state=0)
    request = Request((n,), 24, 0, 1e-12, 0)
    hashing = get_component("hasher", name).draw(request, KaiserFilter(), np.random.default_rng(0))
    for offsets in (np.array([0, 3, 4]), np.array([5000, 17])):
        measurement = Measurement(hashing, offsets, hashing.measure(as_signal(x), offsets))
        assert np.abs(measurement.bins).max() > 0.1 / n
        measurement.subtract(truth.indices, truth.values / n)
        assert np.abs(measurement.bins).max() < 1e-11 / n


@pytest.mark.parametrize("convert", [np.asfortranarray, lambda each: each.astype(np.complex64)])
def test_a_measurement_takes_arrays_of_any_layout(convert):
    request, rng = Request((1000,), 20, 0, 1e-3, 0), np.random.default_rng(0)
    hashing, offsets = get_component("hasher", "aliasing").draw(request, None, rng), np.arange(3)
    table = Measurement(hashing, offsets, convert(np.zeros((3, hashing.n_bins), complex)))
    table.subtract(np.array([2, 5]), convert(np.array([[3, 9], [4, 9]], complex))[:, 0])
    np.testing.assert_allclose(table.powers()[[2, 5, 6]], [9, 16, 0], rtol=1e-6)
