"""find_tones on tones that are not steady, and on records that once hid their strongest tone."""

import copy
import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sfftkit import OffGridSFFT, find_tones
from sfftkit.estimators import LeastSquaresEstimator
from sfftkit.locators import LadderLocator

TAU = 2 * np.pi
N, FS = 8000, 2000.0
T = np.arange(N) / FS
seeds = pytest.mark.parametrize("seed", range(3))


def noise(deviation, n=N, seed=0):
    return np.random.default_rng(seed).normal(0, deviation, n)


def rms(x):
    return np.sqrt(np.mean(np.abs(x) ** 2))


# The size and the frequency at each time.
COURSES = {
    "wow": (3 + 0 * T, 440 + 4 * np.sin(TAU * 0.8 * T) + np.sin(TAU * 2.3 * T)),
    "drift": (1 + T / 4, 436 + 2 * T),
    "swell": (np.exp(-(((T - 1.5) / 0.3) ** 2)), 440 + 0 * T),
    "fade": (np.exp(-T), 440 + 0 * T),
    "late": (np.clip(10 * (T - 2.5), 0, 1), 440 + 0 * T),
}


def unsteady(kind, part=np.real):
    sizes, frequencies = COURSES[kind]
    return part(sizes * np.exp(1j * TAU * np.cumsum(frequencies) / FS))


@pytest.mark.parametrize("part", [np.real, np.asarray], ids=["real", "complex"])
@pytest.mark.parametrize("kind", COURSES)
def test_an_unsteady_tone_has_its_power_and_its_centroid(kind, part):
    (sizes, frequencies), clean = COURSES[kind], unsteady(kind, part)
    other = part(0.1 * np.exp(1j * TAU * 130.3 * T))
    found = find_tones(clean + other + noise(0.01), 5, fs=FS)
    strength = rms(clean) * (np.sqrt(2) if part is np.real else 1)
    assert_allclose(found.amplitudes, [strength, 0.1], rtol=0.01)
    assert_allclose(found.frequencies, [np.average(frequencies, weights=sizes**2), 130.3], atol=0.1)
    assert found.converged and found.widths[0] > 0 and found.widths[1] == 0
    assert rms(clean + other - found.evaluate(T)) < 0.02 * rms(clean)


def test_evaluate_follows_a_tone_between_the_samples():
    def tone(t):
        return np.cos(TAU * 440 * t + 5 * np.sin(TAU * 0.8 * t))

    found, between = find_tones(tone(T) + noise(0.01), 1, fs=FS), (T[:-1] + 0.37 / FS)[::-1]
    assert rms(found.evaluate(between) - tone(between)) < 0.01


@pytest.mark.parametrize("start", [-9.0, 4.1])
@pytest.mark.parametrize("kind", ["swell", "fade", "drift"])
def test_outside_the_record_it_is_the_steady_tone_that_fits_best(kind, start):
    clean = unsteady(kind, np.asarray)
    outside = find_tones(clean + noise(0.01), 1, fs=FS).evaluate(start + T)
    assert_allclose(outside[1:] / outside[:-1], outside[1] / outside[0], atol=1e-9)
    best = np.abs(np.fft.fft(clean, 16 * N)).max() / N
    assert abs(outside[0]) == pytest.approx(best, rel=0.05)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r))]
)
def test_a_copy_follows_the_tone_too(clone):
    found, t = find_tones(unsteady("wow") + noise(0.01), 1, fs=FS), np.linspace(-1, 5, 999)
    assert_array_equal(clone(found).evaluate(t), found.evaluate(t))
    assert rms(clone(found).evaluate(T) - unsteady("wow")) < 0.03


LONG, HUM_FS, HUM_SIZES = 2**22, 8000.0, {1: 1.0, 3: 0.3}


@pytest.fixture(scope="module")
def hum():
    t = np.arange(LONG) / HUM_FS
    # Whole swings, so that the mean frequency is 60 Hz.
    phase = TAU * 60 * t + 3 * np.sin(TAU * 2 * t / t[-1]) + np.sin(TAU * 5 * t / t[-1] + 1)
    return sum(a * np.cos(order * phase) for order, a in HUM_SIZES.items()) + noise(0.02, LONG)


def assert_is_the_hum(found, hum):
    assert found.converged and found.method == "sparse" and found.n_reads < LONG / 10
    assert_allclose(found.frequencies, [60, 180], rtol=0, atol=2e-3)
    assert_allclose(found.amplitudes, list(HUM_SIZES.values()), rtol=0.02)
    some = np.arange(0, LONG, 997)
    assert rms(hum[some] - found.evaluate(some / HUM_FS)) < 0.04


