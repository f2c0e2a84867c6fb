import pickle
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.signal
from matplotlib.figure import Figure

import sfftkit
from sfftkit import ConvergenceWarning, Oracle, track_tones

N, FRAME = 2**20, 8192
N_FRAMES = N // FRAME
U = np.arange(N) / N
pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")


def during(start, stop):
    return 1.0 * ((start <= U) & (stop > U))


def sweep(bins_a_frame, middle=0.11):
    return middle + bins_a_frame * N_FRAMES / FRAME * (U - 0.5)


def record(tones, seed, noise=0.1, is_complex=False):
    rng = np.random.default_rng(seed)
    x = rng.normal(0, noise, (N, 2)).view(complex)[:, 0]
    for frequency, amplitude in tones:
        x += amplitude * np.exp(2j * np.pi * (np.cumsum(frequency + 0 * U) + rng.random()))
    return x if is_complex else x.real


def follow(x, k, seed=0, **options):
    return track_tones(x, k, **{"frame": FRAME, "dense": "never", "random_state": seed} | options)


def at(values, tracks, frames=0):
    return (values + 0 * U)[(tracks.times + frames * FRAME).astype(int).clip(0, N - 1)]


def assert_followed(tracks, tones):
    """One column for each tone, in this order, and NaN from a frame after it stops."""
    assert tracks.frequencies.shape[1] == len(tones)
    for column, (frequency, amplitude) in enumerate(tones):
        is_on = np.array([at(amplitude, tracks, frames) > 0 for frames in np.linspace(-1, 1, 9)])
        misses = np.abs(tracks.frequencies[:, column] - at(frequency, tracks)) * FRAME
        assert np.all(misses[is_on.all(axis=0)] < 0.5)
        assert np.median(misses[is_on.all(axis=0)]) < 0.03
        assert np.isnan(misses[~is_on.any(axis=0)]).all()


