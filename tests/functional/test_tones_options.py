"""The trend, `band`, `weights`, dates, widths and periods."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sfftkit import OffGridSFFT, find_tones

TAU = 2 * np.pi
ROUTES = [(3000, "always"), (2**17, "never")]


def noise(n, size, seed=0):
    return np.random.default_rng(seed).normal(0, size, n)


@pytest.mark.parametrize(("n", "dense"), ROUTES)
@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_a_trend_is_the_baseline(n, dense, unit):
    t = np.arange(n) / 50
    trend = unit * (np.exp(2 * t / t[-1]) - 5 * t / t[-1])
    x = trend + 0.3 * np.cos(TAU * 7.1 * t) + noise(n, 0.01)
    found = pickle.loads(pickle.dumps(find_tones(x, 5, fs=50, dense=dense, random_state=0)))
    assert_allclose(np.sort(np.abs(found.frequencies)), [0] + [7.1] * (1 + (unit != 1)), atol=1e-3)
    assert_allclose(found.baseline(t), trend - trend.mean(), atol=0.01)
    assert np.std(x - found.evaluate(t) - found.baseline(t)) < 0.0105


def test_without_a_trend_the_baseline_is_zero():
    found = find_tones(2 + np.cos(0.3 * np.arange(500)) + noise(500, 0.1), 3)
    assert found.baseline(np.arange(4)).tolist() == [0] * 4
    assert_allclose(found.periods, [np.inf, TAU / 0.3], rtol=1e-3)


@pytest.mark.parametrize(("n", "dense"), ROUTES)
def test_a_band_has_its_own_tones_and_limit(n, dense):
    t = np.arange(n) / 1000
    x = 5 + np.cos(TAU * np.outer(t, [50, 210, 260, 400])) @ [3, 0.2, 0.1, 2] + noise(n, 0.01)
    one, all_ = (
        find_tones(x, k, fs=1000, band=(200, 300), dense=dense, random_state=0) for k in (1, 9)
    )
    assert_allclose(one.frequencies, [210], atol=0.01)
    assert 0.1 < one.detection_limit < 0.13
    assert_allclose(all_.frequencies, [210, 260], atol=0.01)
    assert all_.detection_limit < 0.01 and one.residual > 0.99


def test_a_band_of_negative_frequencies_in_a_table():
    X = np.exp(1j * TAU * np.outer(np.arange(400), [0.1, -0.2])) @ [[2], [1]]
    assert_allclose(OffGridSFFT(1, band=(-0.5, 0)).fit_transform(X.T), [[-0.2, 1]])


def test_weights_set_the_errors_and_zero_is_a_gap():
    scores, t = [], np.arange(1000)
    for seed in range(60):
        sigma = np.random.default_rng(seed + 99).choice([0.1, 10], 1000)
        x, weights = np.cos(0.8 * t) + sigma * noise(1000, 1, seed), 7 / sigma**2
        x[:50], weights[:50] = [np.nan, 1e9][seed % 2], 0
        found = find_tones(x, 1, weights=weights)
        scores += [*(found.amplitudes - 1) / found.amplitude_errors]
        assert found.amplitude_errors < 0.01
    assert 0.75 < np.std(scores) < 1.25


HOURS = np.delete(np.arange(900), np.arange(0, 900, 7))
DATES = np.datetime64("2021-03-01T00") + HOURS
DAILY = 4 + HOURS / 300 + np.cos(TAU * HOURS / 24 + 1)


@pytest.mark.parametrize(
    "times",
    [
        DATES,
        DATES - DATES[0],
        pd.DatetimeIndex(DATES),
        pd.DatetimeIndex(DATES, tz="UTC").tz_convert("Europe/Paris"),
        pd.Series(pd.DatetimeIndex(DATES, tz="UTC")),
        pd.TimedeltaIndex(DATES - DATES[0]),
        pd.DatetimeIndex(DATES).to_period("h"),
        DATES.astype("M8[s]").tolist(),
    ],
    ids=lambda each: f"{type(each).__name__}-{getattr(each, 'dtype', '')}",
)
def test_dates_give_hertz(times):
    found = find_tones(DAILY, 2, times=times)
    assert_allclose(found.periods, [np.inf, 86_400])
    assert_allclose(found.evaluate(times) + found.baseline(times), DAILY, atol=1e-6)


def test_dates_and_numbers_do_not_mix():
    with pytest.raises(TypeError, match="must be dates"):
        find_tones(DAILY, 2, times=DATES).evaluate(HOURS)
    with pytest.raises(TypeError, match="must be real numbers"):
        find_tones(DAILY, 2, times=HOURS).evaluate(DATES)


@pytest.mark.parametrize(
    ("dtype", "start"), [("i8", 17 * 10**17), ("u8", 17 * 10**17), ("u8", 2**63 + 1)]
)
def test_time_stamps_in_nanoseconds_keep_their_digits(dtype, start):
    times = np.array(start, dtype) + 100 * np.arange(500, dtype=dtype)
    x = np.cos(TAU * 0.31 * np.arange(500))
    found = find_tones(x, 1, times=times)
    assert_allclose(found.frequencies, [0.0031])
    assert_allclose(found.evaluate(times), x, atol=1e-8)


def test_a_series_is_read_by_position_and_warns_of_holes(recwarn):
    months = pd.date_range("2001-01-01", periods=120, freq="MS")
    assert_allclose(find_tones(pd.Series(np.cos(TAU * np.arange(120) / 12), months), 1).periods, 12)
    assert not recwarn
    with pytest.warns(UserWarning, match=r"times=x\.index"):
        find_tones(pd.Series(DAILY, DATES), 2)


@pytest.mark.parametrize("swing", [3, 10, 40])
def test_a_width_is_how_far_a_tone_spreads(swing):
    t, u = np.arange(20_000), np.linspace(-1, 1, 20_000)
    x = np.cos(1.5 * t + np.pi * swing * u**2 / 2) + 0.05 * np.cos(2.5 * t) + noise(20_000, 0.01)
    found = find_tones(x, 5, fs=20_000)
    assert swing / 2 < found.widths[0] < 3 * swing and found.widths[1:].tolist() == [0]


@pytest.mark.parametrize("distance", [5.3, 21.7, 300.4])
def test_errors_cover_the_pull_of_a_line_that_is_left_out(distance):
    t = np.arange(2000)
    found = find_tones(np.cos(0.9 * t) + 0.2 * np.cos((0.9 + TAU * distance / 2000) * t), 1)
    assert abs(found.frequencies - 0.9 / TAU) < 4 * found.frequency_errors < 0.1 / 2000
    assert abs(found.amplitudes - 1) < 4 * found.amplitude_errors < 0.1


def test_the_error_covers_an_alias_that_fits_as_well():
    times, n_covered = np.append(np.arange(100), np.arange(100) + 20_000.3), 0
    for seed in range(20):
        found = find_tones(np.cos(1.3 * times) + noise(200, 0.3, seed), 1, times=times)
        n_covered += abs(found.frequencies[0] - 1.3 / TAU) < 3 * found.frequency_errors[0] < 2e-3
    assert n_covered >= 19


@pytest.mark.parametrize("lifetime", [200, 5000, -5000])
def test_the_sparse_route_looks_at_the_ends(lifetime):
    t = np.arange(2**20)
    ring = np.exp(-(t if lifetime > 0 else t[::-1]) / abs(lifetime)) * np.cos(1.2 * t)
    x = ring + 3e-3 * np.cos(0.01 * t) + noise(len(t), 1e-3)
    found = find_tones(x, 1, damped=True, dense="never", random_state=0)
    assert_allclose([*found.frequencies, *found.decays], [1.2 / TAU, 1 / lifetime], rtol=0.01)
    assert found.n_reads < len(t) / 4 and 2.9e-3 < found.detection_limit < 0.02


def test_float32_hides_no_spur_that_noise_has_dithered():
    angle = 0.13 * np.arange(2**16)
    x = np.cos(angle) + 1e-7 * np.cos(3 * angle) + noise(2**16, 3e-7)
    assert_allclose(find_tones(x.astype("f4"), 5).amplitudes, [1, 1e-7], rtol=0.1)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"band": 3}, TypeError, "two numbers"),
        ({"band": (0.3, 0.1)}, ValueError, "lower frequency to a higher"),
        ({"band": (0.1, np.nan)}, ValueError, "lower frequency to a higher"),
        ({"band": (0.6, 0.9)}, ValueError, "outside the spectrum"),
        ({"band": (-0.3, -0.1)}, ValueError, "outside the spectrum"),
        ({"weights": np.ones(8)}, ValueError, "each of the 9 samples"),
        ({"weights": -np.ones(9)}, ValueError, "not be negative"),
        ({"weights": np.zeros(9)}, ValueError, "all 0"),
        ({"weights": np.full(9, np.inf)}, ValueError, "finite"),
        ({"times": np.full(9, np.datetime64("NaT", "s"))}, ValueError, "finite"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        find_tones(np.ones(9), 1, **arguments)