@pytest.mark.parametrize("kind", ["array", "memmap", "zarr"])
def test_a_wandering_hum_from_a_small_share_in_bounded_memory(hum, kind, tmp_path):
    options, x = {"fs": HUM_FS, "dense": "never", "random_state": 0}, hum
    if kind == "memmap":
        np.save(tmp_path / "hum.npy", hum)
        x = np.load(tmp_path / "hum.npy", mmap_mode="r")
    elif kind == "zarr":
        zarr = pytest.importorskip("zarr")
        x = zarr.create_array(tmp_path / "hum.zarr", data=hum, chunks=(2**17,), compressors=None)
    # Loading the kernels takes memory too.
    find_tones(hum, 2, **options)
    tracemalloc.start()
    try:
        found, peak = find_tones(x, 2, **options), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_is_the_hum(found, hum)
    assert peak < hum.nbytes / 2


@pytest.mark.parametrize(
    ("base", "method"), [(LadderLocator, "decode"), (LeastSquaresEstimator, "estimate")]
)
def test_a_user_s_component_finds_the_hum(hum, base, method):
    calls = []

    def noting(self, *arguments):
        calls.append(method)
        return getattr(base, method)(self, *arguments)

    parts = {base.kind: type("Noting", (base,), {method: noting})()}
    found = OffGridSFFT(2, fs=HUM_FS, dense="never", random_state=1, **parts).recover(hum)
    assert calls
    assert_is_the_hum(found, hum)


@pytest.mark.parametrize("n", [200, 2000])
def test_noise_gives_a_tone_no_more_often_than_the_false_alarm_rate(n):
    results = [find_tones(noise(1, n, seed), 3, false_alarm=0.1) for seed in range(150)]
    # The mean has a test of its own. A rate of 0.1 gives 15 ± 3.7.
    assert sum(found.frequencies.any() for found in results) <= 24


def test_a_higher_false_alarm_rate_finds_weaker_tones():
    records = [0.27 * np.cos(0.9 * np.arange(1000)) + noise(1, 1000, seed) for seed in range(30)]

    def count(rate):
        found = [find_tones(x, 1, false_alarm=rate).frequencies for x in records]
        return np.count_nonzero(np.abs(np.concatenate(found) - 0.9 / TAU) < 1e-3)

    assert count(1e-9) < count(1e-3) < count(0.3) <= count(1)


@seeds
def test_with_no_test_the_k_strongest_come_back(seed):
    x = noise(1, 1000, seed)
    found, heights = find_tones(x, 6, false_alarm=1), np.abs(np.fft.rfft(x, 16_000)) / 500
    assert len(found.frequencies) == 6 and found.amplitudes[0] > 0.95 * heights.max()
    assert np.any(np.abs(found.frequencies - heights.argmax() / 16_000) < 1e-3 + found.widths)


@pytest.mark.parametrize("value", [0, -0.1, 1.5, np.nan, "0.1", None, True])
def test_a_bad_false_alarm_rate_is_refused(value):
    with pytest.raises((ValueError, TypeError), match="false_alarm"):
        find_tones(noise(1, 100), 1, false_alarm=value)


def test_the_limit_is_reached_at_the_strongest_tone_that_is_left_out():
    x = np.cos(TAU * 100.1 * T) + 0.5 * np.cos(TAU * 333.3 * T) + noise(0.01)
    found = find_tones(x, 1, fs=FS)
    assert found.limit_frequency == pytest.approx(333.3, abs=FS / N)
    assert 0.5 <= found.detection_limit < 0.65 and "is left at" not in str(found)


def test_the_printed_result_names_a_limit_above_its_weakest_tone():
    is_loud = np.abs(np.fft.rfftfreq(N, 1 / FS) - 600) < 250
    x = 0.02 * np.cos(TAU * 100.1 * T) + np.fft.irfft(np.fft.rfft(noise(1)) * (0.01 + is_loud))
    found = find_tones(x, 3, fs=FS)
    assert_allclose(found.frequencies, [100.1], atol=0.01)
    assert found.detection_limit > found.amplitudes[0] and abs(found.limit_frequency - 600) < 250
    assert f"is left at frequency {found.limit_frequency:.7g}" in str(found)


def ringing(first, seed=0):
    since = T - T[first]
    modes = 2 * np.exp(-6 * since) * np.cos(TAU * 310 * since)
    modes += 0.7 * np.exp(-2.5 * since) * np.cos(TAU * 523 * since + 0.5)
    return modes * (since >= 0), modes * (since >= 0) + noise(0.005, seed=seed)


@pytest.mark.parametrize("first", [0, 37, 900, 5000])
def test_a_ringing_is_measured_from_its_onset(first):
    clean, x = ringing(first)
    found = find_tones(x, 2, fs=FS, damped=True)
    assert found.converged and found.onset == pytest.approx(T[first], abs=0.5 / FS)
    assert_allclose([found.amplitudes, found.decays], [[2, 0.7], [6, 2.5]], rtol=0.01)
    assert_allclose(found.evaluate(T), clean, atol=0.005)
    assert not found.evaluate(T[:first]).any()


