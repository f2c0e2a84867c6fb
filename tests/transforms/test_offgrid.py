"""OffGridSFFT: its components, and the scikit-learn contract."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.utils.estimator_checks import parametrize_with_checks

from sfftkit import ConvergenceWarning, OffGridSFFT
from sfftkit.estimators import LeastSquaresEstimator
from sfftkit.filters import FlatChebyshevFilter, KaiserFilter
from sfftkit.hashers import PermutationHasher
from sfftkit.locators import LadderLocator

N = 2**20
BINS, AMPLITUDES = np.array([40_000.3, 333_333.5, 150_001.0]), [2, 1, 0.3]


@pytest.fixture(scope="module")
def x():
    clean = np.cos(2 * np.pi * np.outer(np.arange(N), BINS / N)) @ AMPLITUDES
    return clean + np.random.default_rng(0).normal(0, 0.05, N)


@pytest.mark.parametrize(
    "parts",
    [
        {},
        {"hasher": "alias-first", "estimator": "median"},
        {"hasher": "permutation", "estimator": "direct"},
        {"filter": "chebyshev"},
        {"locator": "block-search"},
    ],
    ids=str,
)
def test_other_components(x, parts):
    for seed in range(3):
        found = OffGridSFFT(3, fs=N, dense="never", random_state=seed, **parts).recover(x)
        assert_allclose(found.frequencies, BINS, rtol=0, atol=0.05)
        assert_allclose(found.amplitudes, AMPLITUDES, rtol=0.03)
        assert found.converged and found.n_reads < N / 2


@pytest.mark.parametrize(
    ("base", "method"),
    [(KaiserFilter, "taps"), (LadderLocator, "decode"), (LeastSquaresEstimator, "estimate")],
)
def test_a_given_component_is_used(x, base, method):
    calls = []

    def noting(self, *arguments):
        calls.append(1)
        return getattr(base, method)(self, *arguments)

    part = type("Noting", (base,), {method: noting})()
    OffGridSFFT(3, dense="never", **{base.kind: part}).recover(x)
    assert calls


class Store:
    dtype, chunks = np.dtype(float), (2**14,)

    def __init__(self, x):
        self.x, self.shape, self.touched = x, x.shape, set()

    def __getitem__(self, where):
        self.touched.add(where.start // self.chunks[0])
        return self.x[where]


@pytest.mark.parametrize(
    ("base", "method"),
    [
        (FlatChebyshevFilter, "taps"),
        (PermutationHasher, "draw"),
        (LadderLocator, "decode"),
        (LeastSquaresEstimator, "estimate"),
    ],
)
def test_a_given_component_reads_the_runs_of_a_store(base, method):
    store, calls = Store(np.cos(0.7 * np.arange(2**22))), []

    def noting(self, *arguments):
        calls.append(1)
        return getattr(base, method)(self, *arguments)

    part = type("Noting", (base,), {method: noting})()
    found = OffGridSFFT(1, dense="never", random_state=0, **{base.kind: part}).recover(store)
    assert_allclose(found.frequencies, [0.7 / (2 * np.pi)])
    assert calls and len(store.touched) < 64  # of 256


class Blind(LadderLocator):
    def decode(self, *arguments):
        bins, spins, readings, _ = super().decode(*arguments)
        return bins[:0], spins[:0], readings[:0], 0


def test_a_faulty_locator_is_caught(x):
    with pytest.warns(ConvergenceWarning):
        assert not OffGridSFFT(3, locator=Blind(), dense="never").recover(x).converged
    assert_allclose(OffGridSFFT(3, fs=N, locator=Blind()).recover(x).frequencies, BINS, atol=0.01)


@parametrize_with_checks(
    [OffGridSFFT(2, random_state=0), OffGridSFFT(2, nan_policy="omit", random_state=0)],
    expected_failed_checks=lambda _: {"check_complex_data": "complex signals are welcome"},
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def rows():
    t = np.arange(1000) / 100
    return np.array([3 * np.cos(2 * np.pi * 7.03 * t) + 1, np.sin(2 * np.pi * 20.5 * t), 0 * t])


TABLE = [[7.03, 3, 0, 1], [20.5, 1, 0, 0], [0, 0, 0, 0]]


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_table_of_tones(rows, n_jobs):
    transform = OffGridSFFT(2, fs=100, n_jobs=n_jobs).set_output(transform="pandas")
    table = transform.fit_transform(pd.DataFrame(rows, index=list("abc")))
    assert list(table.columns) == ["frequency0", "amplitude0", "frequency1", "amplitude1"]
    assert list(table.index) == list("abc")
    assert_allclose(table, TABLE, atol=1e-7)


def test_dask_rows_stay_lazy(rows):
    lazy = pytest.importorskip("dask.array").from_array(rows, chunks=(2, 500))
    table = OffGridSFFT(2, fs=100).fit_transform(lazy)
    assert type(table) is type(lazy)
    assert_allclose(table.compute(), TABLE, atol=1e-7)


def test_a_table_needs_a_width(rows):
    with pytest.raises(ValueError, match="needs a number for k"):
        OffGridSFFT(None).fit(rows)
