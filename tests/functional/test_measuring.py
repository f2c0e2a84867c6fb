"""`fit_tones`, `remove_tones`, and `find_tones` with shared channels."""

from functools import partial

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

from sfftkit import find_tones, fit_tones, remove_tones

TAU = 2 * np.pi
RATES = np.array([0.31, 0.0805, 0.0811, 0.2])


def record(t, seed=0, deviation=0.2, is_real=True):
    rng = np.random.default_rng(seed)
    x = np.exp(1j * TAU * (np.outer(t, RATES) + rng.random(4))) @ [0.3, 1, 0.4, 0] + 3
    x += rng.normal(0, deviation, 2 * len(t)).view(complex)
    return x.real if is_real else x


def least_squares(x, t, weights=1.0):
    """The complex amplitudes, and the mean."""
    waves, roots = np.exp(1j * TAU * np.outer(t, RATES)), np.sqrt(weights) * np.ones(len(t))
    columns = np.c_[waves.real, -waves.imag, t**0] if np.isrealobj(x) else np.c_[waves, t**0]
    found = np.linalg.lstsq(columns * roots[:, None], x * roots)[0]
    return found[:4] + 1j * found[4:8] if np.isrealobj(x) else found[:4], found[-1]


def phasors(tones):
    return tones.amplitudes * np.exp(1j * tones.phases)


@pytest.mark.parametrize("is_real", [True, False])
@pytest.mark.parametrize("n", [700, 1024, 10_007])
def test_known_frequencies_get_their_least_squares_values(n, is_real):
    x = record(t := np.arange(n), is_real=is_real)
    found, (values, mean) = fit_tones(x, 50 * RATES, fs=50), least_squares(x, t)
    assert_array_equal(found.frequencies, 50 * RATES)
    assert_allclose(phasors(found), values, atol=1e-9)
    assert_allclose(found.baseline([0, 1]), mean, atol=1e-9)
    left = x - found.evaluate(t / 50)
    assert found.residual == pytest.approx(np.linalg.norm(left) / np.linalg.norm(x), rel=0.01)


def test_known_frequencies_with_times_weights_and_gaps():
    pytest.importorskip("finufft")
    rng = np.random.default_rng(0)
    t, weights = rng.permutation(np.append(0, rng.uniform(0, 3000, 399))), rng.uniform(1, 9, 400)
    x, weights[5] = record(t), 1e5
    x[(t > 0) & (t < 300)] = np.nan
    is_there = ~np.isnan(x)
    found = fit_tones(x, RATES, times=t + 77, weights=weights, nan_policy="omit")
    values, _ = least_squares(x[is_there], t[is_there], weights[is_there])
    assert_allclose(phasors(found), values, atol=1e-8)


def test_the_errors_of_known_frequencies_follow_the_noise_near_them():
    scores, t = [], np.arange(2000)
    for seed in range(60):
        noise = scipy.signal.lfilter(
            [0.1], [1, -0.8], np.random.default_rng(seed).normal(size=2000)
        )
        found = fit_tones(record(t, seed, 0) + noise, RATES)
        scores.append((found.amplitudes[:3] - [0.3, 1, 0.4]) / found.amplitude_errors[:3])
    assert_allclose(np.std(scores, axis=0), 1, atol=0.25)


def test_the_mean_nyquist_and_an_axis():
    x = -2 + 0.5 * (-1.0) ** np.arange(100)
    first, second = fit_tones(np.column_stack([x, 3 * x]), [0.5, 0], axis=0)
    assert_allclose([phasors(first), phasors(second)], [[0.5, -2], [1.5, -6]], atol=1e-12)
    assert not first.baseline(0)


@pytest.mark.parametrize("call", [fit_tones, remove_tones])
@pytest.mark.parametrize(
    ("x", "frequencies", "message"),
    [
        (np.ones(100), [0.6], "outside the band"),
        (np.ones(100), [-0.1], "outside the band"),
        (np.ones(100), [0.1, 0.3, 0.1001], "cannot tell the frequencies 0.1 and 0.1001 apart"),
        (np.ones(100), [0.005], "under one cycle"),
        (np.ones(100), [], "at least one"),
        (np.ones(100), [np.nan], "finite"),
        ([np.ones(100), np.ones(90)], [0.1], "equal length"),
        (np.append(np.ones(100), np.nan), [0.1], "NaN at position 100"),
    ],
)
def test_bad_input(call, x, frequencies, message):
    with pytest.raises(ValueError, match=message):
        call(x, frequencies)


