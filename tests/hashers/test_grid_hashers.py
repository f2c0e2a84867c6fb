"""The hashers for several axes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sfftkit import Oracle
from sfftkit.datasets import make_sparse_signal
from sfftkit.filters import KaiserFilter
from sfftkit.hashers import Measurement, Request
from sfftkit.hashers._automorphism import random_basis
from sfftkit.kernels import phasors
from sfftkit.registry import get_component
from sfftkit.signals import as_signal


@given(st.lists(st.integers(1, 12), min_size=1, max_size=4).map(tuple), st.integers(0, 99))
def test_a_basis_permutes_positions_and_frequencies(shape, seed):
    rng = np.random.default_rng(seed)
    basis, x = random_basis(shape, rng), rng.standard_normal(shape)
    counts = np.indices(basis.periods).reshape(len(basis.periods), -1).T.copy()
    permuted = x[tuple(basis.positions(counts).T)].reshape(basis.periods)
    points = np.indices(shape).reshape(len(shape), -1).T
    tones = points @ basis.turns % basis.periods
    expected = np.fft.fftn(x).ravel()
    np.testing.assert_allclose(np.fft.fftn(permuted)[tuple(tones.T)], expected, atol=1e-9)
    np.testing.assert_array_equal(tones @ basis.duals % shape, points)


@pytest.mark.parametrize("name", ["matrix", "slice"])
@pytest.mark.parametrize("shape", [(6007,), (120, 360), (53, 53), (20, 1, 30, 25)], ids=str)
@pytest.mark.parametrize(("n_bins", "n_tones"), [(96, 0), (16, 2), (96, 2), (1600, 3)])
def test_the_footprint_is_what_is_measured(name, shape, n_bins, n_tones):
    x, truth = make_sparse_signal(shape, 5, random_state=0)
    rng, request = np.random.default_rng(0), Request(shape, n_bins, n_tones, 0.02, 0)
    hashing = get_component("hasher", name).draw(request, KaiserFilter(), rng)
    offsets = get_component("locator", "digits").offsets(hashing, 0.3, rng)
    bins = hashing.measure(as_signal(x), offsets) * x.size
    assert np.abs(bins).max() > 0.3
    left = Measurement(hashing, offsets, bins).without(truth.indices, truth.values).bins
    assert np.abs(left).max() < 5 * hashing.leakage + 1e-12
    assert np.abs(bins - hashing.predict(truth.indices, truth.values, offsets)).max() < 1e-12


@pytest.mark.parametrize("name", ["matrix", "slice"])
@pytest.mark.parametrize("shape", [(2**40 - 87,), (2**20, 2**20), (9973, 10_000, 10_010)], ids=str)
def test_lone_coefficients_are_located_and_predicted_on_the_largest_grids(name, shape):
    rng, locator = np.random.default_rng(0), get_component("locator", "digits")
    hashing = get_component("hasher", name).draw(
        Request(shape, 64, 2, 0.02, 0), KaiserFilter(), rng
    )
    offsets, size = locator.offsets(hashing, 0.3, rng), int(np.prod(shape))
    for frequency in (0, size - 1, *rng.integers(size, size=5)):
        point = np.unravel_index(frequency, shape)

        def wave(positions, point=point):
            axes = zip(point, np.unravel_index(positions, shape), shape, strict=True)
            return np.prod([phasors(*axis) for axis in axes], axis=0)

        bins = hashing.measure(as_signal(Oracle(wave, size)), offsets)
        found, values, _ = locator.locate([Measurement(hashing, offsets, bins, 1e-3)])
        assert found.tolist() == [frequency] and abs(values[0] - 1) < 1e-9
        assert np.abs(bins - hashing.predict(found, values, offsets)).max() < 1e-9
