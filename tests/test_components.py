"""Each kind of component, alone and in the papers' combinations."""

import numpy as np
import pytest

from sfftkit import ConvergenceWarning, GeneralSFFT, NoiselessSFFT, list_components
from sfftkit._numeric._modular import characters
from sfftkit.datasets import make_sparse_signal
from sfftkit.estimators import Estimator
from sfftkit.filters import KaiserFilter
from sfftkit.hashers import Measurement, Request
from sfftkit.locators import PronyLocator
from sfftkit.metrics import l2_ratio, relative_error
from sfftkit.registry import get_component
from sfftkit.signals import as_signal

FILTERS = ["boxcar", "chebyshev", "gaussian", "kaiser"]


def test_characters_are_exact_past_64_bits():
    n = 2**40 - 87
    frequencies, shifts = np.random.default_rng(0).integers(n, size=(2, 30))
    turns = [[int(f) * int(s) % n / n for f in frequencies] for s in shifts]
    expected = np.exp(2j * np.pi * np.array(turns))
    np.testing.assert_allclose(characters(frequencies, shifts, n), expected, rtol=0, atol=3e-15)


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("n_bins", [16, 48, 512])
@pytest.mark.parametrize("leakage", [0.03, 1e-3, 1e-7, 1e-11])
def test_filters_keep_their_leakage(name, n_bins, leakage):
    window = get_component("filter", name).design(n_bins, leakage)
    padded = np.zeros(256 * n_bins)
    padded[: len(window.taps)] = window.taps
    response = np.fft.fft(np.roll(padded, -(len(window.taps) // 2))).real
    offsets = np.fft.fftfreq(len(padded), 1 / n_bins)
    assert np.abs(response - window.gain(offsets)).max() <= leakage
    inside = np.abs(offsets) < window.reach
    np.testing.assert_allclose(window.gain(offsets[inside]), response[inside], rtol=0, atol=1e-13)
    if name in ("chebyshev", "gaussian"):
        assert np.abs(response[np.abs(offsets) <= 0.25] - 1).max() <= 2 * leakage


@pytest.mark.parametrize(
    ("name", "n"), [("aliasing", 6000), ("permutation", 6007), ("permutation", 5)]
)
def test_the_footprint_is_what_is_measured(name, n):
    x, truth = make_sparse_signal(n, 5, random_state=0)
    request = Request((n,), 24, 0, 1e-12, 0)
    hashing = get_component("hasher", name).draw(request, KaiserFilter(), np.random.default_rng(0))
    for offsets in (np.array([0, 3, 4]), np.array([5000, 17])):
        measurement = Measurement(hashing, offsets, hashing.measure(as_signal(x), offsets))
        assert np.abs(measurement.bins).max() > 0.1 / n
        measurement.subtract(truth.indices, truth.values / n)
        assert np.abs(measurement.bins).max() < 1e-11 / n


@pytest.mark.parametrize("n_tones", [1, 2, 3, 4, 5])
def test_prony_separates_up_to_four_tones(n_tones):
    rng, n, locator = np.random.default_rng(0), 2**16, PronyLocator()
    frequencies = np.sort(rng.choice(n // 64, n_tones, replace=False)) * 64 + 9
    x = np.exp(2j * np.pi * (np.outer(np.arange(n), frequencies) % n) / n).sum(axis=1)
    hashing = get_component("hasher", "aliasing").draw(Request((n,), 64, 0, 0, 0), None, rng)
    offsets = locator.offsets(hashing, 0, rng)
    bins = hashing.measure(as_signal(x), offsets)
    located = locator.locate([Measurement(hashing, offsets, bins, 1e-24)])
    assert sorted(located.frequencies) == (frequencies.tolist() if n_tones <= 4 else [])
    assert located.n_unresolved == (n_tones > 4)
    np.testing.assert_allclose(located.values, 1)


@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("n", [2**19, 524_309])
def test_the_papers_exact_algorithm(filter, n):
    parts = {"filter": filter, "hasher": "permutation", "locator": "phase", "estimator": "direct"}
    for seed in range(8):
        x, truth = make_sparse_signal(n, 20, random_state=seed)
        found = NoiselessSFFT(20, dense="never", random_state=seed, **parts).recover(x)
        assert found.converged and relative_error(found, truth) < 1e-7 and found.n_reads < n / 8


@pytest.mark.parametrize("filter", FILTERS)
def test_the_papers_general_algorithm(filter):
    parts = {"hasher": "permutation", "locator": "block-search", "estimator": "median"}
    x, _ = make_sparse_signal(2**22, 20, snr_db=20, random_state=0)
    spectrum = np.fft.fft(x)
    for seed in range(3):
        found = GeneralSFFT(20, filter=filter, dense="never", random_state=seed, **parts).recover(x)
        assert found.converged and l2_ratio(found, spectrum, 20) <= 1.1
        assert found.n_reads < len(x) / 3


class BiasedEstimator(Estimator):
    def estimate(self, measurements, frequencies, guess):
        return np.full(len(guess), 1e-3 + 0j)


@pytest.mark.parametrize("transform", [NoiselessSFFT, GeneralSFFT])
def test_the_check_catches_a_faulty_component(transform):
    x, truth = make_sparse_signal(2**18, 10, random_state=0)
    faulty = transform(10, hasher="permutation", estimator=BiasedEstimator(), dense="never")
    with pytest.warns(ConvergenceWarning):
        assert not faulty.recover(x).converged
    found = faulty.set_params(dense="auto").recover(x)
    assert found.method == "dense" and relative_error(found, truth) < 1e-12


def test_what_cannot_work_is_refused_when_planned():
    X = np.ones((1, 100_003))
    with pytest.raises(ValueError, match=r"AliasingHasher.*100003.*permutation"):
        GeneralSFFT(hasher="aliasing").fit(X)
    with pytest.raises(ValueError, match=r"unknown locator 'oracle'.*ladder"):
        GeneralSFFT(locator="oracle").fit(X)
    with pytest.raises(TypeError, match="Locator"):
        GeneralSFFT(locator=KaiserFilter()).fit(X)
    with pytest.raises(ValueError, match="kind"):
        list_components("window")