def test_frequencies_that_gaps_make_alike_are_refused():
    x = np.where(np.arange(400) % 4, np.nan, 1.0)
    with pytest.raises(ValueError, match=r"cannot tell .* 0\.05, 0\.3"):
        fit_tones(x, [0.05, 0.11, 0.3], nan_policy="omit")


def hum_and_noise(seed, amplitude, wander, n=20_000, is_real=True):
    rng, t = np.random.default_rng(seed), np.arange(n) / 500
    clean = scipy.signal.lfilter([1], [1, -0.8], rng.normal(size=2 * n).view(complex))
    turns = 50.2 * t + wander * np.sin(TAU * t / rng.uniform(15, 40)) + rng.random()
    hum = amplitude * (np.exp(1j * TAU * turns) + 0.2 * np.exp(3j * TAU * turns))
    return (clean.real, hum.real) if is_real else (clean, hum)


def changes_in_db(before, after, fs, line):
    """The line over the floor afterwards, its fall, and the most change beside it."""
    # A Hann window would spread a strong line over all that is beside it.
    welch = partial(scipy.signal.welch, fs=fs, window=("kaiser", 14), nperseg=4 * fs)
    (f, old), (_, new) = welch(before), welch(after)
    is_line, is_beside = np.abs(f - line) < 0.3, (np.abs(f - line) > 1.5) & (np.abs(f - line) < 5)
    ratios = new[is_line].max() / np.median(new[is_beside]), old[is_line].max() / new[is_line].max()
    return *(10 * np.log10(ratios)), np.abs(10 * np.log10(new / old))[is_beside].max()


@pytest.mark.parametrize("is_real", [True, False])
@pytest.mark.parametrize(("amplitude", "wander"), [(1, 0), (1000, 0), (1, 0.3), (100, 0.3)])
def test_hum_goes_and_the_rest_stays(amplitude, wander, is_real):
    for seed in range(3):
        clean, hum = hum_and_noise(seed, amplitude, wander, is_real=is_real)
        cleaned = remove_tones(clean + hum, [150, 50], fs=500)
        assert np.std(cleaned - clean) < 0.15 * np.std(clean) + 0.002 * amplitude * bool(wander)
        over, fall, beside = changes_in_db(clean + hum, cleaned, 500, 50.2)
        assert (over < 3 or fall > 40) and beside < 1


def test_nothing_is_taken_where_there_is_no_tone():
    clean = np.array([hum_and_noise(seed, 0, 0)[0] for seed in range(20)])
    errors = np.std(remove_tones(clean, [50], fs=500) - clean, axis=1)
    assert np.count_nonzero(errors) <= 4 and errors.max() < 0.05 * clean.std()


def test_a_tone_two_percent_off_stays():
    t = np.arange(20_000) / 500
    kept = np.cos(TAU * 51.1 * t) + np.random.default_rng(0).normal(0, 0.01, len(t))
    assert np.std(remove_tones(kept + np.sin(TAU * 50 * t), [50], fs=500) - kept) < 0.01


def test_many_channels_keep_their_shape_type_and_input():
    x = np.array([sum(hum_and_noise(seed, 9, 0, 3000)) for seed in range(6)], "f4")
    x = x.reshape(2, 3, 3000).transpose(0, 2, 1)
    x.setflags(write=False)
    cleaned = remove_tones(x, [50], fs=500, axis=1)
    assert (cleaned.shape, cleaned.dtype) == (x.shape, x.dtype)
    assert_array_equal(cleaned[1, :, 2], remove_tones(x[1, :, 2], 50, fs=500))
    assert remove_tones(x[0, :, 0].astype("i2"), [50], fs=500).dtype == float


def test_the_hum_of_real_records(data_file):
    records = (1000, np.loadtxt(data_file("ecg50hz.dat"))), wavfile.read(data_file("038_ref.wav"))
    for fs, x in records:
        over, fall, beside = changes_in_db(1.0 * x, remove_tones(x, [50], fs=fs), fs, 50)
        assert (over < 3 or fall > 40) and beside < 1


def three_phases(turns, seed, deviation=0.05):
    angles, gains = TAU * np.arange(3)[:, None] / 3, np.array([[230.0], [1e-3], [7.0]])
    waves = np.cos(TAU * turns - angles) + [[0], [0.1], [0.3]] * np.cos(5 * (TAU * turns - angles))
    return gains * (waves + np.random.default_rng(seed).normal(0, deviation, waves.shape)), gains


