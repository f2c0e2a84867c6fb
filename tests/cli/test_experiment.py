"""`sfftkit experiment`."""

import re

import pytest

from sfftkit._profiling import STAGES
from sfftkit.cli import _experiment, main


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


def test_components_are_chosen_by_name(capsys):
    parts = "--filter gaussian --hasher permutation --locator block-search --estimator median"
    status, out, _ = experiment(capsys, f"-N 2^16 -K 2 --snr 30 --signals 1 {parts}")
    assert status == 0 and "passed on 1 of 1" in out
    for name in ("FlatGaussianFilter", "PermutationHasher", "BlockSearchLocator", "MedianEst"):
        assert name in out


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
        ("-N 4096 --locator sonar", "ladder"),
        ("-N 4096 --locator bit-test", "BitTestLocator"),
        ("-N 4096 --algorithm hadamard --filter kaiser", "filter"),
    ],
)
def test_bad_input(capsys, line, cause):
    status, out, err = experiment(capsys, line)
    assert status == 2 and not out and err.count("\n") == 1 and cause in err
