import numpy as np
import pytest
import scipy.signal

from sfftkit import ConvergenceWarning, track_tones

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")


def sine(frequency, n, phase=0.3):
    return np.cos(2 * np.pi * frequency * np.arange(n) + phase)


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("n", [256, 3000, 40_000])
def test_one_sine_is_one_whole_track_however_few_its_cycles(n, noise):
    rng = np.random.default_rng(n)
    for cycles in (4, 4.5, 7.3, 10, 18.75, 25, 60, 110, n / 2 - 20.3):
        x = sine(cycles / n, n, rng.uniform(0, 7)) + rng.normal(0, noise, n)
        tracks = track_tones(x, 3)
        assert tracks.frequencies.shape[1] == 1, cycles
        np.testing.assert_allclose(tracks.frequencies, cycles / n, atol=0.1 / tracks.frame)
        np.testing.assert_allclose(tracks.amplitudes, 1, atol=0.01 + noise)


def test_a_low_tone_is_found_beside_a_stronger_high_one():
    tracks = track_tones(sine(0.1, 20_000) + 0.5 * sine(0.001, 20_000), 2)
    np.testing.assert_allclose(tracks.frequencies / [0.1, 0.001], 1, atol=0.01)


@pytest.mark.parametrize("bins", [0.05, 0.5, 1.6])
def test_a_frame_that_hides_the_strongest_tone_warns(bins):
    x = sine(bins / 200, 40_000) + 0.1 * sine(0.2, 40_000)
    with pytest.warns(ConvergenceWarning, match="under two bins"):
        assert not track_tones(x, 2, frame=200).converged
    assert track_tones(x, 2, frame=200, band=(0.1, 0.3)).converged


def test_a_band_of_noise_has_no_tracks():
    band = scipy.signal.butter(4, [0.2, 0.3], "band", output="sos")
    for seed in range(5):
        x = scipy.signal.sosfilt(band, np.random.default_rng(seed).normal(size=40_000))
        assert track_tones(x, 3).frequencies.shape[1] == 0


@pytest.mark.parametrize(("apart", "level"), [(3, 1), (4, 1), (9, 0.4)])
def test_two_close_tones_are_parted(apart, level):
    n, truth = 40_000, np.array([440, 440 + apart])
    x = sine(440 / 8000, n) + level * sine(truth[1] / 8000, n, 2)
    tracks = track_tones(x + np.random.default_rng(0).normal(0, 0.01, n), 3, fs=8000)
    np.testing.assert_allclose(np.sort(tracks.frequencies) - truth, 0, atol=0.1)


def test_a_vibrato_is_not_parted_into_its_sidebands():
    t = np.arange(40_000) / 8000
    tracks = track_tones(np.cos(2 * np.pi * 440 * t + 4 * np.sin(2 * np.pi * 3 * t)), 3, fs=8000)
    truth = 440 + 12 * np.cos(2 * np.pi * 3 * tracks.times)
    np.testing.assert_allclose(tracks.frequencies[:, 0], truth, atol=3)


@pytest.mark.parametrize("strong", [29.1, 29.5, 200.3])
@pytest.mark.parametrize("apart", [-10.7, 10.7, 14.2])
def test_a_faint_tone_is_found_on_the_skirt_of_a_strong_one(strong, apart):
    x = sine(strong / 1000, 30_000) + 0.002 * sine((strong + apart) / 1000, 30_000)
    tracks = track_tones(x + np.random.default_rng(0).normal(0, 1e-4, len(x)), 5, frame=1000)
    assert tracks.frequencies.shape[1] == 2
    # The skirt pulls the peak a little, as in any spectrogram.
    assert np.mean(np.abs(tracks.frequencies[:, 1] * 1000 - strong - apart) < 0.5) > 0.95


def test_a_gap_that_is_bridged_has_no_more_amplitude_than_the_record():
    t = np.arange(20_000)
    x = sine(0.1, len(t)) * (np.abs(t - 10_000) > 650)
    tracks = track_tones(x + np.random.default_rng(0).normal(0, 0.05, len(t)), 1, frame=1000)
    assert tracks.amplitudes[np.abs(tracks.times - 10_000).argmin(), 0] < 0.015
