"""The band route, against numpy's FFT. It reads every sample, so its results show in `n_reads`."""

import numpy as np
import pytest

import sfftkit
from sfftkit._recovery.line import _bands
from sfftkit._recovery.line._band_layout import BY_CHIRP, BY_FFT, IN_PAIRS, bands_above
from sfftkit._recovery.line._band_reading import read_band
from sfftkit.datasets import make_sparse_signal
from sfftkit.kernels import stepwise
from sfftkit.signals import as_signal

# Rich in divisors, odd, prime, and with one large factor.
LENGTHS = [2**18, 3 * 5**7, 262_147, 8 * 32_771]
# The middles of humps, in cycles a sample. A complex signal's first and last ones straddle an end.
HUMPS = {"low": [0.0], "middle": [0.13], "two": [0.02, 0.37], "top": [0.5], "negative": [-0.2]}


def _humps(n, middles, is_real=True, seed=0, floor=1e-3):
    """Noise in narrow bands: no coefficient stands out, so hashing needs bins for them all."""
    rng, frequencies = np.random.default_rng(seed), np.fft.fftfreq(n)
    distances = (frequencies[:, None] - middles + 0.5) % 1 - 0.5
    heights = np.exp(-((distances / 0.004) ** 2)).sum(axis=1) + floor
    z = np.fft.ifft(heights * rng.standard_normal(2 * n).view(complex))
    return (z.real if is_real else z) / z.std()


def _is_from_bands(found, n):
    return found.method == "sparse" and found.converged and found.n_reads > n


def _assert_true_to_numpy(found, x, k):
    true = np.fft.fft(x.astype(complex))
    ranked = np.sort(np.abs(true))[::-1]
    assert len(found.indices) == k and np.all(np.diff(found.indices) > 0)
    assert np.linalg.norm(found.values - true[found.indices]) <= found.errors[0] <= 0.1 * ranked[k]
    np.testing.assert_allclose(np.sort(np.abs(true[found.indices]))[::-1], ranked[:k], rtol=1e-3)
    assert ranked[k] * 0.999 <= found.detection_limit <= 2 * ranked[k]
    left = np.linalg.norm(ranked[k:]) / np.linalg.norm(ranked)
    assert found.residual == pytest.approx(left, rel=1e-3)


@pytest.mark.parametrize("n", LENGTHS)
@pytest.mark.parametrize("humps", HUMPS)
@pytest.mark.parametrize("is_real", [True, False])
def test_it_finds_the_largest_of_a_whole_fft(n, humps, is_real):
    for seed, k in enumerate((80, 201, 1000)):
        x = _humps(n, HUMPS[humps], is_real, seed)
        x += is_real * (0.1 * (humps == "low") + 0.1 * (humps == "top") * (-1.0) ** np.arange(n))
        found = sfftkit.sfft(x, k, random_state=seed)
        assert _is_from_bands(found, n)
        _assert_true_to_numpy(found, x, k)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-10])
def test_every_way_of_reading_keeps_to_its_tolerance(tolerance):
    """White noise has as much outside the band as can be."""
    ways = set()
    for n in LENGTHS:
        x, powers = np.random.default_rng(n).standard_normal(n), np.zeros(256)
        powers[[0, 1, 2, 60, 61, 128]] = 1.0
        plan = sfftkit.GeneralSFFT(10).make_plan((n,), 10, 0)
        for band in bands_above(plan, powers, 0.5, True):
            values = np.empty(band.width, complex)
            energy = read_band(as_signal(x), plan, band, tolerance, values)
            true = np.fft.fft(x, norm="forward")[band.low : band.low + band.width]
            assert energy == pytest.approx(np.mean(x**2), rel=1e-12)
            assert np.linalg.norm(values - true) <= tolerance * energy**0.5
            ways.add(band.way)
    assert ways == {BY_FFT, IN_PAIRS, BY_CHIRP}


@pytest.mark.parametrize("dtype", ["f4", "i2", "u1", "u2", "i4", "c8", ">f8"])
def test_any_type_and_layout_of_samples(dtype):
    scale, middle = {"u1": (25, 128), "u2": (3000, 2**15)}.get(dtype, (3000, 0))
    x = (middle + scale * _humps(2**18, [0.03], dtype != "c8")).astype(dtype)
    column = np.stack([x, 0 * x], axis=1).astype(dtype)[:, 0]
    column.flags.writeable = False
    for samples in (x, column, column):
        found = sfftkit.sfft(samples, 200, random_state=0)
        assert _is_from_bands(found, len(x))
        _assert_true_to_numpy(found, x, 200)
        dense = sfftkit.sfft(samples, 200, dense="always")
        np.testing.assert_allclose(dense.values, np.fft.fft(x.astype(complex))[dense.indices])


@pytest.mark.parametrize("scale", [1e-200, 1e-20, 1e200])
def test_the_scale_does_not_matter(scale):
    x = _humps(2**18, [0.03])
    plain, scaled = (sfftkit.rsfft(each, 100, random_state=0) for each in (x, scale * x))
    assert _is_from_bands(scaled, len(x))
    np.testing.assert_allclose(scaled.values / scale, plain.values, rtol=1e-6)


