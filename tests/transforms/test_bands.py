import numpy as np
import pytest
import scipy.sparse
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import parametrize_with_checks

from sfftkit import Bands, GeneralSFFT, OffGridSFFT


@parametrize_with_checks([Bands(4)])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("n", [30, 97, 1000])
@pytest.mark.parametrize("bands", [1, 7, [3.31, 10.11, 20.72]])
def test_sums_agree_with_a_histogram(n, bands):
    X = np.random.default_rng(0).random((4, n))
    fitted = Bands(bands, fs=50).fit(X)
    frequencies = np.abs(np.fft.fftfreq(n, 1 / 50)).clip(max=25)
    expected = [np.histogram(frequencies, fitted.edges_, weights=row)[0] for row in X]
    for given in (X, scipy.sparse.csr_array(X)):
        np.testing.assert_allclose(fitted.transform(given), expected)
    assert fitted.get_feature_names_out()[-1] == f"band{len(expected[0]) - 1}"


def test_a_frequency_on_an_edge_starts_a_band():
    assert Bands(15, fs=0.7).fit_transform(np.ones((1, 30))).tolist() == [[1] + [2] * 13 + [3]]


@pytest.mark.parametrize(
    "steps", [[GeneralSFFT(2, output="magnitude"), Bands()], [OffGridSFFT(1), StandardScaler()]]
)
def test_tones_that_vary_are_told_apart(steps):
    rng, labels = np.random.default_rng(0), np.arange(90) % 3
    rates = np.array([0.10, 0.13, 0.16])[labels] * rng.uniform(0.98, 1.02, 90)
    X = np.cos(2 * np.pi * np.outer(rates, np.arange(8192))) + rng.normal(0, 0.5, (90, 8192))
    assert cross_val_score(make_pipeline(*steps, SVC()), X, labels, cv=3).mean() >= 0.95


def test_dask_rows_stay_lazy():
    dask_array = pytest.importorskip("dask.array")
    X = np.random.default_rng(0).standard_normal((6, 64))
    pipeline = make_pipeline(GeneralSFFT(4, output="power"), Bands(5))
    lazy = pipeline.fit_transform(dask_array.from_array(X, chunks=(2, 64)))
    np.testing.assert_allclose(lazy.compute(), pipeline.fit_transform(X))


@pytest.mark.parametrize("bands", [0, 2.5, "ten", [1], [0.2, 0.1], [-1, 0.2], [0, 100, 200]])
def test_bad_bands_are_refused(bands):
    with pytest.raises((TypeError, ValueError), match="band"):
        Bands(bands).fit(np.ones((2, 8)))


def test_complex_output_is_refused():
    with pytest.raises(ValueError, match="output='magnitude'"):
        make_pipeline(GeneralSFFT(2), Bands()).fit(np.ones((2, 8)))


def test_a_rate_that_is_set_after_fit_waits_for_the_next_fit():
    spectra = np.eye(32)[[3, 12]]
    bands = Bands(2, fs=32).fit(spectra).set_params(fs=64)
    np.testing.assert_array_equal(bands.transform(spectra), np.eye(2))
