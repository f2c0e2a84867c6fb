"""`find_spots`, against the waves that were put in and against a tapered, finely sampled DFT."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import ndimage

from sfftkit import ConvergenceWarning, Oracle, find_spots

TAU = 2 * np.pi
ROUTES = pytest.mark.parametrize("dense", ["always", "never"])
SQUARE = np.array([[0.2133, -0.1317], [0.1317, 0.2133], [0.345, 0.0816], [-0.0816, 0.345]])


def waves(shape, frequencies, amplitudes):
    """Complex; the phase of wave j is j."""
    lines = np.ix_(*map(np.arange, shape))
    total = np.zeros(shape, complex)
    for j, (frequency, amplitude) in enumerate(zip(frequencies, amplitudes, strict=True)):
        wave = amplitude * np.exp(1j * j)
        for f, line in zip(frequency, lines, strict=True):
            wave = wave * np.exp(1j * TAU * f * line)
        total += wave
    return total


def lighting(shape):
    lines = np.ix_(*(np.linspace(-0.4, 0.6, side) for side in shape))
    return 5 + 4 * np.exp(-3 * sum(line**2 for line in lines))


def smeared(seed, n=200):
    rng, (row, column) = np.random.default_rng(seed), np.ogrid[:n, :n]
    bend = np.fft.ifft2(ndimage.fourier_gaussian(np.fft.fft2(rng.normal(size=(n, n))), n / 8)).real
    phase = TAU * (0.11 * row + 0.17 * column) + 2 * bend / bend.std()
    return np.cos(phase) + rng.normal(0, 0.1, (n, n))


@ROUTES
@pytest.mark.parametrize("shape", [(330, 510), (24, 4000), (60, 64, 70)])
def test_spots_between_the_bins_under_uneven_lighting(shape, dense):
    truth = np.column_stack([SQUARE, [0.1, -0.05, 0.27, 0.19]])[:, : len(shape)]
    sizes = [1, 0.8, 0.5, 0.3]
    noise = np.random.default_rng(0).normal(0, 0.2, shape)
    image = (waves(shape, truth, sizes).real + lighting(shape) + noise).astype("f4")
    found = find_spots(image, 4, dense=dense, random_state=0)
    assert found.converged
    assert np.abs((found.frequencies - truth) * shape).max() < 0.05
    assert_allclose(found.amplitudes, sizes, rtol=0.05)
    assert np.std(found.evaluate() - waves(shape, truth, sizes).real) < 0.05


@ROUTES
@pytest.mark.parametrize(("is_real", "scale"), [(True, 1e-200), (False, 1e200)])
def test_clean_waves_are_exact_and_nothing_is_added(is_real, scale, dense):
    clean = scale * waves((150, 170), SQUARE[:2], [1, 1e-3])
    clean = clean.real if is_real else clean
    found = find_spots(clean + 3 * scale, 4, dense=dense, random_state=0)
    assert found.converged
    assert_allclose(found.frequencies, SQUARE[:2], atol=1e-7)
    assert_allclose(found.phases, [0, 1], atol=1e-4)
    assert_allclose(found.evaluate() / scale, clean / scale, atol=1e-6)


@ROUTES
def test_errors_are_calibrated(dense):
    clean, scores = waves((96, 120), SQUARE[:2], [1, 0.6]).real, []
    for seed in range(16):
        noise = np.random.default_rng(seed).normal(0, 0.5, clean.shape)
        found = find_spots(clean + noise, 2, dense=dense, random_state=seed)
        scores.append((found.frequencies - SQUARE[:2]) / found.frequency_errors)
    assert 0.8 < np.sqrt(np.mean(np.square(scores))) < 1.25


def test_a_large_image_is_read_in_part():
    shape, sizes = (1000, 1200), [1, 0.85, 0.7, 0.55]
    noise = np.random.default_rng(0).standard_normal(shape, "f4")
    image = waves(shape, SQUARE, sizes).real + noise
    for seed in range(3):
        found = find_spots(image, 4, random_state=seed)
        assert found.method == "sparse" and found.converged and found.n_reads < image.size / 6
        assert np.abs((found.frequencies - SQUARE) * shape).max() < 0.06


def test_an_oracle_is_too_large_to_read():
    oracle = Oracle(lambda at: 3 + np.cos(TAU * at @ SQUARE[0]), (50_000, 60_000))
    found = find_spots(oracle, 1, random_state=0)
    assert found.converged and found.n_reads < 50_000
    assert_allclose(found.frequencies, SQUARE[:1], atol=1e-9)
    with pytest.raises(ValueError, match="fits in memory"):
        find_spots(oracle, 1, dense="always")


@ROUTES
def test_noise_and_shading_give_no_spots(dense):
    for seed in range(2):
        noise = np.random.default_rng(seed).normal(size=(128, 150))
        for image in (noise, noise + 10 * lighting(noise.shape)):
            assert not len(find_spots(image, 3, dense=dense, random_state=seed).amplitudes)
    flat = find_spots(np.full((40, 40), 7, np.uint8), 2, dense=dense)
    assert flat.frequencies.shape == (0, 2) and not flat.evaluate().any()


def test_coloured_noise_gives_no_spots():
    for seed in range(3):
        noise = np.random.default_rng(seed).normal(size=(128, 150))
        for image in (ndimage.gaussian_filter(noise, 2), noise + noise[:, :1], noise.cumsum(0)):
            assert not len(find_spots(image, 3).amplitudes)


def test_a_smeared_spot_is_returned_once_at_the_peak_of_the_tapered_spectrum():
    bins, taper = np.arange(10, 45, 0.04), np.hanning(200)
    dft = np.exp(-1j * TAU * np.outer(bins, np.arange(200)) / 200) * taper
    for seed in range(3):
        image = smeared(seed)
        peak = np.unravel_index(np.abs(dft @ image @ dft.T).argmax(), (len(bins),) * 2)
        assert_allclose(200 * find_spots(image, 4).frequencies, [bins[list(peak)]], atol=0.15)


@pytest.mark.parametrize("gap", [2, 3])
def test_sharp_spots_close_together_are_told_apart(gap):
    truth = np.array([[20.3, 30.2], [20.1, 30.2 + gap]]) / 128
    noise = np.random.default_rng(0).normal(0, 0.1, (128, 128))
    found = find_spots(waves(noise.shape, truth, [1, 0.6]).real + noise, 3)
    assert_allclose(found.frequencies, truth, atol=0.05 / 128)


def test_a_coarse_lattice_keeps_its_first_ring():
    turns = np.radians([-40, 20, 80])
    truth = 5.5 / 128 * np.column_stack([np.sin(turns), np.cos(turns)])
    noise = np.random.default_rng(0).normal(0, 0.3, (128, 128))
    found = find_spots(waves(noise.shape, truth, [1, 0.9, 0.8]).real + noise, 4)
    assert_allclose(found.frequencies, truth, atol=0.05 / 128)


def test_a_failed_check_is_reported_or_falls_back():
    with pytest.warns(ConvergenceWarning, match="smeared"):
        assert not find_spots(smeared(0), 1, dense="never", random_state=0).converged
    found = find_spots(smeared(0, 730), 1, random_state=0)
    assert found.method == "dense" and found.converged and found.n_reads > 730**2


@pytest.mark.parametrize("shape", [(64, 64), (65, 63)])
def test_a_pattern_at_half_the_sampling_rate(shape):
    board = waves(shape, [[0.5, 0.5]], [2]).real
    found = find_spots(board + np.random.default_rng(0).normal(0, 0.1, shape), 2)
    assert_allclose(np.abs(found.frequencies), [[0.5, 0.5]], atol=1e-3)
    assert_allclose(found.amplitudes, [2], rtol=0.05)
    assert np.std(found.evaluate() - board) < 0.05


@ROUTES
def test_spacing_and_band(dense):
    image = waves((200, 240), [[0.03, 0.16], [0.3, 0.2]], [0.3, 1]).real
    found = find_spots(image, 1, spacing=(0.5, 2), band=(0.05, 0.2), dense=dense, random_state=0)
    assert_allclose(found.frequencies, [[0.06, 0.08]], atol=1e-6)
    assert_allclose([*found.periods, *found.angles], [10, np.arctan2(3, 4)], rtol=1e-4)
    assert_allclose(found.evaluate(), waves(image.shape, [[0.03, 0.16]], [0.3]).real, atol=1e-3)


@pytest.mark.parametrize(
    ("image", "more", "cause"),
    [
        (np.ones((50, 60, 3)), {}, "colour"),
        (np.ones((50, 5)), {}, "axis 1 .* too short"),
        (np.ones(50), {}, "find_tones"),
        (np.where(np.eye(20), np.nan, 1), {}, "NaN at position 0, 0"),
        (np.where(np.eye(20), np.nan, 1), {"dense": "never"}, "NaN"),
        (np.ones((20, 20)), {"spacing": (1, 2, 3)}, "spacing"),
        (np.ones((20, 20)), {"spacing": 0}, "spacing"),
        (np.ones((20, 20)), {"band": (1, 2)}, "outside the spectrum"),
    ],
)
def test_bad_input_names_its_cause(image, more, cause):
    with pytest.raises(ValueError, match=cause):
        find_spots(image, 2, **more)


@ROUTES
def test_the_result_is_a_table_and_a_picture(dense):
    image = waves((100, 120), SQUARE[:1], [1]).real
    found = pickle.loads(pickle.dumps(find_spots(image, 1, dense=dense, random_state=0)))
    assert not found.frequencies.flags.writeable and "1 found" in repr(found)
    assert_allclose(found.to_frame().period, 1 / np.hypot(*SQUARE[0]))
    ax = found.plot(Figure().subplots())
    assert_allclose(ax.collections[0].get_offsets(), SQUARE[:1, ::-1])
    assert sum(ax.get_xlim()) == sum(ax.get_ylim()) == 0 and ax.yaxis_inverted()
    assert len(ax.images) == (dense == "always")


@pytest.mark.parametrize("cycles", [(2, 2), (2, -2), *((0, count) for count in range(3, 32))])
def test_one_clean_wave_is_one_spot_at_every_count_of_cycles(cycles):
    rows, columns = np.indices((64, 64)) / 64
    image = 50 * np.cos(2 * np.pi * (cycles[0] * rows + cycles[1] * columns) + 0.7)
    spots = find_spots(image, 3)
    assert spots.amplitudes == pytest.approx([50])
    assert np.allclose(spots.evaluate(), image, atol=1e-4)
