"""Each way in which `n_jobs` spreads rows."""

import os
import subprocess
import sys
import threading

import joblib
import numpy as np
import pytest

from sfftkit import GeneralSFFT, HadamardRecover, NoiselessSFFT, SampleOptimalSFFT
from sfftkit.datasets import make_sparse_signal
from sfftkit.kernels import stepwise
from sfftkit.transforms import _parallel
from sfftkit.transforms._threads import map_in_threads

THREADS, ALONE = 0, np.inf


@pytest.mark.parametrize("long_row", [THREADS, ALONE])
def test_only_long_rows_that_need_python_go_to_threads(monkeypatch, long_row):
    monkeypatch.setattr(_parallel, "_LONG_ROW", long_row)
    pair = threading.Barrier(2 if long_row == THREADS else 1, timeout=60)

    def whereabouts(row):
        if row:
            pair.wait()
        return np.array([os.getpid()]), np.array([threading.get_ident()]), row, True, 0, True

    processes, threads, _, order, *_ = _parallel.recover_each(whereabouts, np.arange(9), 2)
    assert set(processes) == {os.getpid()} and order.tolist() == list(range(9))
    assert len(set(threads)) == pair.parties


def test_an_error_in_another_thread_reaches_the_caller():
    caller, pair = threading.get_ident(), threading.Barrier(2, timeout=60)

    def task(number):
        pair.wait()
        if threading.get_ident() != caller:
            raise KeyError(number)

    with pytest.raises(KeyError):
        map_in_threads(task, 2, 2)


@pytest.mark.parametrize("estimator", ["least-squares", "median"])
def test_results_and_errors_are_the_same(monkeypatch, estimator):
    monkeypatch.setattr(_parallel, "_LONG_ROW", THREADS)
    X = np.array([make_sparse_signal(2**15, 4, snr_db=20, random_state=i)[0] for i in range(7)])
    fitted = GeneralSFFT(4, estimator=estimator, dense="never", random_state=0).fit(X)
    expected = fitted.transform(X).toarray()
    np.testing.assert_array_equal(fitted.set_params(n_jobs=2).transform(X).toarray(), expected)
    X[-1] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        fitted.transform(X)


@pytest.mark.filterwarnings("ignore::sfftkit.ConvergenceWarning")
@pytest.mark.parametrize("dense", ["auto", "never"])
@pytest.mark.parametrize("transform", [NoiselessSFFT, SampleOptimalSFFT, HadamardRecover])
def test_compiled_rows_of_every_ending_are_those_of_python(transform, dense):
    shape = (2,) * 20 if transform is HadamardRecover else 2**20
    rows = [make_sparse_signal(shape, k, random_state=k)[0].real.ravel() for k in (1, 2, 9)]
    noise = np.random.default_rng(0).standard_normal(2**20)
    X = np.array([*rows, noise, 0 * noise, 1e-200 * rows[1], rows[0]])
    fitted = transform(4, dense=dense, random_state=0).fit(X)
    with stepwise():
        expected, score = fitted.transform(X), fitted.score(X)
    for n_jobs in (1, 3):
        found = fitted.set_params(n_jobs=n_jobs).transform(X)
        assert found.dtype == expected.dtype and (found != expected).nnz == 0
        assert fitted.score(X) == score
    assert fitted._known_plan(X.shape[1:])._compiled[X.dtype] is not None


def edited(rows):
    rows[:] = rows[::-1].copy()
    return rows


@pytest.mark.parametrize("wrap", [np.asanyarray, np.asarray])
@pytest.mark.parametrize("view", [edited, lambda X: X[::-1], lambda X: X[1::2, ::-1], np.real])
def test_a_mapped_file_gives_the_same_under_a_process_backend(tmp_path, view, wrap):
    turns = np.outer(np.arange(1, 7), np.arange(2**12)) / 2**12
    np.save(tmp_path / "rows.npy", np.exp(2j * np.pi * turns))
    X = wrap(view(np.load(tmp_path / "rows.npy", mmap_mode="c")))
    with joblib.parallel_config("loky"):
        found = GeneralSFFT(2, n_jobs=2, random_state=0).fit_transform(X)
    np.testing.assert_allclose(found.toarray(), np.fft.fft(X), atol=1e-6)


WORKERS_OBEY = """
import dask.array, joblib, numpy as np, sfftkit
from joblib.externals.loky import ProcessPoolExecutor

def is_loaded():
    return "pyfftw" in __import__("sys").modules

def on_its_own():
    sfftkit.sfft(X[0], 1, dense="never")
    return is_loaded()

X = np.ones((4, 17**4))  # its bins need a library's FFT
transform = sfftkit.NoiselessSFFT(1, dense="never", n_jobs=2)
ask_joblib = lambda: any(joblib.Parallel(2)(joblib.delayed(is_loaded)() for _ in range(8)))
with joblib.parallel_config("loky"), ProcessPoolExecutor(1) as early:
    assert not ask_joblib() and not early.submit(is_loaded).result()
    sfftkit.set_fft_backend("scipy")
    transform.fit_transform(X)
    assert not ask_joblib()
    transform.transform(dask.array.from_array(X)).compute(scheduler=early)
    assert not early.submit(is_loaded).result()
with ProcessPoolExecutor(1) as late:
    assert not late.submit(on_its_own).result()
sfftkit.set_fft_backend("pyfftw")
assert on_its_own()
"""


def test_the_fft_backend_reaches_workers_old_and_new(monkeypatch):
    pytest.importorskip("dask.array")
    monkeypatch.delenv("SFFTKIT_FFT_BACKEND", raising=False)
    assert subprocess.run([sys.executable, "-c", WORKERS_OBEY], check=False).returncode == 0
