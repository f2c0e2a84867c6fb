"""The FFT of one long signal, against numpy's."""

import numpy as np
import pytest

from sfftkit._numeric import long_fft, padded_length


@pytest.mark.parametrize("n", [1, 7, 5000, 2**16, 70_001, 3 * 5**7, 2**18 + 1])
@pytest.mark.parametrize("dtype", ["i2", "f8", "c16"])
@pytest.mark.parametrize(("kind", "tolerance"), [("c8", 1e-5), ("c16", 1e-12)])
def test_it_matches_numpy(n, dtype, kind, tolerance):
    parts = 1000 * np.random.default_rng(n).standard_normal(2 * n)
    x = parts.view(complex) if dtype == "c16" else parts[::2].astype(dtype)
    length = padded_length(n)
    truth = (np.fft.fft if dtype == "c16" else np.fft.rfft)(0.25 * x, length)
    out = np.empty(len(truth), kind)
    energy = long_fft(x, length, 0.25, out)
    assert n <= length < 1.03 * n
    assert np.abs(out - truth).max() <= tolerance * np.abs(truth).max()
    assert energy == pytest.approx(np.sum(np.abs(0.25 * x) ** 2), rel=10 * tolerance)


@pytest.mark.parametrize("n", [9001, 2**17 + 1])
@pytest.mark.parametrize("mean", [1e9, 1e9 - 2e9j])
def test_a_mean_is_taken_from_the_samples_and_not_from_the_padding(n, mean):
    x, length = mean + np.random.default_rng(n).standard_normal(n), padded_length(n)
    truth = (np.fft.fft if np.iscomplexobj(x) else np.fft.rfft)(0.25 * (x - mean), length)
    out = np.empty(len(truth), complex)
    energy = long_fft(x, length, 0.25, out, mean=mean)
    assert np.abs(out - truth).max() <= 1e-12 * np.abs(truth).max()
    assert energy == pytest.approx(np.sum(np.abs(0.25 * (x - mean)) ** 2))
