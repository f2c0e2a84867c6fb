"""SampleOptimalSFFT with other components, and its scikit-learn contract."""

import pickle

import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from sfftkit import ConvergenceWarning, SampleOptimalSFFT
from sfftkit.datasets import make_sparse_signal
from sfftkit.estimators import Estimator
from sfftkit.metrics import l2_ratio, relative_error

SHAPE = (200, 300)


@pytest.fixture(scope="module")
def images():
    return np.array([make_sparse_signal(SHAPE, 6, random_state=seed)[0] for seed in range(3)])


@pytest.mark.parametrize(
    "parts",
    [
        {"filter": "boxcar", "hasher": "matrix", "estimator": "median"},
        {"filter": "gaussian"},
        {"filter": "chebyshev"},
        {"hasher": "matrix"},
        {"estimator": "direct"},
    ],
    ids=str,
)
@pytest.mark.parametrize("snr_db", [None, 20])
def test_other_components(parts, snr_db):
    x, _ = make_sparse_signal((700, 1000), 10, snr_db=snr_db, random_state=0)
    spectrum = np.fft.fftn(x)
    for seed in range(3):
        found = SampleOptimalSFFT(10, dense="never", random_state=seed, **parts).recover(x)
        assert found.converged and found.n_reads < x.size / 10
        assert relative_error(found, spectrum) < 1e-9 or l2_ratio(found, spectrum, 10) <= 1.1


class StuckEstimator(Estimator):
    def estimate(self, measurements, frequencies, guess):
        return np.full(len(guess), 1e-3 + 0j)


def test_the_check_catches_a_faulty_component():
    x, truth = make_sparse_signal((600, 700), 10, random_state=0)
    faulty = SampleOptimalSFFT(10, estimator=StuckEstimator(), max_reads=20_000, random_state=0)
    with pytest.warns(ConvergenceWarning):
        assert not faulty.recover(x).converged
    found = faulty.set_params(max_reads=None).recover(x)
    assert found.method == "dense" and relative_error(found, truth) < 1e-12


def test_components_for_one_axis_are_refused(images):
    with pytest.raises(ValueError, match=r"LadderLocator.*digits"):
        SampleOptimalSFFT(locator="ladder").fit(images)
    with pytest.raises(ValueError, match=r"AliasingHasher.*matrix, slice"):
        SampleOptimalSFFT(hasher="aliasing").fit(images)


@parametrize_with_checks(
    [SampleOptimalSFFT(), SampleOptimalSFFT(2, output="magnitude", dense="never")],
    expected_failed_checks=lambda _: {"check_complex_data": "complex signals are valid input"},
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("flat", [False, True])
def test_round_trip(images, flat):
    X = images.reshape(3, -1) if flat else images
    fitted = SampleOptimalSFFT(6, shape=SHAPE if flat else None, dense="never").fit(X)
    assert fitted.shape_ == SHAPE and fitted.n_features_in_ == images[0].size
    spectra = pickle.loads(pickle.dumps(fitted)).set_params(n_jobs=2).transform(X)
    np.testing.assert_allclose(spectra.toarray(), np.fft.fft2(images).reshape(3, -1), atol=1e-9)
    np.testing.assert_allclose(fitted.inverse_transform(spectra), X, atol=1e-12)
    np.testing.assert_array_equal(fitted.recover(X[1]).values, spectra[[1]].data)
    assert fitted.score(X) == pytest.approx(1)


def test_rows_of_another_shape_are_refused(images):
    with pytest.raises(ValueError, match=r"\(200, 300\).*\(300, 200\)"):
        SampleOptimalSFFT().fit(images).transform(images.swapaxes(1, 2))
    with pytest.raises(ValueError, match=r"\(200, 200\).*60000"):
        SampleOptimalSFFT(shape=(200, 200)).fit(images.reshape(3, -1))


@pytest.mark.parametrize("flat", [False, True])
def test_dask_rows_stay_lazy(images, flat):
    da = pytest.importorskip("dask.array")
    X = images.reshape(3, -1) if flat else images
    lazy = da.from_array(X, chunks=(2, *X.shape[1:]))
    fitted = SampleOptimalSFFT(6, shape=SHAPE, dense="never").fit(lazy)
    signals = fitted.inverse_transform(fitted.transform(lazy))
    assert isinstance(signals, da.Array)
    np.testing.assert_allclose(signals.compute(), X, atol=1e-12)
