"""The contract checks, and each component at work under its entry point's name."""

import numpy as np
import pytest
from sfftkit_example import (
    CoprimeHasher,
    DoublingLocator,
    DPSSFilter,
    MatrixPencilLocator,
    TrimmedMeanEstimator,
)

from sfftkit import GeneralSFFT, NoiselessSFFT, testing
from sfftkit.datasets import make_sparse_oracle, make_sparse_signal
from sfftkit.hashers import Request
from sfftkit.metrics import l2_ratio, relative_error


def test_contracts():
    testing.check_filter(DPSSFilter())
    testing.check_hasher(CoprimeHasher())
    testing.check_locator(MatrixPencilLocator())
    testing.check_locator(MatrixPencilLocator(max_tones=2))
    testing.check_locator(DoublingLocator())
    testing.check_value_estimator(TrimmedMeanEstimator())


@pytest.mark.parametrize(
    "parts",
    [
        {"filter": "dpss", "hasher": "permutation"},
        {"hasher": "coprime"},
        {"estimator": "trimmed-mean"},
        {"locator": DoublingLocator()},
    ],
    ids=str,
)
def test_in_noise(parts):
    for seed in range(4):
        x, _ = make_sparse_signal(63 * 64 * 65, 10, snr_db=20, random_state=seed)
        found = GeneralSFFT(10, dense="never", random_state=seed, **parts).recover(x)
        assert found.converged and found.n_reads < len(x) / 3
        assert l2_ratio(found, np.fft.fft(x), 10) <= 1.1


@pytest.mark.parametrize("hasher", ["coprime", "permutation"])
@pytest.mark.parametrize("n", [63 * 64 * 65, 31 * 32 * 33 * 35 * 37 * 169])
def test_all_four_without_noise(hasher, n):
    parts = {"filter": "dpss", "locator": "matrix-pencil", "estimator": "trimmed-mean"}
    for seed in range(4):
        x, truth = make_sparse_oracle(n, 30, random_state=seed)
        found = NoiselessSFFT(30, hasher=hasher, random_state=seed, **parts).recover(x)
        assert found.converged and relative_error(found, truth) < 1e-7 and found.n_reads < 30_000


def test_the_doubling_locator_runs_compiled():
    x, _ = make_sparse_signal(2**18, 10, snr_db=20, random_state=0)
    transform = GeneralSFFT(10, locator=DoublingLocator(), dense="never", random_state=0)
    testing.check_kernels(transform, x)


def test_coprime_rounds_separate_any_two_frequencies():
    n, rng = 63 * 64 * 65, np.random.default_rng(0)
    draws = [CoprimeHasher().draw(Request((n,), 60, 0, 0, index), None, rng) for index in range(5)]
    assert np.lcm.reduce([each.n_bins for each in draws]) == n
    assert max(each.n_bins for each in draws) < 120


def test_bad_parameters():
    x, _ = make_sparse_signal(100_003, 3, random_state=0)
    for part, cause in [
        ({"hasher": "coprime"}, "no divisor"),
        ({"locator": MatrixPencilLocator(0)}, "max_tones"),
        ({"locator": DoublingLocator(2)}, "purity"),
        ({"estimator": TrimmedMeanEstimator(0.5)}, "proportion"),
    ]:
        with pytest.raises(ValueError, match=cause):
            NoiselessSFFT(3, dense="never", **part).recover(x)
