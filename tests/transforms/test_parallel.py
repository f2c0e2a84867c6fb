"""Each way in which `n_jobs` spreads rows."""

import os
import subprocess
import sys
import threading

import joblib
import numpy as np
import pytest

from sfftkit import GeneralSFFT
from sfftkit.datasets import make_sparse_signal
from sfftkit.transforms import _parallel

THREADS, ALONE = 0, np.inf


def whereabouts(rows):
    ids = [np.full(len(rows), each) for each in (os.getpid(), threading.get_ident())]
    return _parallel.Batch(*ids, *np.ones((3, len(rows))))


@pytest.mark.parametrize("long_row", [THREADS, ALONE])
def test_rows_stay_in_this_process(monkeypatch, long_row):
    monkeypatch.setattr(_parallel, "_LONG_ROW", long_row)
    processes, threads, *_ = _parallel.spread_rows(whereabouts, np.zeros((9, 1)), 2)
    assert set(processes) == {os.getpid()}
    assert (threads[-1] != threading.get_ident()) == (long_row == THREADS)


def test_a_chosen_backend_is_used_even_for_short_rows(monkeypatch):
    monkeypatch.setattr(_parallel, "_LONG_ROW", ALONE)
    with joblib.parallel_config("threading"):
        places = _parallel.spread_rows(whereabouts, np.zeros((2, 1)), 2)
    assert threading.get_ident() not in places.values


@pytest.mark.parametrize("long_row", [THREADS, ALONE])
def test_results_and_errors_are_the_same(monkeypatch, long_row):
    monkeypatch.setattr(_parallel, "_LONG_ROW", long_row)
    X = np.array([make_sparse_signal(2**15, 4, snr_db=20, random_state=i)[0] for i in range(7)])
    fitted = GeneralSFFT(4, dense="never", random_state=0).fit(X)
    expected = fitted.transform(X).toarray()
    np.testing.assert_array_equal(fitted.set_params(n_jobs=2).transform(X).toarray(), expected)
    X[-1] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        fitted.transform(X)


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

X = np.ones((4, 2**16))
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
"""


def test_the_fft_backend_reaches_workers_old_and_new(monkeypatch):
    pytest.importorskip("dask.array")
    monkeypatch.delenv("SFFTKIT_FFT_BACKEND", raising=False)
    assert subprocess.run([sys.executable, "-c", WORKERS_OBEY], check=False).returncode == 0