SCENES = {
    "wander": [(order * (0.01 + 5e-5 * np.sin(9 * U)), 1 / order) for order in (1, 3, 5)],
    "crossing": [(sweep(1), 1), (0.112, 0.3)],
    "slow crossing": [(sweep(0.2), 1), (sweep(-0.1), 0.7)],
    "fast sweep": [(sweep(-20, 0.25), 1)],
    "fade": [(sweep(0.7), 1 - during(0.4, 0.42)), (0.3, 0.5)],
    "long silence": [(0.2, 1 - during(0.3, 0.8))],
    "start and stop": [
        (0.1, during(0, 0.6)),
        (0.3, 0.6 * during(0.7, 0.9)),
        (0.2, 0.3 * during(0.3, 1)),
    ],
    "three frames": [(0.1, 1), (0.2, 0.5 * during(0.5, 0.5 + 3 / N_FRAMES))],
    "four bins apart": [(0.1, 1), (0.1 + 4 / FRAME, 0.5)],
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", SCENES)
def test_each_tone_keeps_a_column_and_little_is_read(name, seed):
    tones = SCENES[name]
    tracks = follow(record(tones, seed, is_complex=seed == 2), len(tones) + seed, seed)
    assert_followed(tracks, tones)
    assert tracks.converged and tracks.method == "sparse" and tracks.n_reads < N / 3


@pytest.mark.parametrize("dense", ["never", "always"])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_tone_that_starts_in_silence_or_noise(noise, dense):
    tones = [(0.123, during(0.37, 0.81))]
    assert_followed(follow(record(tones, 0, noise), 2, dense=dense), tones)


@pytest.mark.parametrize("seed", range(3))
def test_a_tone_too_weak_to_raise_the_residual_is_followed_back_to_its_start(seed):
    tones = [(0.1, 1), (0.2, 0.3 * during(0.3, 1))]
    assert_followed(follow(record(tones, seed, 1), 2, seed), tones)


@pytest.mark.parametrize("first", [0, 0.4])
@pytest.mark.parametrize("frames_later", [0.6, 0.8, 1.0])
def test_a_tone_that_starts_just_after_a_search_is_not_taken_for_noise(first, frames_later):
    start = first + frames_later / N_FRAMES
    tones = [(0.1, during(first, 1)), (0.2, 0.5 * during(start, start + 5 / N_FRAMES))]
    assert_followed(follow(record(tones, 0), 2), tones)


def test_a_stronger_tone_takes_the_place_of_a_weaker():
    tracks = follow(record([(0.1, 0.3), (0.2, during(0.4, 0.6))], 0), 1)
    assert np.isfinite(tracks.frequencies).sum(axis=1).max() == 1
    is_clear = np.abs(np.abs(tracks.times / N - 0.5) - 0.1) > 1 / N_FRAMES
    expected = np.where(np.abs(tracks.times / N - 0.5) < 0.1, 0.2, 0.1)
    found = np.nansum(tracks.frequencies, axis=1)
    np.testing.assert_allclose(found[is_clear], expected[is_clear], atol=0.1 / FRAME)


@pytest.mark.parametrize("pole", [0, 0.9, 0.999, -0.9])
def test_noise_gives_no_tracks(pole):
    for seed in range(4):
        x = scipy.signal.lfilter([1], [1, -pole], record([], seed))
        tracks = follow(x, 3, seed)
        assert tracks.frequencies.shape == (len(tracks.times), 0)
        assert tracks.converged and tracks.residual == 1
        assert not tracks.evaluate(np.arange(10)).any()


@pytest.mark.parametrize(
    "tones",
    [
        [(np.repeat(np.random.default_rng(0).uniform(0.1, 0.4, 2 * N_FRAMES), FRAME // 2), 1)],
        [(0.1, 0.2), (0.2, 5 * during(0.5, 0.5 + 0.7 / N_FRAMES))],
    ],
    ids=["hops twice a frame", "a strong burst"],
)
def test_what_cannot_be_followed_fails_the_check(tones):
    with pytest.warns(ConvergenceWarning, match="could not be followed"):
        assert not follow(record(tones, 0), 1).converged


@pytest.mark.parametrize("is_complex", [False, True])
def test_evaluate_leaves_the_noise_and_the_residual_says_so(is_complex):
    tones = [(sweep(1.5) * (1 - 2 * is_complex), 1 + 0.5 * np.sin(20 * U)), (0.3, 0.3)]
    x = record(tones, 0, 0.02, is_complex)
    tracks = follow(x, 2, fs=100, frame=FRAME / 100, hop=10)
    left = x - tracks.evaluate(np.arange(N) / 100)
    assert np.std(left) < 1.1 * np.std(record([], 0, 0.02, is_complex))
    assert tracks.residual == pytest.approx(np.linalg.norm(left) / np.linalg.norm(x), rel=0.15)
    np.testing.assert_allclose(tracks.amplitudes[:, 1], 0.3, rtol=0.03)
    np.testing.assert_allclose(tracks.times, np.arange(0, N - FRAME + 1, 1000) / 100 + FRAME / 200)


def test_frequency_errors_are_standard_errors():
    tracks = follow(record([(0.1, 1), (0.2, 0.4)], 0, 0.3), 2)
    scores = (tracks.frequencies - [0.1, 0.2]) / tracks.frequency_errors
    assert 0.8 < np.std(scores) < 1.3


def test_a_band_hides_stronger_tones_outside_it():
    assert_followed(follow(record([(0.1, 5), (0.2, 0.2)], 0), 1, band=(0.15, 0.3)), [(0.2, 1)])


@pytest.mark.parametrize(
    ("convert", "amplitude"),
    [
        (lambda x: (1e4 * x).astype(np.int16), 1e4),
        (lambda x: (128 + 50 * x).astype(np.uint8), 50),
        (lambda x: 1e6 + x, 1),
        (lambda x: 1e-200 * x, 1e-200),
        (lambda x: np.column_stack([x, x])[:, 0], 1),
        (lambda x: Oracle(x.__getitem__, N), 1),
    ],
)
def test_kinds_of_input(convert, amplitude):
    tones = [(sweep(1), 1)]
    tracks = follow(convert(record(tones, 0)), 2)
    assert_followed(tracks, tones)
    assert np.median(tracks.amplitudes) == pytest.approx(amplitude, rel=0.02, abs=0)


@pytest.mark.parametrize("n", [16, 100, 999, 30_001])
def test_short_records_with_default_arguments(n):
    tracks = track_tones(np.cos(2 * np.pi * 0.3 * np.arange(n)), 1)
    assert tracks.method == "dense" and tracks.frequencies.shape == (len(tracks.times), 1)
    np.testing.assert_allclose(tracks.frequencies, 0.3, atol=0.05 / tracks.frame)


@pytest.mark.parametrize("frame", [2**17, 2**23])
def test_a_billion_samples_in_bounded_memory(frame):
    oracle = Oracle(lambda t: np.cos(2 * np.pi * t * (0.1 + 1e-15 * t)), 10**9)
    tracemalloc.start()
    tracks = follow(oracle, 1, frame=frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8 and tracks.n_reads < 1e7 and tracks.converged
    np.testing.assert_allclose(
        tracks.frequencies[:, 0], 0.1 + 2e-15 * tracks.times, rtol=0, atol=0.01 / frame
    )


def test_only_a_terminal_gets_a_progress_bar(monkeypatch, capsys):
    monkeypatch.setattr("sfftkit._progress._QUIET_SECONDS", 0)
    x = record([(0.1, 1)], 0)
    follow(x, 1)
    assert not capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    follow(x, 1)
    assert "samples/s" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frame": 5000}, "longer than the record"),
        ({"frame": 30, "k": 5}, "too short for k=5"),
        ({"hop": 0}, "hop must be"),
        ({"hop": 0.1}, "less than one sample"),
        ({"band": (0.6, 0.7)}, "outside the spectrum"),
        ({"k": 0}, "k must be"),
        ({"k": 300}, "past the limit"),
        ({"x": np.ones((40, 40))}, "one-dimensional"),
        ({"x": np.full(1000, np.nan)}, "NaN"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        track_tones(**{"x": np.ones(1000), "k": 1} | options)


def test_the_result_is_frozen_repeatable_and_drawn_with_units():
    x = record(SCENES["crossing"], 0)
    x.setflags(write=False)
    tracks = pickle.loads(pickle.dumps(follow(x, 2, fs=1000, frame=8)))
    assert isinstance(tracks, sfftkit.Tracks) and not tracks.frequencies.flags.writeable
    np.testing.assert_array_equal(tracks.phases, follow(x, 2, fs=1000, frame=8).phases)
    axes = tracks.plot(Figure().subplots())
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("time (s)", "frequency (Hz)")
    np.testing.assert_array_equal(axes.collections[0].get_array(), tracks.amplitudes.ravel())


def test_evaluate_takes_times_in_any_order_and_shape():
    t = np.arange(40_000) / 1000
    tracks = track_tones(np.cos(2 * np.pi * 50.3 * t), 1, fs=1000, frame=1)
    times = np.random.default_rng(0).uniform(-10, 50, (30, 40))
    is_inside = (times > 0) & (times < 39.9)
    found = tracks.evaluate(times)
    assert np.abs(found - np.cos(2 * np.pi * 50.3 * times))[is_inside].max() < 0.01
    assert not found[(times < -0.1) | (times > 41)].any()
    assert tracks.evaluate(times[is_inside][0]) == found[is_inside][0]


@pytest.mark.parametrize(("seed", "name"), list(enumerate(SCENES)))
def test_the_spectrogram_keeps_the_same_columns(name, seed):
    tones = SCENES[name]
    tracks = follow(record(tones, seed, is_complex=seed % 3 == 2), len(tones) + 1, dense="always")
    assert_followed(tracks, tones)
    assert tracks.method == "dense"


def test_both_routes_mean_the_same():
    x = record([(sweep(3), 1 + 0.5 * np.sin(20 * U)), (0.3, 0.4)], 0, 0.2)
    sparse, dense = (follow(x, 2, dense=dense) for dense in ("never", "always"))
    assert np.median(np.abs(np.exp(1j * sparse.phases) - np.exp(1j * dense.phases))) < 0.05
    assert np.median(np.abs(sparse.amplitudes / dense.amplitudes - 1)) < 0.03
    assert sparse.residual == pytest.approx(dense.residual, rel=0.05)
    assert 0.7 < np.std((dense.frequencies[:, 1] - 0.3) / dense.frequency_errors[:, 1]) < 1.3


@pytest.mark.parametrize(
    ("tones", "frame", "method"),
    [
        ([(sweep(1), 1)], FRAME, "sparse"),
        ([(sweep(1), 1)], 1024, "dense"),
        ([(np.repeat(np.random.default_rng(0).uniform(0.1, 0.4, 64), N // 64), 1)], FRAME, "dense"),
    ],
    ids=["one lasting tone", "short frames", "brief notes"],
)
def test_auto_follows_only_where_that_pays(tones, frame, method):
    tracks = follow(record(tones, 0), 1, frame=frame, dense="auto")
    assert tracks.method == method and tracks.converged
    misses = np.abs(np.nansum(tracks.frequencies, axis=1) - at(tones[0][0], tracks)) * frame
    assert np.mean(misses < 1) > 0.85


@pytest.mark.parametrize("pole", [0, 0.9, 0.999, -0.9])
def test_the_spectrogram_of_noise_has_no_tracks(pole):
    for seed in range(5):
        noise = np.random.default_rng(seed).normal(size=100_000)
        tracks = track_tones(scipy.signal.lfilter([1], [1, -pole], noise), 3, frame=2048)
        assert not tracks.frequencies.size and tracks.residual == 1


@pytest.mark.parametrize(("n", "frame"), [(100_000, 1000), (N, FRAME)])
def test_a_weak_neighbour_is_a_tone(n, frame):
    weak = 0.1 + 12 / frame
    x = record([(0.1, 1), (weak, 0.009)], 0, 1e-4)[:n]
    tracks = follow(x, 2, frame=frame, dense="auto")
    assert np.all(np.abs(tracks.frequencies[:, 1] - weak) * frame < 0.2)
    np.testing.assert_allclose(tracks.amplitudes[:, 1], 0.009, rtol=0.15)


@pytest.mark.parametrize(("n", "frame"), [(50_000, 1000), (N, FRAME)])
def test_subtracting_hum_leaves_what_lies_beside_it(n, frame):
    rumble = scipy.signal.lfilter([0.05], [1, -0.995], record([], 0, 1)[:n])
    x = rumble + np.cos(2 * np.pi * 0.05 * np.arange(n))
    tracks = follow(x, 1, frame=frame, dense="auto")
    f, (before, after) = scipy.signal.welch(
        np.array([rumble, x - tracks.evaluate(np.arange(n))]), 1, "hann", frame
    )
    gains, away = 10 * np.log10(after / before), np.abs(f - 0.05) * frame
    assert gains.max() < 0.5 and np.abs(gains[away > 4]).max() < 0.3


def test_the_picture_shows_a_tone_that_is_no_track():
    x = record([(0.1, 1), (0.2, 0.5)], 0)
    for dense in ("never", "always"):
        tracks = follow(x, 1, dense=dense)
        axes = tracks.plot(Figure().subplots())
        assert len(axes.images) == 1 and axes.get_ylim()[1] > 0.2
        _, edges, cells = tracks._backdrop
        assert cells[:, edges.searchsorted(0.2) - 1] == pytest.approx(0.5, abs=0.15)
