import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

import sfftkit
from sfftkit import BooleanOracle, ConvergenceWarning, GeneralSFFT, Oracle, rsfft, sfft, swht
from sfftkit.datasets import make_sparse_signal


def largest_left_out(found, spectrum):
    return np.abs(np.delete(spectrum.ravel(), found.indices)).max(initial=0)


def falling(shape, seed, noise=0.3):
    """Forty coefficients that fall by a fifth each, in noise."""
    rng, size = np.random.default_rng(seed), int(np.prod(shape))
    spectrum = noise / size**0.5 * rng.standard_normal(2 * size).view(complex) / 10
    phases = np.exp(2j * np.pi * rng.random(40))
    spectrum[rng.choice(size, 40, replace=False)] += 0.8 ** np.arange(40) * phases
    return spectrum.reshape(shape)


def spurs(seed, n=2**21):
    rng = np.random.default_rng(seed)
    half = np.zeros(n // 2 + 1, complex)
    bins = rng.choice(np.arange(1, n // 2), 3, replace=False)
    half[bins] = np.array([1, 1e-3, 2e-4]) * n / 2
    return np.fft.irfft(half) + rng.normal(0, 3e-3, n), np.sort(bins)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("GeneralSFFT", (2**17,)),
        ("GeneralSFFT", (100_003,)),
        ("SimpleSFFT", (2**17,)),
        ("SampleOptimalSFFT", (384, 400)),
        ("SampleOptimalSFFT", (53, 47, 59)),
    ],
)
def test_the_limit_holds_and_is_tight(name, shape):
    ratios = []
    for seed in range(20):
        spectrum = falling(shape, seed)
        transform = getattr(sfftkit, name)(6, dense="never", random_state=seed)
        found = transform.recover(np.fft.ifftn(spectrum))
        ratios.append(found.detection_limit / largest_left_out(found, spectrum))
    assert min(ratios) >= 1 and np.median(ratios) < 4


def test_the_limit_holds_on_the_cube():
    hadamard, ratios = scipy.linalg.hadamard(256), []
    for seed in range(20):
        spectrum = falling((256, 256), seed).real
        x = (hadamard @ spectrum @ hadamard).ravel()
        found = swht(x, 6, dense="never", norm="forward", random_state=seed)
        ratios.append(found.detection_limit / largest_left_out(found, spectrum))
    assert min(ratios) >= 1 and np.median(ratios) < 4


def test_the_limit_holds_in_red_noise_with_tones_between_the_bins():
    for seed in range(20):
        rng, t = np.random.default_rng(seed), np.arange(2**17)
        x = scipy.signal.lfilter([0.02], [1, -0.99], rng.standard_normal(len(t)))
        x += sum(a * np.cos(rng.uniform(0.1, 3) * t) for a in (1, 0.3, 0.1))
        found = rsfft(x, 10, dense="never", random_state=seed)
        assert 1 <= found.detection_limit / largest_left_out(found, np.fft.rfft(x)) < 6


@pytest.mark.parametrize("k", [1, 2, 7, None])
@pytest.mark.parametrize("n", [999, 1000])
@pytest.mark.parametrize("norm", ["backward", "ortho"])
def test_on_the_dense_route_it_is_the_largest_left_out(k, n, norm):
    x = np.random.default_rng(0).standard_normal(n) + 1 + 0.5 * (-1) ** np.arange(n)
    for ours, numpys in ((sfft, np.fft.fft), (rsfft, np.fft.rfft), (sfftkit.isfft, np.fft.ifft)):
        found = ours(1e-80 * x, k, norm=norm)
        expected = largest_left_out(found, numpys(x, norm=norm))
        assert found.detection_limit * 1e80 == pytest.approx(expected)


def test_an_exact_answer_leaves_only_rounding():
    x, truth = make_sparse_signal(2**18, 8, random_state=0)
    found = sfftkit.NoiselessSFFT(8, dense="never").recover(x)
    assert 0 < found.detection_limit < 1e-8 * np.abs(truth.values).min()


@pytest.mark.parametrize("k", [3, None])
def test_a_threshold_buys_the_faint_spur(k):
    for seed in range(3):
        x, bins = spurs(seed)
        spectrum, threshold = np.fft.rfft(x), 1.5e-4 * len(x) / 2
        plain = rsfft(x, k, dense="never", random_state=seed)
        assert plain.detection_limit >= largest_left_out(plain, spectrum)
        found = rsfft(x, k, threshold=threshold, dense="never", random_state=seed)
        assert found.converged and found.indices.tolist() == bins.tolist()
        assert found.n_reads < len(x)


def test_a_threshold_within_the_noise_reads_everything():
    x = np.fft.ifft(spectrum := falling((2**15,), 0))
    threshold = np.sort(np.abs(spectrum))[-101] * 1.00001
    for dense in ("auto", "never"):
        found = GeneralSFFT(None, threshold=threshold, dense=dense).recover(x)
        assert found.converged
        assert found.indices.tolist() == np.flatnonzero(np.abs(spectrum) > threshold).tolist()


def test_a_threshold_out_of_reach_is_reported(monkeypatch):
    monkeypatch.setattr("sfftkit._recovery._plan.memory_allowance", lambda: 2**22)
    rng = np.random.default_rng(0)
    oracle = Oracle(lambda t: 1 + 0.01 * rng.standard_normal(len(t)), 2**32)
    with pytest.warns(ConvergenceWarning, match="threshold=1e-07"):
        found = sfft(oracle, 4, norm="forward", threshold=1e-7)
    assert not found.converged and found.indices.tolist() == [0]


@pytest.mark.parametrize("threshold", [0, -1, np.nan, "1"])
def test_a_bad_threshold_is_refused(threshold):
    with pytest.raises((TypeError, ValueError), match="threshold"):
        sfft(np.ones(8), 1, threshold=threshold)


def test_a_cheap_fft_is_not_traded_for_coefficients():
    for n in (2**15, 100_000):
        x, _ = spurs(0, n)
        found = rsfft(x, 10)
        assert found.method == "dense" and len(found.values) == 10


def test_dense_always_reads_arrays_and_oracles():
    x, _ = make_sparse_signal(2**18, 3, snr_db=10, random_state=0)
    expected = np.sort(np.argsort(-np.abs(np.fft.fft(x)))[:5]).tolist()
    for signal in (x, Oracle(x.take, len(x))):
        found = sfft(signal, 5, dense="always")
        assert (found.method, found.n_reads, found.indices.tolist()) == ("dense", len(x), expected)
    assert sfftkit.sfftn(x.reshape(512, 512), 5, dense="always").method == "dense"
    parity = BooleanOracle(lambda bits: 1.0 - 2 * bits[:, 3], 12)
    with warnings.catch_warnings(action="error"):
        found = swht(parity, 2, dense="always")
    assert (found.method, found.indices.tolist()) == ("dense", [8])
    with pytest.raises(ValueError, match="max_reads=500 forbids"):
        swht(parity, 2, dense="always", max_reads=500)
    with pytest.raises(ValueError, match="memory"):
        sfft(Oracle(np.cos, 2**39), 1, dense="always")
