"""Exactly sparse input, on the sparse route."""

import numpy as np
import pytest

from sfftkit import ConvergenceWarning, GeneralSFFT, NoiselessSFFT
from sfftkit.datasets import SUPPORTS, make_sparse_oracle, make_sparse_signal
from sfftkit.metrics import relative_error

BOTH = pytest.mark.parametrize("transform", [NoiselessSFFT, GeneralSFFT])
LENGTHS = pytest.mark.parametrize("n", [2**19, 524_309, 510_510])


def assert_exact(transform, k, x, truth, seeds, tolerance=1e-7):
    for seed in seeds:
        found = transform(k, dense="never", random_state=seed).recover(x)
        assert found.converged and found.method == "sparse"
        assert relative_error(found, truth) <= tolerance
        assert found.indices.tolist() == truth.indices.tolist()
        assert found.n_reads < np.prod(truth.shape) / 4


def test_planted_truth_is_numpys():
    for real in (False, True):
        for support in SUPPORTS:
            x, truth = make_sparse_signal(1000, 12, support=support, real=real, random_state=0)
            np.testing.assert_allclose(truth.to_dense(), np.fft.fft(x), atol=1e-12)


@BOTH
@LENGTHS
def test_a_thousand_trials(transform, n):
    for signal in range(20):
        x, truth = make_sparse_signal(n, 50, random_state=signal)
        assert_exact(transform, 50, x, truth, range(50 * signal, 50 * signal + 50))


@BOTH
@LENGTHS
@pytest.mark.parametrize("support", SUPPORTS)
@pytest.mark.parametrize(
    "values", [{"equal_phases": True}, {"dynamic_range": 1e6}, {"real": True}], ids=str
)
def test_structured_supports(transform, n, support, values):
    x, truth = make_sparse_signal(n, 64, support=support, random_state=1, **values)
    assert_exact(transform, 64, x, truth, range(12))


@BOTH
def test_a_long_comb_is_not_taken_for_noise(transform):
    x, truth = make_sparse_signal(2**22, 512, support="comb", equal_phases=True)
    assert_exact(transform, 512, x, truth, range(40))


@BOTH
@pytest.mark.parametrize("scale", [1e-250, 1e-19, 1e12, 1e250])
def test_any_scale(transform, scale):
    x, _ = make_sparse_signal(300_007, 20, random_state=0)
    found = transform(20, dense="never", random_state=0).recover(x * scale)
    assert found.converged
    np.testing.assert_allclose(found.to_dense() / scale, np.fft.fft(x), atol=1e-8)


@BOTH
@LENGTHS
def test_fewer_than_k(transform, n):
    x, truth = make_sparse_signal(n, 7, random_state=0)
    assert_exact(transform, 50, x, truth, range(10))


@BOTH
def test_silence(transform):
    found = transform(5, dense="never").recover(np.zeros(2**16))
    assert (len(found.indices), found.residual, found.converged) == (0, 0.0, True)


@BOTH
@pytest.mark.parametrize("n", [2**40, 2**40 - 87, 2**31 + 11])
def test_huge_oracles(transform, n):
    assert_exact(transform, 20, *make_sparse_oracle(n, 20, random_state=0), range(3))


@pytest.mark.parametrize("n", [2**20, 1_048_583])
def test_many_coefficients(n):
    assert_exact(NoiselessSFFT, 4000, *make_sparse_signal(n, 4000, random_state=0), range(5))


@BOTH
@pytest.mark.parametrize(
    ("dtype", "tolerance"), [("f4", 1e-6), ("c8", 1e-6), ("i2", 1.1 * 12**-0.5 / (2**9 * 30**0.5))]
)
def test_rounded_samples(transform, dtype, tolerance):
    """The integers' tolerance is 1.1 times their rounding noise over the signal's RMS."""
    x, truth = make_sparse_signal(2**19, 30, real=True, random_state=0)
    x = (x * 2**28).astype(dtype) if dtype != "i2" else np.rint(x * 2**28).astype(dtype)
    spectrum = np.fft.fft(x.astype(complex))
    for seed in range(10):
        found = transform(30, dense="never", random_state=seed).recover(x)
        assert found.converged and found.indices.tolist() == truth.indices.tolist()
        assert relative_error(found, spectrum) < tolerance


def test_phases_that_were_not_reduced():
    n, frequencies = 2**21, [5, 700_001, 2_000_003]
    x = sum(np.exp(2j * np.pi * f * np.arange(n) / n) for f in frequencies)
    found = NoiselessSFFT(3, dense="never", random_state=0).recover(x)
    assert found.converged and found.indices.tolist() == frequencies


@LENGTHS
@pytest.mark.parametrize(
    ("planted", "options"),
    [
        (51, {}),
        (51, {"dynamic_range": 1e5}),
        (400, {}),
        (128, {"support": "comb"}),
        (50, {"snr_db": 80}),
    ],
)
def test_noiseless_says_when_there_is_more(n, planted, options):
    x, _ = make_sparse_signal(n, planted, random_state=0, **options)
    for seed in range(3):
        with pytest.warns(ConvergenceWarning, match="more than k=50"):
            found = NoiselessSFFT(50, dense="never", random_state=seed).recover(x)
        assert not found.converged and len(found.indices) <= 50
    assert NoiselessSFFT(50).recover(x).method == "dense"


@BOTH
@pytest.mark.parametrize("dense", ["auto", "never"])
def test_every_short_length(transform, dense):
    rng = np.random.default_rng(0)
    for n in [*range(1, 40), 127, 256]:
        x = rng.standard_normal(n)
        found = transform(n + 3, dense=dense).recover(x)
        assert found.indices.tolist() == list(range(n))
        np.testing.assert_allclose(found.values, np.fft.fft(x), atol=1e-9)


@pytest.mark.parametrize("teeth", [128, 4096])
def test_a_comb_of_far_more_than_k_teeth_is_not_taken_for_silence(teeth):
    x = (np.arange(2**20) % teeth == 1).astype(float)
    for seed in range(10):
        with pytest.warns(ConvergenceWarning):
            assert not NoiselessSFFT(2, dense="never", random_state=seed).recover(x).converged
