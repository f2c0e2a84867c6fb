"""With ill-suited components or a tiny eps, a result that has converged keeps its promise."""

import numpy as np
import pytest

from sfftkit import GeneralSFFT, SampleOptimalSFFT, SimpleSFFT
from sfftkit.datasets import SUPPORTS, make_sparse_signal
from sfftkit.metrics import l2_ratio

N = 70_560


def cases(k, count):
    for seed in range(count):
        options = {"snr_db": (0, 20, 50)[seed % 3], "support": SUPPORTS[seed % 5]}
        x, _ = make_sparse_signal(N, k, random_state=seed, **options)
        yield seed, x, np.fft.fft(x)


@pytest.mark.parametrize("transform", [GeneralSFFT, SampleOptimalSFFT])
def test_values_are_as_exact_as_a_tiny_eps_asks(transform):
    for seed, x, spectrum in cases(12, 20):
        found = transform(12, eps=0.001, dense="never", random_state=seed).recover(x)
        assert found.converged and l2_ratio(found, spectrum, 12) <= 1.001


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("locator", ["phase", "prony"])
def test_a_fit_that_diverges_does_not_loosen_the_check(locator):
    parts = {"hasher": "aliasing", "locator": locator, "estimator": "least-squares"}
    for seed, x, spectrum in cases(12, 25):
        found = GeneralSFFT(12, dense="never", random_state=seed, **parts).recover(x)
        assert not found.converged or l2_ratio(found, spectrum, 12) <= 1.1


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("locator", ["phase", "prony"])
@pytest.mark.parametrize("estimator", ["direct", "least-squares"])
def test_false_finds_do_not_pass_for_the_signals_tail(locator, estimator):
    parts = {"locator": locator, "estimator": estimator}
    for seed, x, spectrum in cases(1, 20):
        found = SimpleSFFT(1, dense="never", random_state=seed, **parts).recover(x)
        bound = np.sqrt(0.1) * np.linalg.norm(np.sort(np.abs(spectrum))[:-1])
        assert not found.converged or np.abs(found.to_dense() - spectrum).max() <= bound
