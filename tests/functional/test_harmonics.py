import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sfftkit import find_harmonics

TAU = 2 * np.pi
LEVELS = np.array([1, 3e-3, 1e-2, 1e-3, 5e-4])
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def db(ratio):
    return 10 * np.log10(ratio)


def power(x):
    return np.mean(np.abs(x) ** 2)


def parts(turns, seed, is_real=True, deviation=1e-3, levels=LEVELS):
    """The fundamental, the other harmonics and the noise; and each order's phase."""
    rng, orders = np.random.default_rng(seed), np.arange(1, len(levels) + 1)
    phases = rng.uniform(-3, 3, len(levels))
    waves = levels * np.exp(1j * (TAU * np.outer(turns, orders) + phases))
    noise = rng.normal(0, deviation, 2 * len(turns)).view(complex)
    each = waves[:, 0], waves[:, 1:].sum(axis=1), noise
    return [part.real if is_real else part for part in each], phases


def assert_phases(found, wanted, within):
    assert np.abs(np.angle(np.exp(1j * (found - wanted)))).max() < within


@pytest.mark.parametrize("is_real", [True, False])
@pytest.mark.parametrize(
    ("n", "cycles"),
    [
        (4096, 127),
        (4096, 127.37),
        (5003, 1777.7),
        (4096, 2011),
        (2000, 2.4),
        (2000, 1.5),
        (140_001, 9001.5),
    ],
)
def test_the_figures_are_those_of_the_parts(n, cycles, is_real):
    for seed in range(2):
        (tone, others, noise), phases = parts(cycles * np.arange(n) / n, seed, is_real)
        x = 0.3 + tone + others + noise
        found = find_harmonics(x, fs=n, n_harmonics=5, full_scale=2.5)
        wanted, distortion = 1 / (1 + is_real), np.sum(LEVELS[1:] ** 2) / (1 + is_real)
        assert found.fundamental == pytest.approx(cycles, abs=1e-3)
        assert np.all(np.abs(found.amplitudes - LEVELS) < 5 * found.amplitude_errors)
        assert found.thd == pytest.approx(db(distortion / wanted), abs=0.1)
        assert found.snr == pytest.approx(db(wanted / power(noise)), abs=0.1)
        assert found.sinad == pytest.approx(db(wanted / (power(noise) + distortion)), abs=0.1)
        assert found.sfdr == pytest.approx(40, abs=0.1)
        rms = np.sqrt((power(noise) + distortion) / (2 - is_real))
        assert found.enob == pytest.approx(np.log2(2.5 / (12**0.5 * rms)), abs=0.02)
        signed = (cycles * np.arange(1, 6) + n / 2) % n - n / 2
        assert_allclose(found.frequencies, np.abs(signed) if is_real else signed, atol=0.01)
        assert_phases(found.phases, phases * (np.sign(signed) if is_real else 1), 0.3)


def test_the_errors_are_calibrated():
    scores = []
    for seed in range(40):
        found = find_harmonics(sum(parts(0.01237 * np.arange(3000), seed)[0]), n_harmonics=5)
        scores.append((found.amplitudes - LEVELS) / found.amplitude_errors)
    assert 0.85 < np.std(scores) < 1.15


def test_the_worst_spur_may_be_no_harmonic():
    t = np.arange(8192)
    x = sum(parts(0.0311 * t, 0)[0]) + 0.02 * np.cos(TAU * 2222.5 * t / 8192)
    found = find_harmonics(x, fs=8192)
    assert (found.sfdr, found.spur_frequency) == pytest.approx((db(2500), 2222.5), abs=0.05)
    assert np.isnan(found.enob)


@pytest.mark.parametrize("is_real", [True, False])
@pytest.mark.parametrize("rate", [0.031, 0.137])
def test_the_skirts_of_a_wobble_are_neither_noise_nor_spurs(rate, is_real):
    t = np.arange(100_000)
    turns = rate * t + 1.5 * np.sin(TAU * 6.3 * t / len(t)) + 0.4 * np.sin(TAU * 17 * t / len(t))
    (tone, others, noise), phases = parts(turns, 1, is_real)
    found = find_harmonics(tone + others + noise, n_harmonics=5)
    assert_allclose(found.amplitudes, LEVELS, rtol=0.05)
    assert found.snr == pytest.approx(db(power(tone) / power(noise)), abs=1)
    assert found.sfdr == pytest.approx(40, abs=0.1)
    ways = np.sign((rate * np.arange(1, 6) + 0.5) % 1 - 0.5) if is_real else 1
    orders = np.arange(1, 6)
    assert_phases(ways * found.phases - orders * found.phases[0], phases - orders * phases[0], 0.15)


def test_a_guess_picks_a_fundamental_that_is_not_the_strongest():
    levels = np.array([0.2, 0, 1, 0, 0.3])
    x = sum(parts(49.7 * np.arange(2000) / 10_000, 0, levels=levels)[0])
    assert find_harmonics(x, fs=10_000).fundamental == pytest.approx(3 * 49.7, abs=0.01)
    found = find_harmonics(x, fs=10_000, fundamental=50, n_harmonics=5)
    assert found.fundamental == pytest.approx(49.7, abs=0.01)
    assert_allclose(found.amplitudes, levels, atol=2e-4)


