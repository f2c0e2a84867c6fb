"""SimpleSFFT and its voting locator, against numpy's FFT."""

import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from sfftkit import ConvergenceWarning, GeneralSFFT, SimpleSFFT
from sfftkit.datasets import SUPPORTS, make_sparse_oracle, make_sparse_signal
from sfftkit.estimators import Estimator
from sfftkit.filters import KaiserFilter
from sfftkit.hashers import Measurement, Request
from sfftkit.locators._voting import VotingLocator
from sfftkit.metrics import mean_error, miss_rate, relative_error
from sfftkit.registry import get_component
from sfftkit.signals import as_signal

N = 2**19
both_versions = pytest.mark.parametrize("prefilter", [False, True])


def recover(x, k, seed=0, **parameters):
    return SimpleSFFT(k, dense="never", random_state=seed, **parameters).recover(x)


def bound(spectrum, k, eps):
    return np.sqrt(eps / k * np.sort(np.abs(spectrum) ** 2)[:-k].sum())


@both_versions
@pytest.mark.parametrize("support", SUPPORTS)
@pytest.mark.parametrize("n", [N, 524_309, 500_000])
def test_exact_signals(n, support, prefilter):
    for options in ({"dynamic_range": 1e5}, {"equal_phases": True, "real": True}):
        x, _ = make_sparse_signal(n, 32, support=support, random_state=0, **options)
        spectrum = np.fft.fft(x)
        planted = np.flatnonzero(np.abs(spectrum) > 1e-9)
        for seed in range(4):
            found = recover(x, 32, seed, prefilter=prefilter)
            assert found.converged and found.n_reads < n / 4
            np.testing.assert_array_equal(found.indices, planted)
            np.testing.assert_allclose(found.values, spectrum[planted], rtol=0, atol=1e-8)


@both_versions
@pytest.mark.parametrize("kind", ["noise", "graded", "at the bound", "off grid", "comb"])
def test_every_coefficient_is_within_its_bound(kind, prefilter):
    n, k, eps = 2**20, 12, 0.2
    if kind == "off grid":
        x = np.exp(2j * np.pi * np.outer([0.1234567, 0.3456789], np.arange(n))).sum(axis=0)
    else:
        options = {
            "noise": {"snr_db": 0},
            "graded": {"snr_db": 10, "dynamic_range": 100},
            "at the bound": {"snr_db": 10 * np.log10(1.1 * eps)},
            "comb": {"snr_db": 5, "support": "comb", "equal_phases": True},
        }[kind]
        x, _ = make_sparse_signal(n, k, random_state=1, **options)
    spectrum = np.fft.fft(x)
    allowed = bound(spectrum, k, eps)
    assert np.abs(spectrum).max() > allowed  # so an empty answer would fail
    for seed in range(8):
        found = recover(x, k, seed, eps=eps, prefilter=prefilter)
        assert found.converged and found.n_reads < n / 2
        errors = np.abs(found.to_dense() - spectrum)
        assert errors[found.indices].max() <= allowed
        # The skirts of off-grid tones hold more than k coefficients above the bound.
        crowded_out = np.abs(found.values).min() if kind == "off grid" else 0
        assert errors.max() <= allowed + crowded_out


@both_versions
@pytest.mark.parametrize(
    ("k", "snr_db", "error"), [(50, None, 1e-7), (2000, None, 1e-7), (50, 0, 0.068)]
)
def test_the_papers_cases(k, snr_db, error, prefilter):
    x, truth = make_sparse_signal(2**22, k, snr_db=snr_db, random_state=0)
    for seed in range(3):
        found = recover(x, k, seed, prefilter=prefilter)
        assert found.converged and found.n_reads < len(x) / 5
        assert mean_error(found, truth) <= error
        assert found.residual == pytest.approx(truth.residual, abs=0.02)


def test_the_prefilter_saves_reads():
    oracle, truth = make_sparse_oracle(2**26, 10, random_state=0)
    plain, filtered = (recover(oracle, 10, prefilter=choice) for choice in (False, True))
    assert max(relative_error(plain, truth), relative_error(filtered, truth)) < 1e-8
    assert filtered.n_reads < plain.n_reads / 4


@pytest.mark.parametrize("k", [16, 64, 256])
def test_a_spike_train_that_the_prefilter_misses(k):
    """The paper's bad input for sFFT 2.0: nearly every aliased sample is zero."""
    x = np.zeros(2**20)
    x[::k] = 1
    spectrum = np.fft.fft(x)
    for seed in range(6):
        found = recover(x, k, seed, prefilter=True)
        assert found.converged and found.n_reads < len(x) / 2
        assert relative_error(found, spectrum) < 1e-8


def test_lengths_past_32_bits():
    oracle, truth = make_sparse_oracle(2**33 + 17, 2, random_state=0)
    found = recover(oracle, 2)
    assert found.converged and relative_error(found, truth) < 1e-8


@both_versions
def test_nothing_is_invented(prefilter):
    noise = np.random.default_rng(0).standard_normal(N)
    noisy, truth = make_sparse_signal(N, 5, snr_db=10, random_state=0)
    clean, _ = make_sparse_signal(N, 5, random_state=0)
    for seed in range(5):
        for x in (noise, np.zeros(N)):
            assert not len(recover(x, 10, seed, prefilter=prefilter).indices)
        for x in (noisy, clean, clean.astype(np.complex64)):
            found = recover(x, 20, seed, prefilter=prefilter)
            np.testing.assert_array_equal(found.indices, truth.indices)


