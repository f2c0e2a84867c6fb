"""Many signals: lazy transforms, and a real cluster on the loopback interface."""

import os

import joblib
import numpy as np
import pytest
import scipy.sparse

import sfftkit
from sfftkit import GeneralSFFT, NoiselessSFFT, sfft
from sfftkit.datasets import make_sparse_signal
from sfftkit.transforms import _lazy

da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")

N, K = 2**14, 3


@pytest.fixture(scope="module")
def X():
    return np.stack([make_sparse_signal(N, K, random_state=seed)[0] for seed in range(6)])


@pytest.fixture
def model():
    return NoiselessSFFT(K, dense="never")


def assert_spectra(found, X):
    assert isinstance(found, scipy.sparse.csr_array) and found.indices.dtype == np.int32
    np.testing.assert_allclose(found.toarray(), np.fft.fft(X), atol=1e-5)


@pytest.mark.parametrize("shape", [(2, 16), (4, 2**30)])
def test_fit_and_transform_compute_nothing(shape):
    def fail(block):
        raise RuntimeError("computed")

    rows = da.zeros(shape, chunks=(1, 2**24)).map_blocks(fail, meta=np.empty((0, 0)))
    lazy = GeneralSFFT(K).fit_transform(rows)
    assert isinstance(lazy, da.Array) and lazy.shape == shape
    with pytest.raises(RuntimeError, match="computed"):
        lazy.compute(scheduler="synchronous")


@pytest.mark.parametrize("chunks", [(2, N), (4, 5000), ((1, 0, 5), N), (6, N)])
def test_any_chunks(X, model, chunks):
    rows = da.from_array(X, chunks)
    lazy = model.fit_transform(rows)
    assert_spectra(lazy.compute(), X)
    np.testing.assert_allclose(model.inverse_transform(lazy).compute(), X, atol=1e-8)
    assert model.score(rows) == pytest.approx(1)


@pytest.mark.parametrize("output", ["complex", "power"])
def test_the_graph_keeps_its_parameters_and_dtype(X, model, output):
    lazy = model.set_params(output=output).fit_transform(da.from_array(X, (2, N)))
    model.set_params(k=1, output="magnitude")
    found = lazy.compute()
    assert found.nnz == K * len(X) and found.dtype == lazy.dtype


def test_a_wrong_width_is_refused_at_once(X, model):
    with pytest.raises(ValueError, match="features"):
        model.fit(X).transform(da.zeros((2, N + 1)))


class TestOnACluster:
    @pytest.fixture(scope="class")
    @staticmethod
    def client(tmp_path_factory):
        with (
            distributed.LocalCluster(
                n_workers=2,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                # The scheduler opens an HTTP port even without a dashboard: let it be a free one.
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                local_directory=str(tmp_path_factory.mktemp("cluster")),
            ) as cluster,
            distributed.Client(cluster) as client,
        ):
            yield client

    def test_transform(self, client, X, model):
        lazy = model.fit_transform(da.from_array(X, (2, N // 2))).persist()
        distributed.wait(lazy)
        assert sum(map(len, client.has_what().values())) >= 3
        assert_spectra(lazy.compute(), X)

    def test_rows_too_long_to_put_together(self, client, X, model, monkeypatch):
        monkeypatch.setattr(_lazy, "_LONGEST_ROW_BYTES", 1000)
        assert_spectra(model.fit_transform(da.from_array(X[:3], (1, N // 2))).compute(), X[:3])

    def test_one_signal(self, client, X, monkeypatch):
        monkeypatch.setattr("sfftkit.signals._dask._BYTES_IN_FLIGHT", 1)
        found = sfft(da.from_array(X[0], N // 4), K, dense="never")
        np.testing.assert_allclose(found.to_dense(), np.fft.fft(X[0]), atol=1e-5)

    def test_joblib_back_end(self, client, X):
        here = os.getpid()

        class Remote(NoiselessSFFT):
            def _as_signal(self, x):
                assert os.getpid() != here
                return super()._as_signal(x)

        with joblib.parallel_config(backend="dask"):
            assert_spectra(Remote(K, dense="never", n_jobs=-1).fit_transform(X), X)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("SimpleSFFT", (64,)), ("SampleOptimalSFFT", (8, 8)), ("HadamardRecover", (64,))],
)
def test_the_other_transforms_stay_lazy(name, shape):
    X = np.random.default_rng(0).normal(size=(4, *shape))
    n_blocks = []
    rows = da.from_array(X, (2, *(side // 2 for side in shape)))
    rows = rows.map_blocks(lambda block: n_blocks.append(1) or block, meta=X[:0])
    model = getattr(sfftkit, name)(K, random_state=0)
    lazy = model.fit_transform(rows)
    assert not n_blocks
    found, expected = lazy.compute(scheduler="synchronous"), model.transform(X)
    assert found.dtype == lazy.dtype and expected.nnz
    np.testing.assert_allclose(found.toarray(), expected.toarray())
    signals = model.inverse_transform(lazy).compute(scheduler="synchronous")
    np.testing.assert_allclose(signals, model.inverse_transform(expected))
