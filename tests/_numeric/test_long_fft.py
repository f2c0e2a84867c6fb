"""The FFT of one long signal, and a run of its terms, against numpy's."""

import numpy as np
import pytest

from sfftkit._numeric import chirp_z, long_fft, padded_fft, padded_length, plan_four_steps


def _samples(n, dtype):
    parts = 1000 * np.random.default_rng(n).standard_normal(2 * n)
    return parts.view(complex).astype(dtype) if dtype[0] == "c" else parts[::2].astype(dtype)


@pytest.mark.parametrize(
    "n", [1, 7, 2**16, 70_001, 70_002, 3 * 5**7, 2 * 7**2 * 11 * 13 * 5, 2 * 17 * 59 * 101]
)
@pytest.mark.parametrize("dtype", ["f4", "f8", "c8", "c16"])
def test_it_matches_numpy_in_double_precision(n, dtype):
    x = _samples(n, dtype)
    truth = np.fft.fft(x.astype(complex))[: n if dtype[0] == "c" else n // 2 + 1]
    assert np.abs(long_fft(x) - truth).max() <= 1e-14 * np.abs(truth).max()
    assert np.abs(long_fft(np.repeat(x, 2)[::2]) - truth).max() <= 1e-14 * np.abs(truth).max()


@pytest.mark.parametrize("n", [1, 5000, 9001, 2**17 + 1])
@pytest.mark.parametrize(("dtype", "mean"), [("i2", 0), ("f8", 1e9), ("c16", 1e9 - 2e9j)])
def test_a_mean_is_taken_from_the_samples_and_not_from_the_padding(n, dtype, mean):
    x, length = mean + _samples(n, dtype), padded_length(n)
    truth = (np.fft.fft if np.iscomplexobj(x) else np.fft.rfft)(0.25 * (x - mean), length)
    spectrum, energy = padded_fft(x, length, 0.25, mean)
    assert n <= length < 1.03 * n
    assert np.abs(spectrum - truth).max() <= 1e-12 * np.abs(truth).max()
    assert energy == pytest.approx(np.sum(np.abs(0.25 * (x - mean)) ** 2))


@pytest.mark.parametrize(("first", "step", "low"), [(0, 1, 0), (-5, 7, 9000), (3, 64, 2**39)])
def test_a_run_of_terms_matches_their_sums(first, step, low):
    row, n, out = _samples(301, "c16"), 2 * low + 1009, np.empty(100, complex)
    chirp_z(row, first, step, n, low, out, plan_four_steps(400))
    products = [[(low + j) * (first + m) * step % n for m in range(301)] for j in range(100)]
    truth = np.exp(-2j * np.pi / n * np.array(products)) @ row
    assert np.abs(out - truth).max() <= 1e-13 * np.abs(truth).max()