def test_the_largest_of_more_than_k():
    x, truth = make_sparse_signal(N, 40, dynamic_range=1000, random_state=0)
    largest = np.sort(truth.indices[np.argsort(np.abs(truth.values))[-10:]])
    for seed in range(5):
        np.testing.assert_array_equal(recover(x, 10, seed).indices, largest)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_any_scale(scale):
    x, truth = make_sparse_signal(N, 10, random_state=0)
    np.testing.assert_allclose(recover(x * scale, 10).values, truth.values * scale, rtol=1e-8)


@both_versions
@pytest.mark.parametrize("n", [1, 2, 7, 100, 511, 512, 521, 1000, 4099])
def test_short_signals(n, prefilter):
    x, truth = make_sparse_signal(n, min(n, 3), random_state=0)
    for seed in range(5):
        assert relative_error(recover(x, 3, seed, prefilter=prefilter), truth) < 1e-8


@pytest.mark.parametrize(
    "parts",
    [
        {"filter": "chebyshev"},
        {"hasher": "alias-first"},
        {"locator": "ladder"},
        {"locator": VotingLocator(n_hashings=9, max_misses=2)},
        {"estimator": "least-squares"},
        {"estimator": "direct"},
    ],
)
@pytest.mark.parametrize("snr_db", [None, 20])
def test_other_components(parts, snr_db):
    x, truth = make_sparse_signal(2**20, 8, snr_db=snr_db, random_state=0)
    found = recover(x, 8, **parts)
    assert found.converged and found.n_reads < len(x) / 3
    assert miss_rate(found, truth) == 0 and mean_error(found, truth) < (0.02 if snr_db else 1e-7)


class SkewedEstimator(Estimator):
    """Spoils one value by a little more than the promise allows."""

    def estimate(self, measurements, frequencies, guess):
        values = get_component("estimator", "median").estimate(measurements, frequencies, guess)
        values[np.abs(values).argmax()] *= 1.15
        return values


def test_the_check_catches_one_wrong_value():
    x, _ = make_sparse_signal(N, 10, snr_db=10, random_state=0)  # the bound is 0.1
    for seed in range(3):
        with pytest.warns(ConvergenceWarning, match="SimpleSFFT"):
            assert not recover(x, 10, seed, estimator=SkewedEstimator()).converged
    found = SimpleSFFT(10, estimator=SkewedEstimator()).recover(x)
    assert found.method == "dense" and found.converged


def test_an_estimator_that_gives_nan_spoils_no_result():
    class Broken(Estimator):
        def estimate(self, measurements, frequencies, guess):
            return guess * np.nan

    x, truth = make_sparse_signal(N, 10, random_state=0)
    found = SimpleSFFT(10, estimator=Broken(), random_state=0).recover(x)
    assert found.converged and relative_error(found, truth) < 1e-8


@pytest.mark.parametrize("first", ["permutation", "aliasing"])
def test_a_vote_survives_one_miss_but_not_a_veto(first):
    x, truth = make_sparse_signal(2**16, 6, random_state=0)
    rng, locator, measurements = np.random.default_rng(0), VotingLocator(), []
    for name in [first] + 6 * ["permutation"]:
        request = Request(x.shape, 512, 0, 1e-8, 0)
        hashing = get_component("hasher", name).draw(request, KaiserFilter(), rng)
        offsets = locator.offsets(hashing, 0, rng)
        bins = hashing.measure(as_signal(x), offsets)
        measurements.append(Measurement(hashing, offsets, bins, (1e-3 / len(x)) ** 2))
    for index, hidden_from in ((0, [0]), (1, [3]), (2, [1, 6])):
        for row in hidden_from:
            measurements[row].subtract(truth.indices[[index]], truth.values[[index]] / len(x))
    expected = np.delete(truth.indices, [0, 2] if first == "aliasing" else [2])
    np.testing.assert_array_equal(locator.locate(measurements).frequencies, expected)


def test_bad_requests():
    X = np.ones((1, 2**16))
    with pytest.raises(ValueError, match=r"AliasingHasher.*VotingLocator.*permutation"):
        SimpleSFFT(hasher="aliasing").fit(X)
    with pytest.raises(ValueError, match=r"GeneralSFFT.*VotingLocator.*ladder"):
        GeneralSFFT(locator="voting").fit(X)
    with pytest.raises(ValueError, match="n_hashings"):
        SimpleSFFT(locator=VotingLocator(n_hashings=2)).fit(X)
    with pytest.raises(ValueError, match="eps"):
        SimpleSFFT(eps=0).fit(X)
    with pytest.raises(TypeError, match="prefilter"):
        SimpleSFFT(prefilter="no").fit(X)


@parametrize_with_checks(
    [SimpleSFFT(prefilter=True)],
    expected_failed_checks=lambda _: {"check_complex_data": "complex signals are valid input"},
)
def test_estimator_checks(estimator, check):
    check(estimator)
