"""Threads, forks and workers get the answers that one thread gets."""

import multiprocessing
import pickle
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import joblib
import numpy as np
import pytest

import sfftkit
from sfftkit import fft
from sfftkit.datasets import make_sparse_signal
from sfftkit.filters import _base as filters
from sfftkit.transforms import _planned

K = 6
# Python 3.12 warns of any fork with threads, which is what these tests are about.
pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="fork is safe on Linux only")


def fourier_rows(shape, snr_db):
    cases = [make_sparse_signal(shape, K, snr_db=snr_db, random_state=seed) for seed in range(6)]
    return np.array([x for x, _ in cases]), [truth.indices.tolist() for _, truth in cases]


def walsh_rows():
    rng = np.random.default_rng(0)
    supports = np.sort(rng.choice(2**17, (6, K), replace=False))
    X = np.sum((-1.0) ** np.bitwise_count(supports[..., None] & np.arange(2**17)), axis=1)
    return X + 0.1 * rng.standard_normal(X.shape), supports.tolist()


ROWS = {
    "NoiselessSFFT": lambda: fourier_rows(65_537, None),
    "GeneralSFFT": lambda: fourier_rows(2**17, 20),
    "SimpleSFFT": lambda: fourier_rows(2**17, 20),
    "SampleOptimalSFFT": lambda: fourier_rows((300, 400), 20),
    "HadamardRecover": walsh_rows,
}


@pytest.fixture(scope="module", params=list(ROWS))
def case(request):
    """A fitted transform, its rows, and its output, which is seen to have the planted support."""
    X, supports = ROWS[request.param]()
    fitted = getattr(sfftkit, request.param)(K, dense="never", random_state=0).fit(X)
    expected = fitted.transform(X)
    assert [expected[[row]].indices.tolist() for row in range(len(X))] == supports
    return fitted, X, expected


def is_equal(first, second):
    return (first != second).nnz == 0


def test_one_transform_in_many_threads(case, monkeypatch):
    fitted, X, expected = case
    # So that the threads also race to plan.
    monkeypatch.setattr(_planned, "_plans", type(_planned._plans)(1))
    rows = [row % len(X) for row in range(60)]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(6) as pool:
            results = list(pool.map(lambda row: fitted.transform(X[row : row + 1]), rows))
    finally:
        sys.setswitchinterval(interval)
    for row, result in zip(rows, results, strict=True):
        assert is_equal(result, expected[[row]])


def test_find_tones_in_many_threads():
    signals = [np.cos((0.3 + 0.1 * step) * np.arange(200_000)) for step in range(8)]
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda x: sfftkit.find_tones(x, 1, dense="never").frequencies, signals)
        np.testing.assert_allclose(2 * np.pi * np.hstack(list(results)), 0.3 + 0.1 * np.arange(8))


def succeeds_in_a_fork(function):
    child = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(not function()))
    child.start()
    child.join(30)
    status = child.exitcode
    child.kill()
    return status == 0


@needs_fork
def test_after_a_fork(case):
    fitted, X, expected = case
    assert succeeds_in_a_fork(lambda: is_equal(fitted.transform(X), expected))


@needs_fork
def test_a_fork_while_another_thread_plans():
    def transforms_ones(length):
        return fft.fft_rows(np.ones((2, length), complex))[0, 0] == pytest.approx(length)

    def keep_planning():
        for length in count(1000):
            transforms_ones(length)
            started.set()
            if stop.is_set():
                break

    started, stop = threading.Event(), threading.Event()
    thread = threading.Thread(target=keep_planning)
    thread.start()
    try:
        assert started.wait(30)
        assert all(succeeds_in_a_fork(lambda: transforms_ones(77)) for _ in range(4))
    finally:
        stop.set()
        thread.join()


def test_in_worker_processes(case):
    fitted, X, expected = case
    payload = pickle.dumps(fitted)
    assert len(payload) < 5_000
    with joblib.parallel_config(backend="loky"):
        assert is_equal(pickle.loads(payload).set_params(n_jobs=2).transform(X), expected)


@pytest.mark.parametrize(
    "make_state", [int, np.int64, np.random.RandomState, np.random.default_rng]
)
def test_equal_random_states_give_equal_results_whatever_n_jobs(case, make_state):
    fitted, X, _ = case

    def run(seed, n_jobs):
        options = {"dense": "never", "n_jobs": n_jobs, "random_state": make_state(seed)}
        return type(fitted)(K, **options).fit_transform(X)

    first = run(1, None)
    assert is_equal(run(1, 2), first) and is_equal(run(1, -1), first)
    assert not is_equal(run(2, None), first)


def test_numpys_global_generator_is_left_alone(case):
    fitted, X, _ = case
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    type(fitted)(K).fit_transform(X[:1])
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_caches_are_bounded():
    for n in range(20_000, 20_150):
        sfftkit.sfft(np.ones(n), 1 + n % 100, dense="never")
        fft.fft_rows(np.ones((1, n - 19_999), complex))
        sfftkit.filters.KaiserFilter().design(n - 19_984)
    assert len(_planned._plans) <= 64
    assert len(filters._windows) <= 128
    assert len(fft._plans.by_shape) <= 128


def test_no_cache_keeps_a_signal_or_a_large_table_alive():
    x, table = np.ones(2**16), np.ones((4, 2**16), complex)
    sfftkit.GeneralSFFT(2, dense="never").fit_transform(x[None])
    fft.fft_rows(table)
    references = weakref.ref(x), weakref.ref(table)
    del x, table
    assert [reference() is None for reference in references] == [True, True]
