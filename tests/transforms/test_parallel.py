"""Each way in which `n_jobs` spreads rows."""

import gc
import os
import sys
import threading

import joblib
import numpy as np
import pytest

from sfftkit import GeneralSFFT
from sfftkit.datasets import make_sparse_signal
from sfftkit.transforms import _parallel

FORKS = {"_WORTH_FORKING": -np.inf, "_LONG_ROW": np.inf}
THREADS = {"_LONG_ROW": 0}
ALONE = {"_WORTH_FORKING": np.inf, "_LONG_ROW": np.inf}
ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")


def steer(monkeypatch, limits):
    for name, value in limits.items():
        monkeypatch.setattr(_parallel, name, value)


def whereabouts(rows):
    ids = [np.full(len(rows), each) for each in (os.getpid(), threading.get_ident())]
    return _parallel.Batch(*ids, *np.ones((3, len(rows))))


@pytest.mark.parametrize(
    ("limits", "other_process", "other_thread"),
    [
        pytest.param(FORKS, True, None, marks=ON_LINUX),
        (THREADS, False, True),
        (ALONE, False, False),
    ],
)
def test_where_rows_run(monkeypatch, limits, other_process, other_thread):
    steer(monkeypatch, limits)
    process, thread, *_ = (
        ids[-1] for ids in _parallel.spread_rows(whereabouts, np.zeros((9, 1)), 2)
    )
    assert (process != os.getpid()) == other_process
    assert other_process or (thread != threading.get_ident()) == other_thread
    assert gc.get_freeze_count() == 0


def test_a_chosen_backend_is_always_used(monkeypatch):
    steer(monkeypatch, ALONE)
    with joblib.parallel_config("threading"):
        places = _parallel.spread_rows(whereabouts, np.zeros((2, 1)), 2)
    assert threading.get_ident() not in places.values


@pytest.mark.parametrize("limits", [FORKS, THREADS, ALONE])
def test_results_and_errors_are_the_same(monkeypatch, limits):
    steer(monkeypatch, limits)
    X = np.array([make_sparse_signal(2**15, 4, snr_db=20, random_state=i)[0] for i in range(7)])
    fitted = GeneralSFFT(4, dense="never", random_state=0).fit(X)
    expected = fitted.transform(X).toarray()
    np.testing.assert_array_equal(fitted.set_params(n_jobs=2).transform(X).toarray(), expected)
    X[-1] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        fitted.transform(X)
