"""The functions, their input and their results."""

import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from sfftkit import (
    Oracle,
    SparseSpectrum,
    isfft,
    metrics,
    rsfft,
    set_fft_backend,
    sfft,
)
from sfftkit._recovery import recover_densely
from sfftkit.datasets import make_sparse_signal
from sfftkit.signals import as_signal

N = 2**17


@pytest.mark.parametrize("n", [N, 100_003, 30])
@pytest.mark.parametrize("norm", ["backward", "ortho", "forward"])
@pytest.mark.parametrize("dense", ["auto", "never"])
@pytest.mark.parametrize("support", ["random", "edges"])
@pytest.mark.parametrize(
    ("ours", "numpys"), [(sfft, np.fft.fft), (isfft, np.fft.ifft), (rsfft, np.fft.rfft)]
)
def test_against_numpy(n, norm, dense, support, ours, numpys):
    x, _ = make_sparse_signal(n, 8, real=ours is rsfft, support=support, random_state=0)
    assert metrics.relative_error(ours(x, 8, norm=norm, dense=dense), numpys(x, norm=norm)) < 1e-9


@pytest.mark.parametrize("n", [N, 101])
def test_rsfft_counts_a_pair_once(n):
    t = 2 * np.pi * np.arange(n) / n
    x = 5 + 4 * np.cos(7 * t) + 3 * np.cos(20 * t) + np.cos(33 * t)
    found = rsfft(x, 3)
    assert found.indices.tolist() == [0, 7, 20]
    np.testing.assert_allclose(found.frequencies(10), np.fft.rfftfreq(n, 0.1)[[0, 7, 20]])
    assert found.residual == pytest.approx(np.sqrt(0.5 / np.mean(x**2)))


@pytest.mark.parametrize("snr_db", [None, 10])
def test_n_reads_is_what_the_oracle_was_asked(snr_db):
    x, truth = make_sparse_signal(2**20, 10, snr_db=snr_db, random_state=0)
    asked = []

    def look_up(positions):
        assert positions.dtype == np.int64 and positions.ndim == 1 and positions.min() >= 0
        asked.append(len(positions))
        return x[positions]

    found = sfft(Oracle(look_up, len(x)), 10)
    assert found.n_reads == sum(asked) < len(x) / 20
    assert found.indices.tolist() == truth.indices.tolist()


@pytest.mark.parametrize(
    "convert",
    [list, pd.Series, lambda x: x.astype(">f8"), lambda x: np.repeat(x, 2)[::2], np.longdouble],
)
def test_kinds_of_array(convert):
    x, truth = make_sparse_signal(N, 6, real=True, random_state=0)
    assert metrics.relative_error(sfft(convert(x), 6, dense="never"), truth) < 1e-9


@pytest.mark.parametrize("n", [64, N])
def test_the_signal_is_not_changed(n):
    x, _ = make_sparse_signal(n, 4, snr_db=20, random_state=0)
    before = x.copy()
    sfft(x, 4)
    np.testing.assert_array_equal(x, before)


def test_no_pass_over_the_signal():
    constant = np.broadcast_to(np.float64(2), 2**38)
    found = sfft(constant, 3, norm="forward")
    assert found.indices.tolist() == [0] and found.values[0] == pytest.approx(2)


def test_auto_picks_by_cost():
    assert sfft(make_sparse_signal(256, 20, random_state=0)[0], 20).method == "dense"
    assert sfft(make_sparse_signal(2**20, 20, random_state=0)[0], 20).method == "sparse"


