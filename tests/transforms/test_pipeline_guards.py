"""Steps between a transform and `Bands`, columns of signals, and costs under `n_jobs`."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.compose import ColumnTransformer
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_selection import SelectKBest, VarianceThreshold
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import MaxAbsScaler, Normalizer, QuantileTransformer, StandardScaler

from sfftkit import Bands, GeneralSFFT, HadamardRecover, OffGridSFFT
from sfftkit.metrics import neg_reads

N = 64
X3 = np.random.default_rng(0).standard_normal((6, 2, N))
X = X3[:, 0]


def power(**options):
    return GeneralSFFT(4, output="power", random_state=0, **options)


def histograms(table):
    spectra = table.toarray() if scipy.sparse.issparse(table) else np.asarray(table)
    frequencies, edges = np.abs(np.fft.fftfreq(N)), np.linspace(0, 0.5, 5)
    sums = [np.histogram(frequencies, edges, weights=each)[0] for each in spectra.reshape(-1, N)]
    return np.reshape(sums, (len(spectra), -1))


@pytest.mark.filterwarnings("ignore")  # of the selector's constant columns
@pytest.mark.parametrize("selector", [VarianceThreshold(), SelectKBest(k=8)])
def test_selected_columns_are_refused(selector):
    for given, output in [(X, "default"), (X3, "default"), (pd.DataFrame(X), "pandas")]:
        for between in ([], [MaxAbsScaler()]):
            steps = make_pipeline(power(), *between, selector, Bands(4))
            with pytest.raises(ValueError, match="selects or moves columns"):
                steps.set_output(transform=output).fit(given, np.arange(6) % 2)


def test_other_tables_than_powers_are_refused():
    for steps, cause in [
        ([OffGridSFFT(2)], "OffGridSFFT"),
        ([OffGridSFFT(2).set_output(transform="pandas")], "OffGridSFFT"),
        ([HadamardRecover(2, output="power")], "Walsh-Hadamard"),
    ]:
        with pytest.raises(ValueError, match=cause):
            make_pipeline(*steps, Bands(4)).fit(X)
    spectra = power().set_output(transform="pandas").fit_transform(pd.DataFrame(X))
    with pytest.raises(ValueError, match="moves columns"):
        Bands(4).fit(spectra.iloc[:, ::-1])


def test_negative_values_are_summed_with_a_warning():
    with pytest.warns(UserWarning, match="Negative values"):
        make_pipeline(power(), TruncatedSVD(4, random_state=0), Bands(2)).fit(X)
    bands = Bands(4).fit(X**2)
    with pytest.warns(UserWarning, match="Negative values"):
        assert np.allclose(bands.transform(-(X**2)), -bands.transform(X**2))


@pytest.mark.parametrize(
    "scaler",
    [
        Normalizer(),
        MaxAbsScaler(),
        StandardScaler(with_mean=False),
        QuantileTransformer(n_quantiles=5),
    ],
)
def test_channels_outlast_a_scaler(scaler):
    steps = make_pipeline(power(), scaler, Bands(4))
    np.testing.assert_allclose(steps.fit_transform(X3), histograms(steps[:2].transform(X3)))


def test_channels_outlast_a_change_of_format():
    spectra = power().fit_transform(X3)
    for table in (spectra.tocsc(), spectra.tocoo(), spectra.tocsc().tocoo().tocsr()):
        for given in (table, pickle.loads(pickle.dumps(table))):
            np.testing.assert_allclose(Bands(4).fit_transform(given), histograms(spectra))


def test_whole_spectra_are_counted_by_name_or_as_told():
    spectra = power().fit_transform(X)
    expected, union = np.tile(histograms(spectra), 2), make_union(power(), power())
    told = make_pipeline(union, Bands(4, n_channels=2))
    np.testing.assert_allclose(told.fit_transform(X), expected)
    named = make_pipeline(union, Bands(4)).set_output(transform="pandas")
    np.testing.assert_allclose(named.fit_transform(pd.DataFrame(X)), expected)
    pairs = Bands(4, n_channels=2).fit_transform(spectra.reshape(3, -1))
    np.testing.assert_allclose(pairs, histograms(spectra).reshape(3, -1))


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_reads_are_counted_under_n_jobs(backend):
    inner = make_union(power(), power(n_jobs=2 if backend == "threading" else None))
    union = make_union(power(), inner).fit(X)
    inner.set_params(n_jobs=2)
    with joblib.parallel_config(backend=backend):
        assert neg_reads(union, X) == -3 * N


def test_a_counted_transform_keeps_its_threads(monkeypatch):
    fitted, seen, recover = power(n_jobs=2).fit(X), [], GeneralSFFT._recover_batch

    def spy(self, rows, n_threads=1):
        seen.append(n_threads)
        return recover(self, rows, n_threads)

    monkeypatch.setattr(GeneralSFFT, "_recover_batch", spy)
    assert neg_reads(fitted, X) == -N and seen == [2]


@pytest.mark.parametrize("column", ["wave", ["wave"]])
@pytest.mark.parametrize("make", [lambda: make_pipeline(power(), Bands(4)), lambda: OffGridSFFT(1)])
def test_a_column_of_signals_is_as_an_array(make, column):
    order = [3, 5, 0, 1, 4, 2]
    rows = np.cos(np.outer(np.linspace(0.5, 2.8, 6), np.arange(N)))
    frame = pd.DataFrame({"wave": list(rows), "id": range(6)}).iloc[order]
    expected = np.column_stack([make().fit_transform(rows), range(6)])[order]
    for output in ("default", "pandas"):
        columns = ColumnTransformer([("s", make(), column)], remainder="passthrough")
        found = columns.set_output(transform=output).fit_transform(frame)
        np.testing.assert_allclose(found, expected, atol=1e-6)
        np.testing.assert_allclose(columns.transform(frame), expected, atol=1e-6)
        assert len(columns.get_feature_names_out()) == expected.shape[1]


def test_rows_that_do_not_fit_are_refused():
    ragged = [X[0], X[1, :50]]
    for given in (ragged, pd.Series(ragged), pd.DataFrame({"wave": ragged})):
        with pytest.raises(ValueError, match=r"row 1 \(50,\).*OffGridSFFT"):
            power().fit(given)
    with pytest.raises(ValueError, match="50 features"):
        power().fit(pd.Series(list(X))).transform(pd.Series(list(X[:, :50])))
    with pytest.raises(ValueError, match="one such column"):
        OffGridSFFT(1).fit(pd.DataFrame({"wave": ragged, "id": [0, 1]}))
