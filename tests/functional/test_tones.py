import copy
import dataclasses
import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

from sfftkit import ConvergenceWarning, Oracle, find_tones

N = 2**22
# A length for each way through: hashings, the whole spectrum, and a short one.
ROUTES = [(N, "never"), (6000, "auto"), (200, "auto")]


def noise_at(t, seed):
    """Complex Gaussian noise, each part of variance 1, that depends only on the position."""
    z = (t.astype(np.uint64) + np.uint64(seed * 2**41 + 1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        z = (z ^ (z >> np.uint64(shift))) * np.uint64(factor)
    z ^= z >> np.uint64(31)
    size, turns = ((z >> np.uint64(32)) + 0.5) / 2**32, (z & np.uint64(2**32 - 1)) / 2**32
    return np.sqrt(-2 * np.log(size)) * np.exp(2j * np.pi * turns)


def formula(n, bins, amplitudes, phases=None, *, noise=0.0, real=True, seed=0, envelope=None):
    """The envelope, a function of t / n, shapes the first tone."""
    phases = np.zeros(len(bins)) if phases is None else phases

    def at(t):
        x = noise * noise_at(t, seed)
        for i, (f, a, phase) in enumerate(zip(bins, amplitudes, phases, strict=True)):
            tone = a * np.exp(1j * (2 * np.pi * (f / n * t % 1) + phase))
            x += tone * envelope(t / n) if envelope and i == 0 else tone
        return x.real if real else x

    return at


def signal(n, *args, **kwargs):
    at = formula(n, *args, **kwargs)
    return Oracle(at, n) if n > 2**20 else at(np.arange(n))


def assert_tones(found, bins, amplitudes, phases=None, *, off=0.05, error=0.05):
    assert found.converged
    assert_allclose(found.frequencies, bins, rtol=0, atol=off)
    assert_allclose(found.amplitudes, amplitudes, rtol=error)
    if phases is not None:
        assert np.abs(np.angle(np.exp(1j * (found.phases - phases)))).max() < 4 * off + error


def true_residual(x, found):
    model = found.evaluate(np.arange(len(x)) / found.fs)
    return np.linalg.norm(x - model) / np.linalg.norm(x.astype(float))


@pytest.mark.parametrize("k", [3, None])
@pytest.mark.parametrize("fraction", [0.0, 0.5, None])
def test_three_tones_spanning_40_db_in_noise(k, fraction):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        bins, phases = rng.uniform(0, N / 2, 3), rng.uniform(-3, 3, 3)
        bins = bins if fraction is None else np.floor(bins) + fraction
        x = signal(N, bins, [100, 10, 1], phases, noise=0.5**0.5, seed=seed)
        found = find_tones(x, k, fs=N, dense="never", random_state=seed)
        assert_tones(found, bins, [100, 10, 1], phases)
        assert found.n_reads < 0.05 * N
        assert found.residual == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("n", [32, 101, 257, 4099, 2**15, 100_003, N])
def test_clean_tones_are_exact_at_any_length(n, real):
    bins, phases = n * np.array([0.1234, 0.3771 if real else -0.3771]), [1.0, -2.0]
    found = find_tones(signal(n, bins, [2, 0.01], phases, real=real), 5, fs=n, dense="never")
    assert_tones(found, bins, [2, 0.01], phases, off=1e-5, error=1e-6)
    assert found.residual < 1e-7
    assert (found.method, found.is_real) == ("sparse", real)


@pytest.mark.parametrize("n", [2**31 - 1, 2**40])
def test_the_longest_oracles(n):
    bins = n * np.array([0.41, 1e-7, 0.2]) + 0.3
    x = signal(n, bins, [30, 3, 1], noise=0.5)
    found = find_tones(x, 3, fs=n, random_state=0)
    assert_tones(found, bins, [30, 3, 1], [0, 0, 0])
    assert found.n_reads < 300_000


@pytest.mark.parametrize(
    ("x", "bins", "amplitudes", "phases"),
    [
        ([-3.0], [0], [3], [np.pi]),
        ([2j], [0], [2], [np.pi / 2]),
        ([3, 1], [0, 1], [2, 1], [0, 0]),
        ([5, 5, 5], [0], [5], [0]),
        ([0, 1, 0, -1], [1], [1], [-np.pi / 2]),
        (np.cos(np.arange(7) + 1), [7 / (2 * np.pi)], [1], [1]),
    ],
)
def test_a_handful_of_samples(x, bins, amplitudes, phases):
    assert_tones(find_tones(x, 3, fs=len(x)), bins, amplitudes, phases, off=1e-6, error=1e-6)


@pytest.mark.parametrize(("n", "dense"), ROUTES)
@pytest.mark.parametrize("gap", [0.6, 2, 12])
def test_close_tones_are_told_apart(n, dense, gap):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        bins, phases = n * rng.uniform(0.1, 0.4) + np.array([0, gap]), rng.uniform(-3, 3, 2)
        x = signal(n, bins, [1, 0.4], phases, noise=0.003, seed=seed)
        assert_tones(find_tones(x, None, fs=n, dense=dense, random_state=seed), bins, [1, 0.4])


@pytest.mark.parametrize(("n", "dense"), ROUTES)
@pytest.mark.parametrize("distance", [0.4, 1.5, 5])
def test_tones_next_to_zero_and_nyquist(n, dense, distance):
    bins = [distance, n / 2 - distance]
    x = signal(n, bins, [1, 0.5], [1, 2], noise=0.003)
    assert_tones(find_tones(x, None, fs=n, dense=dense, random_state=0), bins, [1, 0.5], [1, 2])


@pytest.mark.parametrize(("n", "dense"), ROUTES)
@pytest.mark.parametrize("real", [True, False])
def test_an_offset_and_nyquist_are_exactly_there(n, dense, real):
    bins, phases = [0, 2.3, n / 2 if real else -n / 2], [np.pi, 1, 0]
    x = signal(n, bins, [10, 2, 1], phases, noise=0.01, real=real)
    found = find_tones(x, None, fs=n, dense=dense, random_state=0)
    assert_tones(found, bins, [10, 2, 1], phases)
    assert_array_equal(found.frequencies[::2], bins[::2])


@pytest.mark.parametrize(("n", "dense"), ROUTES[:2])
@pytest.mark.parametrize(
    ("envelope", "width"),
    [
        pytest.param(lambda u: np.exp(-0.2 * u), 0.1, id="slow decay"),
        pytest.param(lambda u: np.exp(-12 * u), 1, id="fast decay"),
        pytest.param(lambda u: np.exp(5j * np.pi * (u - 0.5) ** 2), 3, id="slow drift"),
        pytest.param(lambda u: np.exp(60j * np.pi * (u - 0.5) ** 2), 30, id="fast drift"),
        pytest.param(lambda u: np.abs(u - 0.4) < 0.2, 0.5, id="gated"),
    ],
)
def test_an_unsteady_tone_is_one_result(n, dense, envelope, width):
    for seed in range(2):
        bins = n * np.random.default_rng(seed).uniform([0.12, 0.35], [0.2, 0.45])
        x = signal(n, bins, [1, 0.03], noise=0.003 * seed, envelope=envelope)
        found = find_tones(x, 6, fs=n, dense=dense, random_state=seed)
        assert len(found.frequencies) == 2
        assert np.all(np.abs(found.frequencies - bins) < [width, 0.05])
        assert found.amplitudes[1] == pytest.approx(0.03, rel=0.1)


def test_a_decay_in_a_short_signal_is_one_result():
    x = signal(200, [40.3], [1], noise=0.001, envelope=lambda u: np.exp(-10 * u))
    assert_allclose(find_tones(x, 4, fs=200).frequencies, [40.3], atol=0.3)


def test_a_drift_wider_than_the_first_tables_is_found():
    x = signal(2**26, [5e6], [1], envelope=lambda u: np.exp(3000j * np.pi * (u - 0.5) ** 2))
    found = find_tones(x, 1, fs=2**26, random_state=0)
    assert_allclose(found.frequencies, [5e6], atol=1500)
    assert_allclose(found.amplitudes, [1], rtol=0.01)
    assert found.residual < 0.02


def test_a_failed_check_warns_or_goes_dense():
    n = 2**20
    x = signal(n, [3.5e5], [1], envelope=lambda u: np.exp(120_000j * np.pi * (u - 0.5) ** 2))
    with pytest.warns(ConvergenceWarning, match="failed its check"):
        found = find_tones(x, 1, dense="never", random_state=0)
    assert (found.converged, found.method) == (False, "sparse")
    found = find_tones(x, 1, fs=n, random_state=0)
    assert (found.converged, found.method) == (True, "dense")
    assert_allclose(found.frequencies, [3.5e5], atol=600)


def test_the_strongest_of_many_harmonics():
    bins, amplitudes = N / 48 * np.arange(1, 21), 1 / np.arange(1, 21)
    found = find_tones(signal(N, bins, amplitudes), 4, fs=N, random_state=0)
    assert_tones(found, bins[:4], amplitudes[:4])
    left = np.linalg.norm(amplitudes[4:]) / np.linalg.norm(amplitudes)
    assert found.residual == pytest.approx(left, rel=0.15)


@pytest.mark.parametrize(("n", "dense"), [*ROUTES, (20, "auto"), (400, "auto")])
@pytest.mark.parametrize("real", [True, False])
def test_white_noise_has_no_tones(n, dense, real):
    for seed in range(4):
        x = signal(n, [], [], noise=1, real=real, seed=seed)
        found = find_tones(x, None, dense=dense, random_state=seed)
        assert (len(found.frequencies), found.residual, found.converged) == (0, 1, True)


@pytest.mark.parametrize("n", [2**16, 2**19])
def test_a_tone_in_coloured_noise(n):
    x = scipy.signal.lfilter([1], [1, -0.9], signal(n, [], [], noise=1)) + signal(n, [9999.4], [2])
    found = find_tones(x, None, fs=n, dense="auto" if n == 2**16 else "never", random_state=0)
    assert_tones(found, [9999.4], [2])


def test_auto_reads_everything_for_a_tone_too_weak_for_the_tables():
    x = signal(2**20, [1234.5], [0.03], noise=1)
    assert not len(find_tones(x, 1, dense="never", random_state=0).frequencies)
    found = find_tones(x, 1, fs=2**20, random_state=0)
    assert found.method == "dense"
    assert_tones(found, [1234.5], [0.03], off=0.15, error=0.2)


@pytest.mark.parametrize("n", [1, 100, 5000, 2**18])
def test_silence(n):
    found = find_tones(np.zeros(n), 3, dense="never")
    assert (len(found.frequencies), found.residual, found.converged) == (0, 0, True)


@pytest.mark.parametrize("dense", ["auto", "never"])
@pytest.mark.parametrize(
    ("dtype", "scale"), [("f8", 1e-200), ("f8", 1e200), (">f4", 1e-19), ("i2", 9000)]
)
def test_scale_and_rounding_add_no_tones(dtype, scale, dense):
    n = 48 * 2048
    x = scale * signal(n, [2048], [1], [0.3])
    x = (np.rint(x) if dtype == "i2" else x).astype(dtype)
    before = x.copy()
    assert_tones(find_tones(x, None, fs=n, dense=dense), [2048], [scale], [0.3], error=1e-3)
    assert_array_equal(x, before)


def test_the_limit_for_unknown_k_is_reported(monkeypatch):
    monkeypatch.setattr("sfftkit.transforms._offgrid.MAX_TONES_UNASKED", 2)
    x = signal(4000, [100.2, 700.5, 1500], [3, 2, 1])
    with pytest.warns(ConvergenceWarning, match="limit of 2 tones"):
        found = find_tones(x, None, fs=4000)
    assert_allclose(found.frequencies, [100.2, 700.5])
    assert not found.converged


def test_reads_are_counted_and_a_seed_repeats():
    at, asked = formula(N, [777.7], [1], noise=0.1), []
    x = Oracle(lambda t: asked.append(len(t)) or at(t), N)
    first = find_tones(x, 1, random_state=5)
    assert first.n_reads == sum(asked)
    assert_array_equal(find_tones(x, 1, random_state=5).frequencies, first.frequencies)


def test_memory_does_not_grow_with_the_signal():
    x = signal(2**31, [3e8 + 0.5], [1], noise=1)
    find_tones(x, 1, random_state=0)
    tracemalloc.start()
    try:
        assert_tones(find_tones(x, None, fs=2**31, random_state=0), [3e8 + 0.5], [1])
        assert tracemalloc.get_traced_memory()[1] < 150e6
    finally:
        tracemalloc.stop()


class Chunked:
    """An array that is made as it is sliced, and notes which chunks were touched."""

    dtype, chunks, ndim = np.dtype(float), (2**16,), 1

    def __init__(self, at, n):
        self.at, self.shape, self.touched = at, (n,), set()

    def __getitem__(self, where):
        self.touched.add(where.start // self.chunks[0])
        return self.at(np.arange(where.start, where.stop))


@pytest.mark.parametrize("real", [True, False])
def test_steady_tones_in_a_chunked_store_touch_few_chunks(real):
    n = 2**27
    bins = np.array([n / 5 + 0.5, 0, n / 3])
    store = Chunked(formula(n, bins, [100, 10, 1], [1, 0, 2], noise=0.7, real=real), n)
    store.dtype = np.dtype(float if real else complex)
    assert_tones(find_tones(store, 3, fs=n, random_state=0), bins, [100, 10, 1], [1, 0, 2])
    assert len(store.touched) < 80  # of 2,048


def test_close_tones_in_a_chunked_store():
    n, bins = 2**21, [50_000.2, 50_003.1]
    store = Chunked(formula(n, bins, [2, 1]), n)
    assert_tones(find_tones(store, 2, fs=n, dense="never", random_state=0), bins, [2, 1])


@pytest.mark.parametrize("dense", ["auto", "never"])
def test_mains_hum(data_file, dense):
    fs, x = wavfile.read(data_file("038_ref.wav"))
    found = find_tones(x, 3, fs=fs, dense=dense, random_state=0)
    assert_allclose(found.frequencies, [50, 150, 0], atol=0.01)
    assert_allclose(found.amplitudes[:2], [16_176, 444], rtol=0.02)
    assert true_residual(x, found) < 0.003
    assert found.residual == pytest.approx(true_residual(x, found), abs=0.001)


@pytest.mark.parametrize("dense", ["auto", "never"])
def test_organ_partials(data_file, dense):
    fs, x = wavfile.read(data_file("organ-C3.wav"))
    found = find_tones(x, 4, fs=fs, dense=dense, random_state=0)
    assert_allclose(np.sort(found.frequencies), [49.4, 261.43, 522.6, 1045.6], atol=0.2)
    assert found.amplitudes[0] == pytest.approx(18_655, rel=0.01)
    assert found.residual == pytest.approx(true_residual(x, found), rel=0.1)


def test_the_result_is_immutable_and_so_are_its_copies():
    found = find_tones(signal(500, [50.5], [1]), 1)
    for tones in found, pickle.loads(pickle.dumps(found)), copy.deepcopy(found):
        assert_allclose(tones.frequencies, [0.101])
        with pytest.raises(ValueError, match="read-only"):
            tones.amplitudes[0] = 2
        with pytest.raises(dataclasses.FrozenInstanceError):
            tones.residual = 0


@pytest.mark.parametrize(
    ("x", "arguments", "error", "message"),
    [
        (np.ones(9), {"k": 0}, ValueError, "k must be at least 1"),
        (np.ones(9), {"k": 1.5}, TypeError, "k must be an integer"),
        (np.ones(9), {"k": 1, "fs": 0}, ValueError, "fs must be"),
        (np.ones(9), {"k": 1, "fs": np.nan}, ValueError, "fs must be"),
        (np.ones(9), {"k": 1, "dense": "often"}, ValueError, "dense must be"),
        (np.ones((9, 2)), {"k": 1}, ValueError, "one-dimensional"),
        ([], {"k": 1}, ValueError, "empty"),
        ([1, np.nan, 2], {"k": 1}, ValueError, "NaN at position 1"),
        (np.full(2**18, np.inf), {"k": 1}, ValueError, "inf at position"),
    ],
)
def test_bad_input(x, arguments, error, message):
    with pytest.raises(error, match=message):
        find_tones(x, **arguments)