@pytest.mark.parametrize("options", [{}, {"nan_policy": "omit"}])
@pytest.mark.parametrize("wander", [0, 2])
def test_channels_get_the_same_frequencies_and_their_own_phases(wander, options):
    t = np.arange(6000)
    X, gains = three_phases(0.0313 * t + wander * np.sin(t / 900), 0)
    if options:
        X[1, 100:160] = np.nan
    found = find_tones(X, 2, axis=1, shared=True, **options)
    assert all(np.array_equal(each.frequencies, found[0].frequencies) for each in found)
    assert_allclose(found[0].frequencies, [0.0313, 0.1565], atol=1e-6 + 3e-4 * wander)
    amplitudes = np.array([each.amplitudes for each in found]) / gains
    assert_allclose(amplitudes, [[1, 0], [1, 0.1], [1, 0.3]], atol=0.015)
    turns = np.exp(1j * np.array([each.phases[0] - found[0].phases[0] for each in found]))
    assert_allclose(np.degrees(np.angle(turns)), [0, -120, 120], atol=0.5)
    assert np.nanstd(X[2] - found[2].evaluate(t)) < 7 * 0.065


def test_a_line_too_weak_for_any_one_channel():
    for seed in range(3):
        rng = np.random.default_rng(seed)
        noise, units = rng.normal(size=(40, 2000)), 10 ** rng.uniform(-3, 3, (40, 1))
        X = units * (noise + 0.1 * np.cos(0.7 * np.arange(2000) + rng.uniform(0, TAU, (40, 1))))
        found = find_tones(X, 3, axis=1, shared=True)[0].frequencies
        assert_allclose(found[found > 0], [0.7 / TAU], atol=0.2 / 2000)


@pytest.mark.parametrize("pole", [0, 0.9, 1])
def test_shared_noise_has_no_tone(pole):
    for seed in range(5):
        X = scipy.signal.lfilter(
            [1], [1, -pole], np.random.default_rng(seed).normal(size=(8, 1500))
        )
        assert not find_tones(X, 3, axis=1, shared=True)[0].frequencies.any()


def test_the_shape_of_a_mode_from_a_late_blow():
    since, shape = np.maximum(np.arange(4000) - 400, 0), np.array([1, -0.5, 0.2])
    X = np.outer(np.exp(-since / 500) * np.sin(0.4 * since), shape)
    X += np.random.default_rng(0).normal(0, 1e-3, X.shape)
    found = find_tones(X, 1, axis=0, damped=True, shared=True)
    assert_allclose([phasors(each)[0] / phasors(found[0])[0] for each in found], shape, atol=2e-3)
    assert len({(each.decays[0], each.onset) for each in found}) == 1
    assert (found[0].decays[0], found[0].onset) == pytest.approx((1 / 500, 400), rel=0.01)


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (np.ones((2, 50)), {}, "pass axis"),
        ([np.ones(50), np.ones(40)], {"axis": 1}, "equal length"),
        (np.ones((2, 50)), {"axis": 1, "dense": "never"}, "every sample"),
    ],
)
def test_bad_channels(X, options, message):
    with pytest.raises(ValueError, match=message):
        find_tones(X, 1, shared=True, **options)


@pytest.mark.parametrize("amplitude", [0, 1])
@pytest.mark.parametrize("n", [10_000, 10_007])
def test_a_sloping_baseline_is_no_hum(amplitude, n):
    t, rng = np.arange(n) / 1000, np.random.default_rng(0)
    clean = 100 * t + 1e-3 * rng.normal(size=n).cumsum().cumsum() + rng.normal(0, 0.01, n)
    cleaned = remove_tones(clean + amplitude * np.cos(TAU * 50.03 * t), [50], fs=1000)
    assert np.std(cleaned - clean) < 2e-3


def test_a_slow_tone_in_one_channel_and_a_trend_in_another():
    u, noise = np.arange(3000) / 3000, np.random.default_rng(0).normal(0, 1e-3, (2, 3000))
    X = np.array([np.cos(TAU * 0.6 * u), np.tanh(9 * u - 4)]) + np.cos(TAU * 400.3 * u) + noise
    for each in find_tones(X, 3, fs=3000, axis=1, shared=True, damped=True):
        assert each.converged and each.residual < 1
        assert (each.frequencies[0], each.amplitudes[0]) == pytest.approx((400.3, 1), abs=0.01)
