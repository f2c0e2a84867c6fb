"""The built-in filters."""

import numpy as np
import pytest

from sfftkit.registry import get_component

FILTERS = ["boxcar", "chebyshev", "gaussian", "kaiser"]


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("n_bins", [16, 48, 512])
@pytest.mark.parametrize("leakage", [0.03, 1e-3, 1e-7, 1e-11])
def test_filters_keep_their_leakage(name, n_bins, leakage):
    window = get_component("filter", name).design(n_bins, leakage)
    padded = np.zeros(256 * n_bins)
    padded[: len(window.taps)] = window.taps
    response = np.fft.fft(np.roll(padded, -(len(window.taps) // 2))).real
    offsets = np.fft.fftfreq(len(padded), 1 / n_bins)
    assert np.abs(response - window.gain(offsets)).max() <= leakage
    inside = np.abs(offsets) < window.reach
    np.testing.assert_allclose(window.gain(offsets[inside]), response[inside], rtol=0, atol=1e-13)
    if name in ("chebyshev", "gaussian"):
        assert np.abs(response[np.abs(offsets) <= 0.25] - 1).max() <= 2 * leakage