@pytest.mark.parametrize("kind", ["numbers", "dates"])
def test_the_onset_is_of_the_kind_of_the_times(kind):
    (clean, x), ticks = ringing(900), np.arange(N) * np.timedelta64(500, "us")
    times = 1000 + T if kind == "numbers" else np.datetime64("2021-03-04T05:06") + ticks
    found = find_tones(x, 2, times=times, damped=True)
    assert abs(found.onset - times[900]) < (times[1] - times[0]) / 2
    assert_allclose(found.evaluate(times), clean, atol=0.005)
    assert not found.evaluate(times[:900]).any()


def test_without_damping_a_late_ringing_is_an_unsteady_tone():
    clean, x = ringing(900)
    found = find_tones(x, 2, fs=FS)
    assert found.onset == found.start
    assert_allclose(found.frequencies, [310, 523], atol=1)
    # A sudden start spreads a few percent of the power beyond any band.
    assert np.linalg.norm(found.amplitudes) == pytest.approx(np.sqrt(2) * rms(clean), rel=0.05)


FREQUENCIES, SIZES = np.array([0.0731, 0.1877, 0.3119]), np.array([1, 0.25, 0.06])


def three_tones(t, deviation, seed):
    rng = np.random.default_rng(seed)
    clean = np.cos(TAU * np.outer(t, FREQUENCIES) + rng.uniform(0, TAU, 3)) @ SIZES
    return clean + deviation * rng.standard_normal(len(t))


def assert_has_the_three(found, n, unit=1.0):
    is_tone = found.frequencies > 0
    assert found.converged
    assert_allclose(found.frequencies[is_tone], FREQUENCIES, rtol=0, atol=0.2 / n)
    assert_allclose(found.amplitudes[is_tone], unit * SIZES, rtol=0.15)


@seeds
@pytest.mark.parametrize("precision", [30, 1e4])
def test_a_very_precise_sample_hides_no_tone(seed, precision):
    deviations = np.full(500, 0.03)
    deviations[111 * seed] /= precision
    x = three_tones(np.arange(500), deviations, seed)
    assert_has_the_three(find_tones(x, 3, weights=deviations**-2), 500)


@seeds
def test_a_ramp_with_gaps_is_the_baseline(seed):
    t = np.arange(600)
    x = np.where(t % 30 < 11, three_tones(t, 0.01, seed) - 40 + t / 80, np.nan)
    found = find_tones(x, 4, nan_policy="omit")
    assert_has_the_three(found, 600)
    assert np.ptp(found.baseline(t)) == pytest.approx(599 / 80, rel=0.01)


@pytest.mark.parametrize(("n", "dense"), [(3000, "auto"), (2**19, "always"), (2**19, "never")])
def test_a_huge_offset_hides_no_tone(n, dense):
    x = 3e8 + 0.02 * three_tones(np.arange(n), 0.01, 0)
    found = find_tones(x, 4, dense=dense, random_state=0)
    assert found.amplitudes[0] == pytest.approx(3e8, abs=1e-3)
    assert_has_the_three(found, n, 0.02)


@seeds
def test_dither_shows_a_tone_of_under_one_count(seed):
    counts = np.rint(5 * three_tones(np.arange(N), 0.08, seed)).astype(np.int16)
    assert_has_the_three(find_tones(counts, 5), N, 5)


def test_without_dither_the_harmonics_of_rounding_are_no_tones():
    counts = np.rint(9 * np.cos(TAU * 0.0731 * np.arange(N))).astype(np.int16)
    assert_allclose(find_tones(counts, 5).frequencies, [0.0731], atol=1e-6)


def test_a_ramp_hides_no_tone_in_a_few_uneven_samples():
    pytest.importorskip("finufft")
    for seed in range(5):
        t = np.sort(np.random.default_rng(seed).uniform(0, 60, 60))
        found = find_tones(np.cos(0.9 * t) + t / 20 + noise(1e-3, 60), 2, times=t)
        assert np.abs(TAU * found.frequencies - 0.9).min() < 1e-3


@pytest.mark.parametrize(("n", "away"), [(140_001, 1.4), (140_000, 2.3)])
def test_a_complex_tone_next_to_nyquist_is_one_tone(n, away):
    found = find_tones(np.exp(1j * TAU * (0.5 - away / n) * np.arange(n) + 0.3j), 2)
    assert_allclose(found.amplitudes, [1])


@pytest.mark.parametrize("apart", [2e-3, 1e-7])
def test_times_in_close_pairs_need_little_memory(apart):
    pytest.importorskip("finufft")
    t = (np.arange(1000)[:, None] + [0, apart]).ravel()
    x = three_tones(t, 0.01, 0)
    find_tones(x[:200], 3, times=t[:200])
    tracemalloc.start()
    try:
        found, peak = find_tones(x, 3, times=t), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_has_the_three(found, 1000)
    assert peak < 50e6
