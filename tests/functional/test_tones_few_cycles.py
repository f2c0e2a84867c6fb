"""Records of a few cycles, whose harmonics are each other's floor, and of a few nights."""

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

from sfftkit import find_tones

N, TAU = 2000, 2 * np.pi
U = np.arange(N) / N


def noise(deviation, seed=0, n=N):
    return np.random.default_rng(seed).normal(0, deviation, n)


def rectifier_current(turns):
    """Short pulses of either sign, at the crests."""
    wave = np.sin(TAU * turns)
    return np.sign(wave) * np.maximum(np.abs(wave) - 0.97, 0) / 0.03


@pytest.mark.parametrize("cycles", [1.7, 1.999, 2.0, 2.3, 3.6, 5.1])
@pytest.mark.parametrize("shape", [rectifier_current, lambda turns: turns % 1 - 0.5])
def test_the_harmonics_of_a_few_cycles(shape, cycles):
    series = 2 * np.abs(np.fft.rfft(shape((np.arange(4096) + 0.5) / 4096))) / 4096
    orders = np.argsort(-series[1:])[:3] + 1
    for seed in range(3):
        found = find_tones(shape(cycles * U + 0.15 + seed / 9) + noise(0.01, seed), 3, fs=N)
        assert_allclose(np.sort(found.frequencies), cycles * np.sort(orders), rtol=0.01)
        assert_allclose(found.amplitudes, series[orders], rtol=0.05)


def test_a_distorted_sine_of_little_more_than_a_cycle():
    x = np.cos(TAU * np.outer(1.3 * U + 0.2, [1, 3, 5, 7])) @ [1, 0.004, 0.007, 0.013]
    found = find_tones(x + noise(1e-3), 1, fs=N)
    assert_allclose([found.frequencies[0], found.amplitudes[0]], [1.3, 1], rtol=2e-3)


@pytest.mark.parametrize("cycles", [[1, 2], [1, 2, 3], [3, 6.05, 9], [3.5, 11.5], [5.48, 10.38]])
def test_a_few_slow_sines_are_exact(cycles):
    amplitudes = [1, 0.5, 0.3][: len(cycles)]
    found = find_tones(np.sin(TAU * np.outer(U, cycles)) @ amplitudes, 5, fs=N)
    assert_allclose(found.frequencies, cycles, atol=1e-6)
    assert_allclose(found.amplitudes, amplitudes, atol=1e-6)


@pytest.mark.parametrize("x", [U > 0.4, U > 0.501, np.exp(-(((U - 0.5) / 0.05) ** 2))])
def test_what_happens_once_has_no_harmonics(x):
    assert not find_tones(x + noise(1e-3), 5).frequencies.any()


def test_five_days_of_a_mixed_tide():
    hours = np.arange(135)
    for seed in range(5):
        rng = np.random.default_rng(seed)
        daily, twice = np.cos(TAU * (np.outer([1 / 24.7, 1 / 12.45], hours) + rng.random((2, 1))))
        x = 15 + 2 * daily + 1.9 * twice * (0.75 + hours / 270) + noise(0.1, seed, 135)
        assert_allclose(np.sort(find_tones(x, 3).periods)[:2], [12.45, 24.7], rtol=0.02)


@pytest.mark.parametrize("start", [0.1, 0.4, 0.75])
@pytest.mark.parametrize("deviation", [0, 0.01])
def test_a_burst_is_one_tone(start, deviation):
    x = np.sin(TAU * 50 * U) * ((start < U) & (start + 0.2 > U)) + noise(deviation)
    found = find_tones(x, 6, fs=N)
    assert_allclose(found.frequencies, [50], atol=0.5)
    assert_allclose(found.amplitudes, [0.2**0.5], rtol=0.06)


def test_tones_on_the_edges_of_the_band_are_in_it():
    for seed in range(10):
        x = np.sin(TAU * 50 * U) + np.sin(TAU * 120 * U) + noise(0.1, seed)
        found = find_tones(x, 2, fs=N, band=(50, 120))
        assert_allclose(np.sort(found.frequencies), [50, 120], atol=0.01)


def test_a_trend_that_holds_the_record_is_named():
    found = find_tones(np.exp(3 * U) - 6 + noise(0.01), 3, fs=N, band=(1, 3))
    assert found.detection_limit == np.inf and "baseline" in repr(found)


def test_the_level_before_a_late_blow_is_the_baseline():
    ring = np.exp(-12 * (U - 0.25)) * np.sin(TAU * 160 * (U - 0.25)) * (U > 0.25)
    found = find_tones(x := 5 + ring + noise(0.01), 3, fs=N, damped=True)
    assert not found.evaluate(U[:490]).any()
    assert np.std(x - found.evaluate(U) - found.baseline(U)) < 0.012


def test_a_star_seen_on_few_nights_is_not_lost_to_an_alias_outside_the_band():
    pytest.importorskip("finufft")
    for seed in range(10):
        rng = np.random.default_rng(seed)
        seasons = 365 * rng.integers(8, size=56) + rng.integers(90, size=56)
        days, rate = seasons + rng.uniform(0, 0.15, 56), rng.uniform(1.5, 3)
        x = 17 + 0.5 * scipy.signal.sawtooth(TAU * rate * days, 0.85) + noise(0.02, seed, 56)
        found = find_tones(x, 1, times=days, band=(1, 5))
        # Aliases a cycle a day apart may fit as well, and then the error says so.
        miss = abs(found.frequencies[0] - rate)
        assert abs(miss - round(miss)) < 1e-3 and miss < 1e-3 + 4 * found.frequency_errors[0]
