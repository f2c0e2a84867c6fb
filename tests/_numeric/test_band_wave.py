"""A sum of adjacent harmonics, against the direct sum."""

import numpy as np
import pytest

from sfftkit._numeric import band_wave


@pytest.mark.parametrize("count", [1, 2, 7, 300])
@pytest.mark.parametrize("low", [0, -40, 123_456])
def test_it_matches_the_direct_sum_at_any_times(count, low):
    rng, period = np.random.default_rng(count), 1000.5
    coefficients = rng.standard_normal(2 * count).view(complex)
    # Just under 0, a time's place in the period rounds up to the period.
    times = np.append(rng.uniform(-2 * period, 3 * period, 56), [0, -1e-20, period, -period])
    times = times.reshape(4, 15).T
    truth = np.exp(2j * np.pi * times[..., None] * (low + np.arange(count)) / period) @ coefficients
    found = band_wave(coefficients, low, period, times)
    assert found.shape == truth.shape
    assert np.abs(found - truth).max() < 2e-5 * np.abs(coefficients).sum()


def test_no_times():
    assert band_wave(np.ones(3, complex), 5, 100, np.zeros((0, 2))).shape == (0, 2)
