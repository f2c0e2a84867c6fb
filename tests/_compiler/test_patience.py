"""A loop is compiled when it pays, and a long wait is announced."""

import sys
import threading

import numpy as np
import pytest

from sfftkit import NoiselessSFFT
from sfftkit._compiler import _patience, kernel, ledger
from sfftkit._recovery import settled
from sfftkit.cli import main
from sfftkit.datasets import make_sparse_signal
from sfftkit.estimators import Estimator
from sfftkit.kernels import compilable
from sfftkit.transforms import _recoverer


@pytest.fixture
def recover(monkeypatch):
    """It says whether the rounds ran compiled. A plug-in's code is never on disk."""

    @compilable
    class Plain(Estimator):
        def estimate(self, measurements, frequencies, guess):
            return guess

    monkeypatch.setattr(ledger, "n_askers", 0)
    monkeypatch.setattr(ledger, "_credit", 0.0)
    x = make_sparse_signal(2**16, 5, random_state=0)[0]
    transform, calls = NoiselessSFFT(5, estimator=Plain(), dense="never"), []
    monkeypatch.setattr(_recoverer, "settled", lambda *all: calls.append(1) or settled(*all))

    def recover():
        calls.clear()
        found = transform.recover(x)
        np.testing.assert_allclose(found.values, np.fft.fft(x)[found.indices])
        return not calls

    return recover


def test_a_loop_waits_until_python_has_lost_its_price(recover, monkeypatch):
    monkeypatch.setattr(_patience, "_PRICE", 1e3)
    assert [recover() for _ in range(4)] == [False] * 4
    assert 0 < ledger._credit < 1e3
    monkeypatch.setattr(_patience, "_PRICE", ledger._credit)
    assert recover()
    monkeypatch.setattr(_patience, "_PRICE", 1e3)
    assert recover()


def test_after_warm_no_loop_waits(recover, monkeypatch, capsys):
    runs = []
    monkeypatch.setattr("sfftkit._warm.run_default_routes", lambda: runs.append(1))
    assert main(["warm"]) == 0 and runs and "compiled" in capsys.readouterr().out
    assert [recover(), recover()] == [False, True]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_one_notice_for_one_wait_and_only_in_a_terminal(is_terminal, monkeypatch, capsys):
    stopwatch = _patience._Stopwatch()
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr("sfftkit._compiler._kernels.stopwatch", stopwatch)
    stopwatch._wait_began, stopwatch._wait_ended = 0, float("inf")  # in the midst of a long one
    scope = {}
    exec("def double(x): return 2 * x", scope)  # with no file, so that it is never on disk
    double = kernel(scope["double"])
    assert (double(1), double(1j)) == (2, 2j)
    assert capsys.readouterr().err.count("sfftkit: compiling") == is_terminal
    for timer in (each for each in threading.enumerate() if isinstance(each, threading.Timer)):
        timer.join(5)
        assert not timer.is_alive()
