"""The scikit-learn contract."""

import pickle

import numpy as np
import pytest
import scipy.sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer
from sklearn.svm import LinearSVC
from sklearn.utils.estimator_checks import parametrize_with_checks

from sfftkit import ConvergenceWarning, GeneralSFFT, NoiselessSFFT
from sfftkit.datasets import make_sparse_signal
from sfftkit.filters import FlatGaussianFilter, KaiserFilter

N = 2**16


@pytest.fixture(scope="module")
def rows():
    return np.array([make_sparse_signal(N, 8, random_state=seed)[0] for seed in range(5)])


@parametrize_with_checks(
    [NoiselessSFFT(), GeneralSFFT(), GeneralSFFT(2, output="magnitude")],
    expected_failed_checks=lambda _: {"check_complex_data": "complex signals are valid input"},
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("transform", [NoiselessSFFT, GeneralSFFT])
@pytest.mark.parametrize("norm", ["backward", "ortho"])
def test_round_trip(rows, transform, norm):
    fitted = transform(8, norm=norm, dense="never").fit(rows)
    spectra = fitted.transform(rows)
    assert isinstance(spectra, scipy.sparse.csr_array) and spectra.indices.dtype == np.int32
    np.testing.assert_allclose(spectra.toarray(), np.fft.fft(rows, norm=norm), atol=1e-9)
    np.testing.assert_allclose(fitted.inverse_transform(spectra), rows, atol=1e-12)
    assert fitted.get_feature_names_out()[[0, -1]].tolist() == ["frequency0", f"frequency{N - 1}"]


@pytest.mark.parametrize(("output", "power"), [("magnitude", 1), ("power", 2)])
def test_real_outputs(rows, output, power):
    fitted = GeneralSFFT(8, output=output, dense="never").fit(rows)
    spectra = fitted.transform(3 * rows)
    np.testing.assert_allclose(spectra.toarray(), np.abs(np.fft.fft(3 * rows)) ** power, atol=1e-8)
    with pytest.raises(ValueError, match="phases"):
        fitted.inverse_transform(spectra)


def test_a_row_depends_on_nothing_else():
    X = np.array([make_sparse_signal(N, 8, snr_db=10, random_state=seed)[0] for seed in range(5)])
    fitted = GeneralSFFT(8, dense="never").fit(X)
    expected = fitted.transform(X).toarray()
    copy = pickle.loads(pickle.dumps(fitted)).set_params(n_jobs=2)
    np.testing.assert_array_equal(copy.transform(X[::-1]).toarray()[::-1], expected)
    np.testing.assert_array_equal(fitted.recover(X[3]).to_dense(), expected[3])


def test_transform_warns_once_for_failed_rows(rows):
    with pytest.warns(ConvergenceWarning, match="5 of 5 rows") as caught:
        NoiselessSFFT(7, dense="never").fit_transform(rows)
    assert len(caught) == 1


def test_nested_parameters():
    assert GeneralSFFT().set_params(filter__leakage=1e-4).filter.leakage == 1e-4
    named = clone(GeneralSFFT().set_params(filter="gaussian", filter__leakage=1e-4))
    assert isinstance(named.filter, FlatGaussianFilter)
    assert named.get_params()["filter__leakage"] == 1e-4


def test_a_changed_component_is_planned_anew():
    x, _ = make_sparse_signal(100_003, 8, snr_db=20, random_state=0)
    transform = GeneralSFFT(8, filter=KaiserFilter(1e-3), dense="never", random_state=0)
    before = transform.recover(x).n_reads
    transform.filter.leakage = 1e-12
    assert transform.recover(x).n_reads > 1.3 * before


def test_grid_search_without_labels(rows):
    grid = {"k": [2, 8], "filter__leakage": [1e-11, 1e-13]}
    search = GridSearchCV(GeneralSFFT(dense="never", random_state=0), grid, cv=2).fit(rows)
    assert search.best_params_["k"] == 8
    np.testing.assert_allclose(sorted(search.cv_results_["mean_test_score"]), [0.25, 0.25, 1, 1])


def test_a_pipeline_separates_noisy_tones():
    rng = np.random.default_rng(0)
    labels = np.arange(30) % 3
    phases = 2 * np.pi * (np.outer(1000 + labels, np.arange(N)) / N + rng.random((30, 1)))
    X = np.cos(phases) + rng.standard_normal((30, N))
    tones = GeneralSFFT(4, output="magnitude", dense="never", random_state=0)
    assert cross_val_score(make_pipeline(tones, Normalizer(), LinearSVC()), X, labels).min() == 1
