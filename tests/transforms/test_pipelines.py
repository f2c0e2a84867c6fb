"""Frames, channels, ragged rows and scores, as scikit-learn's own tools meet them."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse
from sklearn import config_context
from sklearn.compose import ColumnTransformer
from sklearn.decomposition import TruncatedSVD
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import FeatureUnion, make_pipeline
from sklearn.preprocessing import FunctionTransformer, Normalizer

import sfftkit
from sfftkit import Bands, GeneralSFFT, HadamardRecover, OffGridSFFT, SampleOptimalSFFT
from sfftkit.datasets import make_sparse_signal
from sfftkit.locators import PhaseLocator
from sfftkit.metrics import neg_reads, neg_seconds

FOURIER = ["NoiselessSFFT", "GeneralSFFT", "SimpleSFFT", "SampleOptimalSFFT"]
NAMES = [f"t{i}" for i in range(64)]


def magnitudes(name="GeneralSFFT", k=4):
    return getattr(sfftkit, name)(k, output="magnitude", norm="forward", random_state=0)


FEATURES = {
    **{name: lambda name=name: magnitudes(name) for name in [*FOURIER, "HadamardRecover"]},
    **{f"{n}, Bands": lambda n=n: make_pipeline(magnitudes(n), Bands(2)) for n in FOURIER},
    "BasisPursuit": lambda: make_pipeline(
        pytest.importorskip("sfftkit_basis_pursuit").BasisPursuit(2, output="magnitude"), Bands(2)
    ),
    "scaled": lambda: make_pipeline(magnitudes(), Normalizer(), Bands(2)),
    "reduced": lambda: make_pipeline(magnitudes(), TruncatedSVD(2, random_state=0)),
    "OffGridSFFT": lambda: OffGridSFFT(1, random_state=0),
}


@pytest.fixture(scope="module")
def frame():
    labels = np.arange(8) % 2
    rows = np.cos(2 * np.pi * np.outer(5 + 20 * labels, np.arange(64)) / 64)
    table = pd.DataFrame(rows * np.linspace(1, 1.1, 8)[:, None], columns=NAMES)
    return table.assign(label=labels).sample(frac=1, random_state=0)


@pytest.mark.parametrize("is_global", [False, True])
@pytest.mark.parametrize("name", FEATURES)
def test_each_row_of_a_shuffled_frame_keeps_its_features(frame, name, is_global):
    expected = FEATURES[name]().fit_transform(frame[NAMES].to_numpy())
    expected = expected.toarray() if scipy.sparse.issparse(expected) else expected
    columns = ColumnTransformer([("s", FEATURES[name](), NAMES)], remainder="passthrough")
    union = FeatureUnion([("s", FEATURES[name]()), ("t", FunctionTransformer(lambda X: X[["t0"]]))])
    with config_context(transform_output="pandas" if is_global else "default"):
        for joined, given, last in [(columns, frame, "label"), (union, frame[NAMES], "t0")]:
            if not is_global:
                joined.set_output(transform="pandas")
            out = joined.fit_transform(given)
            assert out.index.equals(frame.index) and (out.iloc[:, -1] == frame[last]).all()
            np.testing.assert_allclose(out.iloc[:, :-1], expected, atol=1e-9)
        model, grid = make_pipeline(union, KNeighborsClassifier(1)), {"memory": [None]}
        search = GridSearchCV(model, grid, cv=2, error_score="raise", refit=False)
        assert search.fit(frame[NAMES], frame.label).best_score_ == 1


def test_only_a_frame_that_is_asked_for_is_dense(frame):
    assert scipy.sparse.issparse(magnitudes().fit_transform(frame[NAMES]))
    with config_context(transform_output="pandas"):
        assert scipy.sparse.issparse(magnitudes().fit_transform(frame[NAMES].to_numpy()))
    asked = GeneralSFFT(2).set_output(transform="pandas").set_output()
    assert scipy.sparse.issparse(asked.fit_transform(frame[NAMES].to_numpy()))
    spectra = asked.fit_transform(frame[NAMES])
    np.testing.assert_allclose(asked.inverse_transform(spectra), frame[NAMES], atol=1e-12)
    with pytest.raises(ValueError, match="output='magnitude'"):
        Bands().fit(spectra)


def channels(n):
    """Of shape (4, 3, n), with a tone of its own in each channel; and its amplitudes by band."""
    rng = np.random.default_rng(0)
    bands, heights = rng.integers(4, size=(4, 3, 1)), rng.uniform(1, 2, (4, 3, 1))
    X = heights * np.cos(2 * np.pi * (bands * n // 8 + 3) * np.arange(n) / n)
    return X, (heights * (bands == np.arange(4))).reshape(4, -1)


@pytest.mark.parametrize("n", [64, 2**15])
@pytest.mark.parametrize("name", FOURIER[:3])
def test_channels_come_in_turn(name, n):
    X, expected = channels(n)
    for given in (X, np.asfortranarray(X)):
        transform = getattr(sfftkit, name)(2, random_state=0).fit(given)
        spectra = transform.transform(given)
        np.testing.assert_allclose(spectra.toarray(), np.fft.fft(X).reshape(4, -1), atol=1e-7 * n)
    np.testing.assert_allclose(transform.inverse_transform(spectra), X, atol=1e-7)
    assert transform.score(X) == pytest.approx(1)
    features = make_pipeline(magnitudes(name, 2), Bands(4))
    np.testing.assert_allclose(features.fit_transform(X), expected, atol=1e-7)
    assert features.get_feature_names_out()[5] == "channel1_band1"
    for other in (X[:, :2], X[:, 0], X.reshape(4, -1)):
        with pytest.raises(ValueError, match="fitted with 3 channel"):
            transform.transform(other)


def test_bands_learn_the_channels_through_other_steps():
    X, expected = channels(64)
    spectra = magnitudes().fit_transform(X)
    for table in (pickle.loads(pickle.dumps(spectra)), spectra[:4], spectra.copy()):
        np.testing.assert_allclose(Bands(4).fit_transform(table), expected, atol=1e-12)
    scaled = make_pipeline(Normalizer("l1"), Bands(4)).fit_transform(spectra)
    np.testing.assert_allclose(scaled, expected / expected.sum(1, keepdims=True), atol=1e-12)
    told = Bands(4, n_channels=3).fit_transform(spectra.toarray())
    np.testing.assert_allclose(told, expected, atol=1e-12)
    for bands, table in [(Bands(n_channels=2), spectra), (Bands(n_channels=5), spectra.toarray())]:
        with pytest.raises(ValueError, match="channel"):
            bands.fit(table)


def test_channels_outside_memory(tmp_path):
    X, expected = channels(64)
    np.save(tmp_path / "X.npy", X)
    lazy = pytest.importorskip("dask.array").from_array(X, (2, 1, 32))
    for given in (np.load(tmp_path / "X.npy", mmap_mode="r"), lazy):
        found = make_pipeline(magnitudes(), Bands(4)).fit_transform(given)
        np.testing.assert_allclose(np.asarray(found), expected, atol=1e-12)
        tones = np.asarray(OffGridSFFT(1).fit_transform(given))
        np.testing.assert_allclose(tones[:, 1::2], expected.reshape(4, 3, 4).sum(2), atol=1e-6)


def test_bands_refuse_several_axes(frame):
    transform = SampleOptimalSFFT(2, output="power", shape=(8, 8))
    for output in ("default", "pandas"):
        with pytest.raises(ValueError, match="several axes"):
            make_pipeline(transform, Bands()).set_output(transform=output).fit(frame[NAMES])
    with pytest.raises(ValueError, match="several axes"):
        make_pipeline(SampleOptimalSFFT(2, output="power"), Bands()).fit(channels(64)[0])


def test_ragged_rows():
    frequencies = 0.11 + 0.2 * (labels := np.arange(6) % 2)
    rows = [np.cos(2 * np.pi * f * np.arange(200 + 7 * i)) for i, f in enumerate(frequencies)]
    expected = np.column_stack([frequencies, np.ones(6)])
    fitted = OffGridSFFT(1).fit(rows)
    np.testing.assert_allclose(fitted.transform(rows), expected, atol=1e-6)
    np.testing.assert_allclose(fitted.transform(rows[3][None]), expected[[3]], atol=1e-6)
    np.testing.assert_allclose(OffGridSFFT(1).fit(rows[:1]).transform(rows), expected, atol=1e-6)
    stereo = OffGridSFFT(1).fit_transform([np.array([row, 2 * row]) for row in rows])
    np.testing.assert_allclose(stereo, np.hstack([expected, expected * [1, 2]]), atol=1e-6)
    table = pd.DataFrame({"wave": rows, "label": labels}).sample(frac=1, random_state=0)
    columns = ColumnTransformer([("s", OffGridSFFT(1), "wave")], remainder="passthrough")
    out = columns.set_output(transform="pandas").fit_transform(table)
    np.testing.assert_allclose(out.iloc[:, 0], 0.11 + 0.2 * table.label, atol=1e-6)
    model = make_pipeline(OffGridSFFT(1), KNeighborsClassifier(1))
    assert cross_val_score(model, rows, labels, cv=2).min() == 1
    rows[2] = np.ma.masked_greater(rows[2], 0.99)
    np.testing.assert_allclose(
        OffGridSFFT(1, nan_policy="omit").fit_transform(rows), expected, atol=1e-6
    )
    for bad, cause in [(rows, "masked"), ([rows[0], []], "row 1"), ([rows[0], 3.0], "row 1")]:
        with pytest.raises(ValueError, match=cause):
            OffGridSFFT(1).fit(bad)


@pytest.fixture(scope="module")
def noisy():
    return np.array([make_sparse_signal(2**16, 4, snr_db=5, random_state=s)[0] for s in range(4)])


@pytest.mark.parametrize("scale", [1, 1e-170])
@pytest.mark.parametrize("locator", ["ladder", "block-search"])
def test_the_score_is_exact(noisy, locator, scale):
    fitted = GeneralSFFT(4, locator=locator, norm="ortho", dense="never", random_state=0).fit(noisy)
    truth = np.fft.fft(noisy, norm="ortho")
    left = np.abs(truth - fitted.transform(scale * noisy).toarray() / scale) ** 2
    powers = np.sort(np.abs(truth) ** 2)
    score = fitted.score(scale * noisy)
    assert score == pytest.approx(np.mean(1 - left.sum(1) / powers.sum(1)), abs=1e-12)
    assert score < np.mean(powers[:, -4:].sum(1) / powers.sum(1))


def test_the_score_is_exact_on_a_grid_and_a_cube():
    rng = np.random.default_rng(0)
    image = make_sparse_signal((256, 256), 3, snr_db=10, random_state=0)[0][None]
    walsh = np.kron(*scipy.linalg.hadamard(256)[[5, 77]]) + 0.3 * rng.standard_normal((1, 2**16))
    for kind, X in [(SampleOptimalSFFT, image), (HadamardRecover, walsh)]:
        fitted = kind(3, dense="never", random_state=0).fit(X)
        left = X - fitted.inverse_transform(fitted.transform(X))
        expected = 1 - (np.linalg.norm(left) / np.linalg.norm(X)) ** 2
        assert fitted.score(X) == pytest.approx(expected, abs=1e-12)
    assert GeneralSFFT(2).fit(np.zeros((2, 8))).score(np.zeros((2, 8))) == 1


@pytest.mark.parametrize("dense", ["never", "auto", "always"])
def test_reads_are_those_of_each_row(noisy, dense):
    X = np.vstack([noisy, np.random.default_rng(0).standard_normal((1, 2**16))])
    fitted = GeneralSFFT(4, dense=dense, random_state=0).fit(X)
    assert neg_reads(fitted, X) == -np.mean([fitted.recover(x).n_reads for x in X])


def test_a_search_by_cost_sees_into_a_pipeline(noisy):
    transform = magnitudes().set_params(dense="never")
    model = make_pipeline(transform, Bands(4), KNeighborsClassifier(1))
    grid = {"generalsfft__dense": ["always", "never"]}
    scoring = {"reads": neg_reads, "seconds": neg_seconds}
    search = GridSearchCV(model, grid, scoring=scoring, refit="reads", cv=2, error_score="raise")
    results = search.fit(noisy, [0, 1, 0, 1]).cv_results_
    assert results["mean_test_reads"][0] == -(2**16) and search.best_index_ == 1
    assert (results["mean_test_seconds"] < 0).all()
    with pytest.raises(ValueError, match="no sfftkit transform"):
        neg_reads(Normalizer().fit(noisy.real), noisy.real)


class BrokenLocator(PhaseLocator):
    def decode(self, bins, offsets, candidates, level):
        raise RuntimeError("never called")


def test_components_that_no_row_used_are_reported(noisy):
    short = noisy[:, :64].real
    for transform in (
        GeneralSFFT(4, locator=BrokenLocator()),
        GeneralSFFT(4, locator=BrokenLocator(), dense="never"),
        OffGridSFFT(1, locator=BrokenLocator()),
    ):
        with pytest.warns(UserWarning, match="no row used the chosen locator") as caught:
            transform.fit_transform(short)
        assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        GeneralSFFT(4).fit_transform(short)
        GeneralSFFT(4, locator="ladder", dense="never", random_state=0).fit_transform(noisy)
