"""The ℓ2/ℓ2 promise, on the sparse route."""

import numpy as np
import pytest
import scipy.io.wavfile

from sfftkit import GeneralSFFT, sfft
from sfftkit.datasets import SUPPORTS, make_sparse_signal
from sfftkit.metrics import l2_ratio, mean_error, relative_error

LENGTHS = pytest.mark.parametrize("n", [2**19, 524_309])


def assert_promise(x, k, eps=0.1, seeds=range(5)):
    spectrum = np.fft.fft(x)
    for seed in seeds:
        found = GeneralSFFT(k, eps=eps, dense="never", random_state=seed).recover(x)
        assert found.converged and len(found.indices) <= k
        assert l2_ratio(found, spectrum, k) <= 1 + eps
        assert found.residual == pytest.approx(relative_error(found, spectrum), rel=0.3)
        assert found.n_reads < len(x) / 3


@LENGTHS
@pytest.mark.parametrize(("snr_db", "limit"), [(20, 0.012), (0, 0.068)])
def test_mean_error(n, snr_db, limit):
    errors = []
    for seed in range(15):
        x, truth = make_sparse_signal(n, 50, snr_db=snr_db, random_state=seed)
        errors.append(
            mean_error(GeneralSFFT(50, dense="never", random_state=seed).recover(x), truth)
        )
    assert np.mean(errors) <= limit


@LENGTHS
@pytest.mark.parametrize("snr_db", [100, 50, 10, -5])
def test_every_noise_level(n, snr_db):
    assert_promise(make_sparse_signal(n, 40, snr_db=snr_db, random_state=0)[0], 40)


@pytest.mark.parametrize("support", SUPPORTS)
def test_structured_supports(support):
    x, _ = make_sparse_signal(
        2**19, 64, snr_db=20, support=support, equal_phases=True, random_state=0
    )
    assert_promise(x, 64)


@LENGTHS
@pytest.mark.parametrize("decay", [0.6, 1, 3])
def test_power_law_spectra(n, decay):
    rng = np.random.default_rng(0)
    spectrum = rng.permutation(np.arange(1.0, n + 1) ** -decay) * np.exp(2j * np.pi * rng.random(n))
    assert_promise(np.fft.ifft(spectrum), 30)


@LENGTHS
def test_off_grid_tones_on_an_offset(n):
    t = np.arange(n)
    assert_promise(40 + np.cos(0.7312 * t) + 0.1 * np.sin(2.0417 * t), 25)


def test_a_small_eps_is_kept():
    assert_promise(make_sparse_signal(2**21, 200, snr_db=10, random_state=0)[0], 200, eps=0.005)


def test_noise_alone_gives_nothing_or_the_dense_answer():
    x = np.random.default_rng(0).standard_normal(2**19)
    assert len(sfft(x, 10, dense="never", random_state=0).indices) == 0
    found = sfft(x, 10, random_state=0)
    assert found.method == "dense"
    assert l2_ratio(found, np.fft.fft(x), 10) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("name", ["organ-C3.wav", "038_ref.wav"])
@pytest.mark.parametrize("k", [10, 100])
def test_real_recordings(data_file, name, k):
    _, x = scipy.io.wavfile.read(data_file(name))
    spectrum = np.fft.fft(x)
    assert x.dtype == np.int16
    for seed in range(20):
        found = sfft(x, k, dense="never", random_state=seed)
        assert found.converged and found.n_reads < len(x) / 5
        assert l2_ratio(found, spectrum, k) <= 1.1


def test_a_tone_on_a_huge_offset():
    n = 2**18
    x = (
        1e8
        + np.cos(2 * np.pi * 900 * np.arange(n) / n)
        + np.random.default_rng(0).standard_normal(n)
    )
    assert sfft(x, 3, dense="never", random_state=0).indices.tolist() == [0, 900, n - 900]


def test_a_lone_spike_in_silence_goes_to_the_dense_route():
    x = np.zeros(2**18)
    x[777] = 1
    found = sfft(x, 4, random_state=0)
    assert found.method == "dense" and np.allclose(np.abs(found.values), np.ones(4))