@pytest.mark.parametrize("dense", ["auto", "never"])
@pytest.mark.parametrize(
    ("x", "k", "options", "error", "cause"),
    [
        ([], 1, {}, ValueError, "empty"),
        ("hello", 1, {}, TypeError, "text"),
        (["1", "2"], 1, {}, TypeError, "text"),
        (None, 1, {}, TypeError, "None"),
        (3.0, 1, {}, ValueError, "scalar"),
        (np.ones((4, 4)), 1, {}, ValueError, "shape"),
        ([[1], [1, 2]], 1, {}, ValueError, "shape"),
        (np.ma.masked_less([1.0, 2.0], 2), 1, {}, ValueError, "masked"),
        (np.ones(8), 0, {}, ValueError, "k must"),
        (np.ones(8), 1.0, {}, TypeError, "k must"),
        (np.ones(8), True, {}, TypeError, "k must"),
        (np.ones(8), 1, {"eps": 0}, ValueError, "eps"),
        (np.ones(8), 1, {"norm": "unit"}, ValueError, "norm"),
        (np.ones(8), 1, {"random_state": "seed"}, TypeError, "random_state"),
        ([1, np.nan, 1], 1, {}, ValueError, "NaN at position 1"),
        (np.full(N, np.nan), 1, {}, ValueError, "NaN"),
        (np.full(N, complex(0, np.inf)), 1, {}, ValueError, "inf"),
    ],
)
def test_bad_input(x, k, options, error, cause, dense):
    with pytest.raises(error, match=cause):
        sfft(x, k, dense=dense, **options)


def test_rsfft_refuses_complex_signals():
    for x in (np.ones(8, complex), Oracle(lambda t: np.full(len(t), 1j), N)):
        with pytest.raises(TypeError, match="complex"):
            rsfft(x, 1)


def test_results_are_immutable_and_pickle():
    found = pickle.loads(pickle.dumps(sfft([1, 2, 3, 5], 4)))
    np.testing.assert_allclose(found.frequencies(8), np.fft.fftfreq(4, 1 / 8))
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.converged = False
    with pytest.raises(ValueError, match="read-only"):
        found.values[0] = 0


def test_metrics():
    found = SparseSpectrum(np.array([0, 3]), np.array([4.0, 1.0]), (4,), 0, 0.0, True, "sparse")
    truth = np.array([4.0, 2.0, 1.0, 0.0])
    assert metrics.relative_error(found, truth) == pytest.approx(np.sqrt(6 / 21))
    assert metrics.l2_ratio(found, truth, 2) == pytest.approx(np.sqrt(6))
    assert metrics.mean_error(found, truth) == pytest.approx(4 / 3)
    assert metrics.miss_rate(found, truth) == pytest.approx(2 / 3)


def test_planted_snr():
    x, truth = make_sparse_signal(4096, 5, snr_db=20, random_state=0)
    noise = np.fft.fft(x) - truth.to_dense()
    assert np.sum(np.abs(noise) ** 2) == pytest.approx(0.05)


def test_the_scipy_backend_never_imports_fftw():
    program = """
import sys, numpy, sfftkit
sfftkit.set_fft_backend("scipy")
assert sfftkit.sfft(numpy.ones(2**16), 1, dense="never").indices.tolist() == [0]
assert "pyfftw" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
    with pytest.raises(ValueError, match="unknown FFT backend"):
        set_fft_backend("mkl")


@pytest.mark.parametrize("k", [1, 7, 300])
@pytest.mark.parametrize("n", [4099, 2**15])
def test_the_dense_route_picks_the_largest(n, k):
    rng = np.random.default_rng(0)
    for spectrum in (
        rng.standard_normal(n) + 3,
        np.ones(n),
        np.arange(n) % 256 + np.arange(n) / n + 1,
    ):
        found = recover_densely(as_signal(np.fft.ifft(spectrum)), k, False).model
        np.testing.assert_allclose(
            np.sort(np.abs(found.values)) * n, np.sort(np.abs(spectrum))[-k:]
        )


@pytest.mark.parametrize("snr_db", [None, 20])
@pytest.mark.parametrize("n", [2**14, 2**15])
def test_auto_tries_a_few_tones_from_short_lengths(n, snr_db):
    x, truth = make_sparse_signal(n, 5, snr_db=snr_db, random_state=0)
    found = sfft(x, 5, random_state=0)
    assert found.method == "sparse" and found.indices.tolist() == truth.indices.tolist()


@pytest.mark.parametrize("k", [1, 50, 200])
@pytest.mark.parametrize("n", [2**14, 2**16])
def test_auto_soon_gives_up_on_noise(n, k):
    found = sfft(np.random.default_rng(0).normal(size=2 * n).view(complex), k, random_state=0)
    assert found.method == "dense" and found.n_reads < 1.4 * n
