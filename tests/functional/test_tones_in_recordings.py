"""What recordings bring: coloured noise, decays, gaps and uneven times; and the errors."""

import pickle

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

from sfftkit import ConvergenceWarning, Oracle, Tones, find_tones

TAU = 2 * np.pi


def lines(t, frequencies, amplitudes, rng, decay=0.0):
    phases = rng.uniform(0, TAU, len(frequencies))
    return np.exp(1j * (TAU * np.outer(t, frequencies) + phases) - decay * t[:, None]) @ amplitudes


def baseline(rng):
    t, walk = np.arange(50_000), 2e-3 * np.cumsum(rng.normal(size=50_000))
    return 3 + walk + lines(t, [0.0731], [0.004], rng).real, {"k": 5}, [0.0731], 0.3


def multiplet(rng):
    t, frequencies = np.arange(20_000), -0.2 + np.arange(4) * rng.uniform(10, 20) / 20_000
    decay = rng.uniform(3, 12) / 20_000
    noise = 0.003 * rng.normal(size=40_000).view(complex)
    return lines(t, frequencies, [1, 3, 3, 1], rng, decay) + noise, {"k": 4}, frequencies, 0.3


def neighbour(rng):
    t, frequencies = np.arange(10_000), np.array([0.13, 0.13 + 9e-4, 0.3])
    slow = scipy.signal.lfilter([0.1], [1, -0.995], rng.normal(size=10_000))
    x = (1 + 0.07 * slow) * np.cos(TAU * 0.13 * t) + 0.02 * rng.normal(size=10_000)
    return x + lines(t, frequencies[1:], [0.12, 0.06], rng).real, {"k": 3}, frequencies, 0.3


def wobble(rng):
    t, frequencies = np.arange(30_000), np.array([0.08, 0.17, 0.26, 0.35, 0.44])
    swings = rng.uniform(1, 5, 5) * np.sin(np.outer(t / 30_000, rng.uniform(3, 9, 5)))
    x = np.cos(TAU * np.outer(t, frequencies) + swings) @ np.geomspace(1, 0.1, 5)
    return x + 0.02 * rng.normal(size=30_000), {"k": 5}, frequencies, 8


def ring_down(rng):
    x = lines(np.arange(70_001), [0.21], [1], rng, 150 / 70_001).real
    return x + 0.01 * rng.normal(size=70_001), {"k": 1}, [0.21], 15


def half_a_cycle(rng):
    x = 2048 + 900 * lines(np.arange(100), [0.0045], [1], rng).real + rng.normal(size=100)
    return x.round(), {"k": 2}, [0, 0.0045], 0.05


def cluster(rng):
    frequencies = 0.2 + np.arange(6) * 2.5 / 4000
    x = lines(np.arange(4000), frequencies, [1, 0.5, 0.8, 0.6, 1, 0.7], rng).real
    return x + 0.01 * rng.normal(size=4000), {"k": 6}, frequencies, 0.05


def long_gap(rng):
    frequencies = np.array([0.05, 0.11, 0.11 + 2.2 / 6000])
    x = lines(np.arange(6000), frequencies, [1, 0.5, 0.1], rng).real + 0.02 * rng.normal(size=6000)
    x[2000:4500] = np.nan
    return x, {"k": 3, "nan_policy": "omit"}, frequencies, 0.1


@pytest.mark.parametrize(
    "case", [baseline, multiplet, neighbour, wobble, ring_down, half_a_cycle, cluster, long_gap]
)
def test_hard_signals(case):
    n_right = 0
    for seed in range(20):
        x, arguments, wanted, bins = case(np.random.default_rng(seed))
        found = find_tones(x, **arguments, random_state=seed).frequencies
        n_right += all(np.any(np.abs(found - f) * len(x) <= bins) for f in wanted)
    assert n_right >= 19


@pytest.mark.parametrize("colour", ["walk", "low-pass"])
def test_a_weak_line_is_not_dropped_for_peaks_of_loud_noise(colour):
    low_pass = scipy.signal.butter(8, 0.2, output="sos")
    for seed in range(10):
        rng = np.random.default_rng(seed)
        white = rng.normal(size=30_000)
        noise = np.cumsum(white) if colour == "walk" else 30 * scipy.signal.sosfilt(low_pass, white)
        x = noise + lines(np.arange(30_000), [0.3123], [0.2], rng).real
        found = find_tones(x, 2).frequencies
        assert_allclose(found[found > 0], [0.3123], atol=1e-5)


