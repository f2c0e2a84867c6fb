"""The transforms on one axis, with other components than their own."""

import numpy as np
import pytest

from sfftkit import ConvergenceWarning, GeneralSFFT, NoiselessSFFT, list_components
from sfftkit.datasets import make_sparse_signal
from sfftkit.estimators import Estimator, LeastSquaresEstimator
from sfftkit.filters import KaiserFilter
from sfftkit.metrics import l2_ratio, relative_error

FILTERS = ["boxcar", "chebyshev", "gaussian", "kaiser"]


@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("n", [2**19, 524_309])
def test_the_papers_exact_components(filter, n):
    parts = {"filter": filter, "hasher": "permutation", "locator": "phase", "estimator": "direct"}
    for seed in range(8):
        x, truth = make_sparse_signal(n, 20, random_state=seed)
        found = NoiselessSFFT(20, dense="never", random_state=seed, **parts).recover(x)
        assert found.converged and relative_error(found, truth) < 1e-7 and found.n_reads < n / 8


@pytest.mark.parametrize("filter", FILTERS)
def test_the_papers_general_components(filter):
    parts = {"hasher": "permutation", "locator": "block-search", "estimator": "median"}
    x, _ = make_sparse_signal(2**22, 20, snr_db=20, random_state=0)
    spectrum = np.fft.fft(x)
    for seed in range(3):
        found = GeneralSFFT(20, filter=filter, dense="never", random_state=seed, **parts).recover(x)
        assert found.converged and l2_ratio(found, spectrum, 20) <= 1.1
        assert found.n_reads < len(x) / 3


class BiasedEstimator(Estimator):
    def estimate(self, measurements, frequencies, guess):
        return np.full(len(guess), 1e-3 + 0j)


@pytest.mark.parametrize("transform", [NoiselessSFFT, GeneralSFFT])
def test_the_check_catches_a_faulty_component(transform):
    x, truth = make_sparse_signal(2**18, 10, random_state=0)
    faulty = transform(10, hasher="permutation", estimator=BiasedEstimator(), dense="never")
    with pytest.warns(ConvergenceWarning):
        assert not faulty.recover(x).converged
    found = faulty.set_params(dense="auto").recover(x)
    assert found.method == "dense" and relative_error(found, truth) < 1e-12


def test_what_cannot_work_is_refused_when_planned():
    X = np.ones((1, 100_003))
    with pytest.raises(ValueError, match=r"AliasingHasher.*100003.*permutation"):
        GeneralSFFT(hasher="aliasing").fit(X)
    with pytest.raises(ValueError, match=r"unknown locator 'oracle'.*ladder"):
        GeneralSFFT(locator="oracle").fit(X)
    with pytest.raises(TypeError, match="Locator"):
        GeneralSFFT(locator=KaiserFilter()).fit(X)
    with pytest.raises(ValueError, match="kind"):
        list_components("window")


def test_an_estimator_of_ones_own_is_asked_for_whole_values():
    class Shrinking(LeastSquaresEstimator):
        def estimate(self, measurements, frequencies, guess):
            return 0.99 * super().estimate(measurements, frequencies, guess)

    x, truth = make_sparse_signal(2**18, 8, snr_db=20, random_state=0)
    found = GeneralSFFT(8, estimator=Shrinking(), dense="never", random_state=0).recover(x)
    assert found.indices.tolist() == truth.indices.tolist()
    np.testing.assert_allclose(np.abs(found.values).mean(), 0.99, atol=0.004)