def test_channels_share_the_fundamental_whatever_their_units():
    turns = 0.01237 * np.arange(5000)
    (clean, _), (noisy, phases) = parts(turns, 0), parts(turns, 1, deviation=3.0)
    X = np.column_stack([1e6 * sum(noisy), 1e-4 * sum(clean)])
    weak, strong = find_harmonics(X, n_harmonics=5, axis=0)
    assert weak.fundamental == strong.fundamental == pytest.approx(0.01237, abs=1e-8)
    assert_allclose(strong.amplitudes, 1e-4 * LEVELS, atol=1e-8)
    assert weak.amplitudes[0] == pytest.approx(1e6, rel=0.2)
    assert_phases(weak.phases[0], phases[0], 0.2)


@pytest.mark.parametrize(
    ("rate", "message", "hidden"),
    [(1 / 4, "3 on the fundamental, 4 on 0", [3, 4, 5]), (1 / 7, "4 on harmonic 3", [4, 5])],
)
def test_harmonics_that_land_on_each_other_count_once(rate, message, hidden):
    (tone, others, noise), _ = parts(rate * np.arange(2800), 0, levels=LEVELS[:2])
    with pytest.warns(UserWarning, match=message):
        found = find_harmonics(tone + others + noise, n_harmonics=5)
    assert_array_equal(np.isinf(found.amplitude_errors).nonzero()[0] + 1, hidden)
    assert found.thd == pytest.approx(db(power(others) / power(tone)), abs=0.3)


@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_only_a_clipped_record_gets_a_warning(dtype):
    for amplitude in np.linspace(90, 127, 12):
        wave = amplitude * np.sin(0.0617 * np.arange(4000))
        x = (wave.round() if dtype == "i2" else wave).astype(dtype)
        find_harmonics(x)
        with pytest.warns(UserWarning, match="clipped"):
            find_harmonics(np.minimum(x, int(0.9 * amplitude)))


@pytest.mark.parametrize("scale", [1e-180, 1e180])
def test_the_figures_have_no_units(scale):
    x = sum(parts(0.01237 * np.arange(3000), 0)[0])
    found, plain = find_harmonics(scale * x, full_scale=2 * scale), find_harmonics(x, full_scale=2)
    assert (found.thd, found.snr, found.enob) == pytest.approx((plain.thd, plain.snr, plain.enob))


def test_the_result_is_a_table_a_picture_and_immutable():
    from matplotlib.figure import Figure

    x = sum(parts(0.01237 * np.arange(3000), 0)[0])
    before, found = x.copy(), pickle.loads(pickle.dumps(find_harmonics(x)))
    assert_array_equal(x, before)
    assert_allclose(found.to_frame().dbc[:3], db(LEVELS[:3] ** 2), atol=0.2)
    assert "THD -39.5" in repr(found)
    ax = found.plot(Figure().add_subplot())
    assert "dBc" in ax.get_ylabel() and [text.get_text() for text in ax.texts][:2] == ["1", "2"]
    with pytest.raises(ValueError, match="read-only"):
        found.amplitudes[0] = 0


SINE = np.sin(0.3 * np.arange(500))


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (SINE, {"fundamental": 0.6}, "outside the band"),
        (SINE, {"fundamental": 0.001}, "under one cycle"),
        (np.sin(0.008 * np.arange(500)), {}, "under one cycle"),
        (np.random.default_rng(0).normal(size=500), {}, "no fundamental"),
        (np.zeros(500), {}, "no fundamental"),
        (SINE, {"fundamental": 0.3}, "no fundamental stands above the noise near 0.3"),
        ([SINE, SINE[1:]], {"axis": 1}, "equal length"),
        (np.array([SINE, SINE]), {}, "pass axis"),
        (np.append(SINE, np.nan), {}, "NaN"),
        (SINE, {"n_harmonics": 0}, "n_harmonics"),
        (SINE, {"full_scale": -1}, "full_scale"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(ValueError, match=message):
        find_harmonics(x, **options)


@pytest.mark.parametrize("cycles", [512.06, 512.15, 682.77, 409.52])
def test_harmonics_that_nearly_land_on_each_other_get_a_warning_too(cycles):
    (tone, others, noise), _ = parts(cycles * np.arange(2048) / 2048, 0, levels=LEVELS[:2])
    with pytest.warns(UserWarning, match="folds"):
        found = find_harmonics(tone + others + noise)
    assert found.amplitudes[0] == pytest.approx(1, abs=0.01) and found.thd < -50


@pytest.mark.parametrize(
    "course",
    [lambda u: np.exp(0.1j * u**2), lambda u: np.exp(30j * u**2), lambda u: np.exp(-2 * u)],
)
def test_a_drift_or_a_decay_is_no_noise(course):
    t = np.arange(24_000)
    tone = (course(t / len(t)) * np.exp(0.13j * t)).real
    noise = np.random.default_rng(0).normal(0, 1e-5, len(t))
    found = find_harmonics(tone + noise)
    assert found.snr == pytest.approx(db(power(tone) / power(noise)), abs=1)
    assert found.sfdr > 110


@pytest.mark.parametrize("cycles", [1, 1.3])
def test_little_more_than_one_cycle(cycles):
    for seed in range(5):
        (tone, others, noise), _ = parts(cycles * np.arange(2048) / 2048, seed, deviation=3e-3)
        found = find_harmonics(0.3 + tone + others + noise, n_harmonics=5)
        assert found.thd == pytest.approx(db(np.sum(LEVELS[1:] ** 2)), abs=1)