@pytest.mark.parametrize(
    "envelope", [lambda u: np.exp(-(((u - 0.5) / 0.05) ** 2)), lambda u: u < 0.03]
)
def test_a_pulse_is_one_result(envelope):
    t = np.arange(20_000)
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = envelope(t / 20_000) * np.cos(0.9 * t) + 0.003 * rng.normal(size=20_000)
        assert_allclose(find_tones(x, 5).frequencies, [0.9 / TAU], atol=3e-4)


def test_a_tide_gauge(data_file):
    table = np.loadtxt(data_file("can1998.dtf"))
    found = find_tones(np.ma.masked_where(table[:, -1] == 2, table[:, 5]), 40, nan_policy="omit")
    for frequency, amplitude, error in (0.0805114, 0.384, 0.003), (0.0415526, 0.026, 0.002):
        nearest = np.abs(found.frequencies - frequency).argmin()
        assert abs(found.frequencies[nearest] - frequency) < 0.25 / 8760
        assert found.amplitudes[nearest] == pytest.approx(amplitude, abs=error)


@pytest.mark.parametrize("way", ["dense", "sparse", "red", "damped", "gaps", "times"])
def test_errors_are_calibrated(way):
    n, scores = 2**16 if way == "sparse" else 3000, []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        t = np.sort(rng.uniform(0, n, n)) if way == "times" else np.arange(n)
        frequencies, noise = rng.uniform([0.1, 0.3], [0.12, 0.32]), rng.normal(0, 0.1, n)
        if way == "red":
            noise = scipy.signal.lfilter([1], [1, -0.9], noise)
        x = lines(t, frequencies, [1, 0.4], rng, 2 / n * (way == "damped")).real + noise
        x[n // 3 : n // 2] += np.nan if way == "gaps" else 0
        options = {"times": t} if way == "times" else {"damped": way == "damped"}
        found = find_tones(x, 2, **options, nan_policy="omit", dense="never", random_state=seed)
        assert (found.n_reads < n / 2) == (way == "sparse")
        scores += [*(found.frequencies - frequencies) / found.frequency_errors]
        scores += [*(found.amplitudes - [1, 0.4]) / found.amplitude_errors]
    assert 0.91 < np.mean(np.abs(scores) < 2) < 0.985
    assert 0.31 < np.mean(np.abs(scores) < 0.5) < 0.45
    assert_allclose(found.snr, found.amplitudes / found.amplitude_errors)


@pytest.mark.parametrize(("n", "dense"), [(4000, "auto"), (2**18, "never")])
@pytest.mark.parametrize("real", [True, False])
def test_decay_rates_at_40_db(n, dense, real):
    t, rates = np.arange(n) / n, np.array([3.0, 12.0])
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = sum(
            lines(t, [f * n], [a], rng, d)
            for f, a, d in zip([0.11, 0.3], [1, 0.8], rates, strict=True)
        )
        clean = x.real if real else x
        noisy = clean + 0.01 * clean.std() * rng.normal(size=n)
        found = find_tones(noisy, 2, fs=n, damped=True, dense=dense, random_state=seed)
        assert_allclose(found.decays, rates, rtol=0.02)
        assert_allclose(found.amplitudes, [1, 0.8], rtol=0.02)
        assert np.abs(found.evaluate(t) - clean).max() < 0.01


@pytest.mark.parametrize("spacing", ["random", "nights", "shuffled", "dropped"])
def test_uneven_times(spacing):
    rng = np.random.default_rng(0)
    times = (
        2_450_000
        + {
            "random": np.sort(rng.uniform(0, 100, 500)),
            "nights": np.sort(rng.integers(100, size=500) + rng.uniform(0, 0.3, 500)),
            "shuffled": rng.uniform(0, 100, 500),
            "dropped": np.delete(np.arange(501) / 5, 77),
        }[spacing]
    )
    elapsed = times - times.min()
    clean = 12 + np.cos(TAU * 0.31 * elapsed + 1) + 0.3 * np.cos(TAU * 0.77 * elapsed - 2)
    found = find_tones(clean + rng.normal(0, 0.02, 500), 5, times=times)
    assert_allclose(found.frequencies, [0, 0.31, 0.77], atol=2e-4)
    assert_allclose(found.amplitudes, [12, 1, 0.3], atol=0.01)
    assert_allclose(found.phases, [0, 1, -2], atol=0.05)
    assert np.abs(found.evaluate(times) - clean).max() < 0.02


def test_gaps_bias_no_amplitude_and_leave_the_input_alone():
    t = np.arange(5000)
    x = np.ma.masked_where(
        (t % 24 > 9) | (t < 300), np.round(1000 * np.cos(0.3 * t + 1)).astype("i2")
    )
    before = x.copy()
    found = find_tones(x, 1, nan_policy="omit")
    assert_allclose([*found.amplitudes, *found.phases], [1000, 1], rtol=1e-4)
    assert np.array_equal(x.data, before.data) and np.array_equal(x.mask, before.mask)
    with pytest.raises(ValueError, match="nan_policy"):
        find_tones(x, 1)


def test_gaps_in_a_signal_too_long_to_read():
    def at(t):
        return np.where(t % 1000 < 200, np.nan, 2 * np.cos(TAU * (0.1234567 * t % 1)))

    found = find_tones(Oracle(at, 2**30), 1, nan_policy="omit", random_state=0)
    assert_allclose([*found.frequencies, *found.amplitudes], [0.1234567, 2], rtol=1e-3)
    assert found.n_reads < 2**20


def test_a_threshold_buys_reads_or_is_reported():
    rng, t = np.random.default_rng(0), np.arange(2**21)
    x = np.cos(0.3 * t) + 0.006 * np.cos(1.1 * t) + rng.normal(0, 0.1, len(t))
    plain = find_tones(x, 3, dense="never", random_state=0)
    assert len(plain.frequencies) == 1 and plain.detection_limit > 0.006
    found = find_tones(x, 3, threshold=0.005, dense="never", random_state=0)
    assert_allclose(found.frequencies * TAU, [0.3, 1.1], atol=1e-6)
    assert found.detection_limit <= 0.005
    with pytest.warns(ConvergenceWarning, match="threshold"):
        assert not find_tones(x[:5000], 3, threshold=1e-4).converged


def test_a_result_stored_without_the_later_fields_opens():
    stored = Tones, ([50.0], [2.0], [0.0], 9, 0.1, True, "dense", 400.0, True)
    old = type("Stored", (), {"__reduce__": lambda _: stored})()
    tones = pickle.loads(pickle.dumps(old))
    assert tones.decays == [0] and np.isnan(tones.snr).all() and tones.detection_limit == np.inf
    assert_allclose(tones.evaluate([0, 0.01]), [2, -2])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"times": np.arange(8)}, ValueError, "each of the 9 samples"),
        ({"times": [*range(8), np.nan]}, ValueError, "finite"),
        ({"times": np.ones(9)}, ValueError, "all equal"),
        ({"times": list("abcdefghi")}, TypeError, "dates"),
        ({"times": np.arange(9), "fs": 2}, ValueError, "fs cannot"),
        ({"x": np.full(9, np.nan), "nan_policy": "omit"}, ValueError, "all gaps"),
        ({"x": [1, np.nan, np.inf], "nan_policy": "omit"}, ValueError, "inf at position 2"),
        ({"nan_policy": "skip"}, ValueError, "nan_policy must be"),
        ({"damped": "yes"}, TypeError, "damped must be"),
        ({"threshold": -1}, ValueError, "threshold must be"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        find_tones(**{"x": np.ones(9), "k": 1, **arguments})


@pytest.mark.parametrize("weeks", [slice(None), slice(600, 1900)])
def test_the_rise_of_co2_is_a_trend_and_no_part_of_a_cycle(weeks):
    co2 = pytest.importorskip("statsmodels.datasets.co2").load_pandas().data.co2[weeks]
    tones = find_tones(co2, 3, fs=365.25 / 7, nan_policy="omit")
    np.testing.assert_allclose(tones.frequencies, [0, 1, 2], atol=0.003)
    assert tones.amplitudes[0] == pytest.approx(co2.mean(), abs=1)