def test_a_faint_line_far_from_the_hump_is_listed():
    """With a thousandth of the energy, the promise alone would let it go."""
    n = 2**19
    for seed in range(8):
        x = _humps(n, [0.02], seed=seed)
        height = 1.5 * np.sort(np.abs(np.fft.rfft(x)))[-100]
        line = 150_000 + 257 * seed
        x += 2 * height / n * np.cos(2 * np.pi * line * np.arange(n) / n)
        found = sfftkit.rsfft(x, 100, random_state=seed)
        assert _is_from_bands(found, n) and line in found.indices


def test_the_check_notices_a_burst_that_the_survey_missed():
    n = 2**18
    x, plan = _humps(n, [0.02]), sfftkit.GeneralSFFT(200).make_plan((n,), 200, 0)
    route, starts = _bands.BandRoute(plan), _bands.frames_of(plan).starts
    assert route.run(as_signal(x), n) is not None
    between = starts[np.argmax(np.diff(starts[:-1]))] + 1000
    x[between : between + 4000] += 8 * np.cos(2.0 * np.arange(4000))
    signal = as_signal(x)
    assert route.run(signal, n) is None and signal.n_reads > n


@pytest.mark.parametrize(("bad", "name"), [(np.nan, "NaN"), (np.inf, "inf"), (-np.inf, "inf")])
def test_a_bad_sample_in_the_pass_is_named(bad, name):
    x = _humps(2**18, [0.02])
    x[123_457] = bad
    for _ in range(2):
        with pytest.raises(ValueError, match=f"{name}.* at position 123457"):
            sfftkit.rsfft(x, 100, random_state=0)


def test_a_spike_whose_square_overflows_goes_to_the_dense_route():
    x = _humps(2**18, [0.02])
    x[123_457] = 1e200
    for _ in range(2):
        found = sfftkit.rsfft(x, 100, random_state=0)
        assert found.method == "dense"
        np.testing.assert_allclose(np.abs(found.values), 1e200)


def test_python_and_compiled_rounds_agree():
    for n in LENGTHS:
        rows = np.array([_humps(n, HUMPS[name]) for name in ("low", "two", "top")])
        transform = sfftkit.GeneralSFFT(200, random_state=0).fit(rows)
        with stepwise():
            expected = [transform.recover(row) for row in rows]
        table = transform.transform(rows)
        for row, one, line in zip(rows, expected, table.toarray(), strict=True):
            assert _is_from_bands(one, n) and transform.recover(row).n_reads == one.n_reads
            assert np.array_equal(line, one.to_dense())


def test_it_is_not_taken_where_reads_or_components_matter():
    x = _humps(2**18, [0.02])
    assert _is_from_bands(sfftkit.GeneralSFFT(2000, random_state=0).recover(x), len(x))
    chosen = sfftkit.GeneralSFFT(2000, locator="block-search", random_state=0)
    assert chosen.recover(x).method == "dense"
    note = np.cos(0.1 * np.arange(2**21)) * np.exp(-np.arange(2**21) / 2**19)
    assert sfftkit.rsfft(note, 100, dense="never", random_state=0).n_reads < 2**21 / 8


@pytest.mark.parametrize("snr_db", [None, 20, 0])
@pytest.mark.parametrize("k", [1, 10, 100])
def test_scattered_coefficients_are_still_found_from_a_few_samples(snr_db, k):
    for seed in range(3):
        x, truth = make_sparse_signal(2**20, k, snr_db=snr_db, random_state=seed)
        found = sfftkit.sfft(x, k, random_state=seed)
        assert found.n_reads < 2**20 / 8 and found.indices.tolist() == truth.indices.tolist()


def test_a_large_mean_does_not_hide_the_rest():
    """The mean alone keeps the promise."""
    for seed in range(5):
        x = _humps(2**19, [0.01, 0.03], seed=seed) + 50
        found = sfftkit.sfft(x, 11, random_state=seed)
        assert _is_from_bands(found, len(x))
        _assert_true_to_numpy(found, x, 11)


@pytest.mark.parametrize("n", [40_000, 2**17, 2**20])
def test_no_weak_bin_of_a_hump_is_listed_as_its_top(n):
    x = _humps(n, [0.02])
    true = np.abs(np.fft.rfft(x))
    listed = [true[sfftkit.rsfft(x, 1, random_state=seed).indices[0]] for seed in range(60)]
    assert min(listed) == true.max()


def test_both_edges_of_a_wide_chirp_are_listed():
    """Its frames see each frequency for a moment at most, so the survey has holes."""
    t = np.arange(2**19) / 2**19
    x = np.sin(2 * np.pi * len(t) * (0.01 * t + 0.1 * t * t))
    top = np.argsort(np.abs(np.fft.rfft(x)))[-400:]
    for seed in range(8):
        assert np.isin(sfftkit.rsfft(x, 400, random_state=seed).indices, top).mean() > 0.98


def test_a_mapped_file_is_read_in_bands(tmp_path):
    x = _humps(2**18, [0.02]).astype("f4")
    np.save(tmp_path / "x.npy", x)
    found = sfftkit.sfft(np.load(tmp_path / "x.npy", mmap_mode="r"), 200, random_state=0)
    assert _is_from_bands(found, len(x))
    _assert_true_to_numpy(found, x, 200)


def test_an_unknown_k_takes_few_passes():
    x = _humps(2**19, [0.02])
    found = sfftkit.sfft(x, None, random_state=0)
    assert len(found.indices) > 2048 and found.n_reads < 3 * len(x)
