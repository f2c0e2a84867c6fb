"""`sfftkit experiment`, and the stage timing behind it."""

import re
import time

import pytest

from sfftkit import GeneralSFFT, SimpleSFFT
from sfftkit._profiling import STAGES, profile
from sfftkit._stage import observer
from sfftkit.cli import _experiment, main
from sfftkit.datasets import make_sparse_signal
from sfftkit.estimators import MedianEstimator


@pytest.fixture(autouse=True)
def brief_timings(monkeypatch):
    monkeypatch.setattr(_experiment, "_SECONDS_A_TIMING", 0)


def experiment(capsys, line):
    try:
        status = main(["experiment", *line.split()])
    except SystemExit as stop:
        status = stop.code
    return status, *capsys.readouterr()


@pytest.mark.parametrize(
    "line",
    [
        *(f"-N 2^16 --algorithm {name}" for name in _experiment.ALGORITHMS),
        "-N 65537 --algorithm SimpleSFFT",
        "-N 256x256",
    ],
)
def test_every_algorithm(capsys, line):
    status, out, _ = experiment(capsys, f"{line} -K 5")
    assert status == 0 and "passed on 3 of 3" in out and "(check)" in out
    assert re.search(r"missed coefficients +0 of 5", out)
    assert float(re.search(r"L1 error +(\S+)", out)[1]) < 1e-6
    assert all(re.search(rf"\n  {stage} +[\d.,]+ ms", out) for stage in (*STAGES, "transform"))


def test_misses_and_failed_checks_are_shown(capsys):
    status, out, _ = experiment(capsys, "-N 2^18 -K 5 --snr -40 --algorithm noiseless")
    assert status == 0 and "FAILED" in out
    assert float(re.search(r"missed coefficients +(\S+) of 5", out)[1]) > 2


def test_long_runs_show_progress(capsys, monkeypatch):
    monkeypatch.setattr(_experiment, "_PATIENCE", -1)
    _, out, err = experiment(capsys, "-N 4096 -K 2 --snr 20 --signals 1")
    assert out.startswith("GeneralSFFT") and re.findall(r"\[(\d)/6", err) == list("123456")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("-N 0", "positive"),
        ("-N 100 -K 101", "k=101"),
        ("-N 2^50", "memory"),
        ("-N 4096 --snr nan", "snr"),
        ("--algorithm fast", "simple-prefilter"),
        ("-N 1000 --algorithm hadamard", "power of two"),
        ("-N 64x64 --algorithm general", "one axis"),
        ("-N 4096 --eps 0.5", "no eps"),
    ],
)
def test_bad_input(capsys, line, cause):
    status, out, err = experiment(capsys, line)
    assert status == 2 and not out and err.count("\n") == 1 and cause in err


def test_a_profile_accounts_for_every_read_and_leaves_no_trace():
    x, _ = make_sparse_signal(100_003, 10, snr_db=20, random_state=0)
    recover = GeneralSFFT(10, dense="never", random_state=0).recover
    n_reads = recover(x).n_reads
    stages = profile(recover, [x], 0)
    assert sum(table.n_reads for table in stages.tables) == n_reads
    assert stages.tables[-1].is_check and not stages.tables[0].is_check
    assert all(seconds > 0 for seconds in stages.seconds.values())
    assert observer.get() is None


def test_time_is_charged_to_the_stage_that_spends_it(monkeypatch):
    now = [0.0]

    def ticking_clock():
        now[0] += 1e-9
        return now[0]

    class SlowEstimator(MedianEstimator):
        def estimate(self, measurements, frequencies, guess):
            now[0] += 1
            return super().estimate(measurements, frequencies, guess)

    x, _ = make_sparse_signal(2**16, 5, random_state=0)
    recover = SimpleSFFT(5, estimator=SlowEstimator(), dense="never", random_state=0).recover
    recover(x)
    monkeypatch.setattr(time, "perf_counter", ticking_clock)
    seconds = profile(recover, [x], 0).seconds
    assert seconds.pop("estimate") >= 1 and sum(map(abs, seconds.values())) < 1e-3
