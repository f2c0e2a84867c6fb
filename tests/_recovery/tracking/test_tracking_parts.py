import numpy as np
import pytest

from sfftkit._recovery.offgrid import Wish
from sfftkit._recovery.tracking import Framing, Shaft, default_frame, sight
from sfftkit._recovery.tracking._columns import Stretches, to_table
from sfftkit._recovery.tracking._framing import read_spectra, spectra_of
from sfftkit._recovery.tracking._peaks import PEAK, find_peaks
from sfftkit._recovery.tracking._ridges import link_peaks
from sfftkit._recovery.tracking._schedule import LONGEST_WAIT, Schedule
from sfftkit.signals import as_signal

ANYWHERE = -1.0, 1.0


def wish(k):
    return Wish(k, True, False, None)


def peaks_in(x, most=3, contrast=12.0):
    spectra = spectra_of(x.astype(complex), np.zeros(1, int), len(x), np.isrealobj(x))
    return find_peaks(spectra, most, contrast, ANYWHERE)


@pytest.mark.parametrize("size", [512, 601])
@pytest.mark.parametrize("sweep", [0, 1, -6, 40])
@pytest.mark.parametrize(("place", "is_real"), [(100.37, True), (-77.5, False)])
def test_a_peak_gives_its_tone(place, is_real, sweep, size):
    t = np.arange(size) / size - 0.5
    z = 3 * np.exp(2j * np.pi * (0.2 + place * t + sweep * t**2 / 2))
    peak = peaks_in(z.real if is_real else z)[0]
    assert peak["place"] == pytest.approx(place, abs=0.03)
    assert peak["sweep"] == pytest.approx(sweep, rel=0.03, abs=0.1)
    assert peak["amplitude"] == pytest.approx(3, rel=0.02)
    assert peak["turns"] == pytest.approx(0.2, abs=0.02)


def test_the_floor_is_the_noise_beside_a_peak():
    rng, t = np.random.default_rng(0), np.arange(4096)
    floors = [sight(np.cos(t) + rng.normal(0, 0.5, 4096) + 0j, True).floors[0] for _ in range(30)]
    assert np.median(floors) == pytest.approx(0.25, rel=0.2)


@pytest.mark.parametrize("starts", [[0, 16, 32], [0, 5, 21], [3, 200, 900]])
def test_spectra_are_those_of_the_frames(starts):
    x = np.random.default_rng(0).normal(size=(1000, 2)).view(complex)[:, 0]
    spectra = read_spectra(as_signal(x), np.array(starts), 64)
    wanted = np.fft.fft([x[start : start + 64] for start in starts])
    np.testing.assert_allclose(spectra.rows * spectra.unit, wanted, atol=1e-4)


@pytest.mark.parametrize("hop", [1, 25, 51, 333])
def test_measured_frames_overlap_and_include_the_reported(hop):
    framing = Framing(2000, 100, hop)
    assert np.diff(framing.starts()).max() <= 50
    np.testing.assert_array_equal(framing.starts()[:: framing.frames_a_hop] + 50, framing.centres())


def ridges_of(frames, contrast):
    peaks = np.zeros(len(frames), PEAK)
    peaks["frame"], peaks["place"], peaks["power"] = frames, 20 + 0.1 * np.array(frames), contrast
    peaks["floor"], peaks["amplitude"], peaks["n_powers"], peaks["error"] = 1, 1, 50, 0.1
    peaks["ground"] = 1
    return link_peaks(peaks, Framing(10_000, 100, 25), 50, 1e-3)[0]


@pytest.mark.parametrize(("count", "contrast", "n_ridges"), [(1, 60, 1), (3, 7, 0), (40, 7, 1)])
def test_a_ridge_must_be_strong_or_last(count, contrast, n_ridges):
    assert len(ridges_of(range(count), contrast).firsts) == n_ridges


def test_a_ridge_bridges_a_short_gap_and_no_long_one():
    ridges = ridges_of([*range(30), *range(32, 60), *range(100, 130)], 60)
    assert ridges.firsts.tolist() == [0, 100]
    np.testing.assert_allclose(100 * ridges.points[:60, 0], 20 + 0.1 * np.arange(60))


def test_a_tone_that_returns_keeps_its_column_and_k_are_shown():
    points = np.repeat([[0.1, 1, 0, 0], [0.3, 2, 0, 0], [0.1, 1, 0, 0]], 20, axis=0)
    stretches = Stretches(np.array([0, 10, 60]), np.arange(4) * 20, points)
    frequencies = to_table(stretches, Framing(2500, 100, 25), wish(1))[0]
    assert np.flatnonzero(frequencies[:, 0] == 0.3).tolist() == [*range(10, 30)]
    assert np.flatnonzero(frequencies[:, 1] == 0.1).tolist() == [*range(10), *range(60, 80)]


def test_searches_hurry_then_back_off_and_end_with_the_last_frame():
    schedule, blocks = Schedule(3000), []
    schedule.back_off(4)
    assert schedule.due == 4 + LONGEST_WAIT
    schedule.hurry(100)
    while schedule.has_room(schedule.due):
        blocks.append(schedule.due)
        schedule.back_off(schedule.due)
    assert blocks[:4] == [108, 124, 156, 220] and blocks[-1] == 2996


@pytest.mark.parametrize("sharpest", [200, 800, 3200])
def test_the_default_frame_follows_the_sweep(sharpest):
    t = np.arange(200_000)
    # Up and down by two bins of that frame in each frame.
    frequency = 0.1 + 2 / sharpest**2 * np.abs(t % (12 * sharpest + 1111) - 6 * sharpest)
    x = np.cos(2 * np.pi * np.cumsum(frequency)) + np.random.default_rng(0).normal(0, 0.1, len(t))
    assert sharpest / 2.5 < default_frame(as_signal(x), wish(1), 32) < 2 * sharpest


def test_a_shaft_integrates_its_speed():
    times = np.array([0, 10.5, 77, 100])
    turns, speeds = Shaft(np.linspace(0.1, 0.3, 5), 101).at(times)
    np.testing.assert_allclose([turns, speeds], [0.1 * times + times**2 / 1000, 0.1 + times / 500])
