"""k=None."""

import numpy as np
import pytest

from sfftkit import GeneralSFFT, NoiselessSFFT, isfft, rsfft, sfft
from sfftkit.datasets import make_sparse_signal
from sfftkit.metrics import relative_error


@pytest.mark.parametrize("dense", ["auto", "never"])
@pytest.mark.parametrize(
    ("n", "k"),
    [(2**20, 1), (2**20, 50), (2**21, 128), (2**22, 700), (524_309, 30), (4096, 5), (100, 3)],
)
def test_exactly_the_planted_coefficients(n, k, dense):
    for seed in range(2):
        x, truth = make_sparse_signal(n, k, snr_db=20, real=seed % 2 == 1, random_state=seed)
        found = sfft(x, None, dense=dense, random_state=seed)
        assert found.converged and found.indices.tolist() == truth.indices.tolist()
        assert found.residual == pytest.approx(0.1, rel=0.2)
        assert n < 2**19 or dense == "auto" or found.n_reads < n / 2


@pytest.mark.parametrize("dense", ["auto", "never"])
@pytest.mark.parametrize("n", [64, 5000, 2**18])
def test_none_in_white_noise(n, dense):
    for seed in range(10):
        found = sfft(
            np.random.default_rng(seed).standard_normal(n), None, dense=dense, random_state=seed
        )
        assert len(found.indices) == 0 and found.residual == pytest.approx(1)


@pytest.mark.parametrize("transform", [NoiselessSFFT, GeneralSFFT])
@pytest.mark.parametrize("k", [3, 300])
def test_transforms(transform, k):
    x, truth = make_sparse_signal(2**20, k, random_state=0)
    spectra = transform(None, dense="never", random_state=0).fit_transform(x[None])
    assert spectra.indices.tolist() == truth.indices.tolist()


@pytest.mark.parametrize(("ours", "numpys"), [(isfft, np.fft.ifft), (rsfft, np.fft.rfft)])
def test_the_other_functions(ours, numpys):
    x, _ = make_sparse_signal(2**17, 10, real=True, random_state=0)
    assert relative_error(ours(x, None), numpys(x)) < 1e-9


def test_the_upper_limit():
    x, _ = make_sparse_signal(2**18, 9000, dynamic_range=2, random_state=0)
    found = sfft(x, None)
    assert found.indices.tolist() == sorted(np.argsort(np.abs(np.fft.fft(x)))[-8192:])
