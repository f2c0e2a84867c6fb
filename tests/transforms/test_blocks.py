import tracemalloc

import numpy as np
import pytest
import scipy.linalg

from sfftkit import GeneralSFFT, HadamardRecover, SampleOptimalSFFT, find_tones, isfft, rsfft, sfft


def assert_largest(found, spectra, k, tolerance):
    for row, spectrum in zip(found.toarray(), spectra, strict=True):
        kept, allowed = np.flatnonzero(row), tolerance * np.abs(spectrum).max()
        np.testing.assert_allclose(row[kept], spectrum[kept], rtol=0, atol=allowed)
        expected = np.sort(np.abs(spectrum))[-k:]
        np.testing.assert_allclose(np.sort(np.abs(row))[-k:], expected, rtol=0, atol=allowed)
        assert len(kept) <= k


@pytest.mark.parametrize("dtype", ["f4", "f8", "c8", "c16", "i2", ">f4", "f2"])
@pytest.mark.parametrize(
    ("n", "k"), [(1, 1), (2, 1), (3, 2), (7, 7), (300, 3), (1024, 10), (999, 200)]
)
def test_short_rows_agree_with_numpy(dtype, n, k):
    parts = 100 * np.random.default_rng(n).standard_normal((2, 150, n))
    parts[0, 1::7] += 500 * np.cos(0.7 * np.arange(n))
    X = (parts[0] + 1j * parts[1] if dtype[0] == "c" else parts[0]).astype(dtype)
    transform = GeneralSFFT(k).fit(X)
    found, spectra = transform.transform(X), np.fft.fft(X.astype(complex))
    assert_largest(found, spectra, k, 2e-3 if dtype == "f2" else 2e-6)
    np.testing.assert_allclose(transform.recover(X[5]).to_dense(), found.toarray()[5], rtol=1e-5)
    lost = np.sum(np.abs(found - spectra) ** 2, 1) / np.sum(np.abs(spectra) ** 2, 1).clip(1e-9)
    assert transform.score(X) == pytest.approx(1 - lost.mean(), abs=1e-5)


def test_awkward_rows_keep_their_places():
    X = np.random.default_rng(0).standard_normal((9, 512)).astype(np.float32)
    X[1] = 0
    X[3] *= 1e37
    X[4] *= 1e-38
    X[6] = np.arange(512) == 5
    X[7] = np.cos(2 * np.pi * 9 * np.arange(512) / 512)
    found = GeneralSFFT(6).fit_transform(X)
    assert_largest(found, np.fft.fft(X.astype(float)), 6, 1e-6)
    assert np.diff(found.indptr).tolist() == [6, 0, 6, 6, 6, 6, 6, 2, 6]


def test_a_faint_line_in_single_precision_keeps_its_digits():
    t = 2 * np.pi * np.arange(4096) / 4096
    x = (np.cos(100 * t) + 2e-6 * np.cos(333 * t)).astype(np.float32)
    found = rsfft(x, 2)
    np.testing.assert_allclose(found.values, np.fft.rfft(x.astype(float))[[100, 333]], rtol=1e-8)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_sample_is_named(bad):
    X = np.ones((300, 256), np.float32)
    X[200, 17] = bad
    with pytest.raises(ValueError, match="position 17"):
        GeneralSFFT(3).fit_transform(X)


def test_images_and_cubes_go_in_blocks_too():
    X = np.random.default_rng(0).standard_normal((40, 8, 16))
    assert_largest(SampleOptimalSFFT(5).fit_transform(X), np.fft.fft2(X).reshape(40, -1), 5, 1e-12)
    flat = X.reshape(40, -1)
    found = HadamardRecover(5, norm="backward").fit_transform(flat)
    assert found.dtype == np.float64
    assert_largest(found, flat @ scipy.linalg.hadamard(128), 5, 1e-12)


def test_working_memory_is_that_of_a_block():
    X = np.random.default_rng(0).standard_normal((2000, 4096), np.float32)
    transform = GeneralSFFT(4).fit(X)
    transform.transform(X[:2])
    tracemalloc.start()
    transform.transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 8


@pytest.mark.parametrize("function", [sfft, rsfft, isfft])
def test_axis_gives_a_result_for_each_signal(function, tmp_path):
    X = np.random.default_rng(0).standard_normal((3, 200))
    np.save(tmp_path / "columns.npy", np.ascontiguousarray(X.T))
    mapped = np.load(tmp_path / "columns.npy", mmap_mode="r")
    for table, axis in ((X, 1), (X.tolist(), -1), (X.T, 0), (mapped, -2)):
        for found, row in zip(function(table, 4, axis=axis), X, strict=True):
            np.testing.assert_allclose(found.to_dense(), function(row, 4).to_dense())


def test_axis_for_tones_with_gaps():
    X = np.ma.masked_array(np.cos(np.outer(np.arange(900), [0.5, 1.1])))
    X[100:200, 1] = np.ma.masked
    found = find_tones(X, 1, fs=2 * np.pi, nan_policy="omit", axis=0)
    np.testing.assert_allclose([each.frequencies[0] for each in found], [0.5, 1.1])


@pytest.mark.parametrize(
    ("shape", "axis", "cause"),
    [
        ((3, 8), None, "axis="),
        ((3, 8), 2, "out of bounds"),
        ((2, 3, 8), 0, "two axes"),
        ((3, 8), 1.0, "integer"),
    ],
)
def test_a_bad_axis_is_named_and_no_private_class(shape, axis, cause):
    for function in (sfft, rsfft, isfft):
        with pytest.raises((TypeError, ValueError), match=cause) as raised:
            function(np.ones(shape), 1, axis=axis)
        assert "SFFT" not in str(raised.value)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_row_depends_on_neither_its_block_nor_the_jobs(dtype, monkeypatch):
    monkeypatch.setattr("sfftkit.transforms._batches._SAMPLES_FOR_A_THREAD", 1)
    monkeypatch.setattr("sfftkit.transforms._batches._BLOCK_SAMPLES", 9000)
    X = np.random.default_rng(0).standard_normal((37, 1500)).astype(dtype)
    transform = GeneralSFFT(5).fit(X)
    together = transform.transform(X).toarray()
    np.testing.assert_array_equal(together, [transform.recover(x).to_dense() for x in X])
    np.testing.assert_array_equal(together, transform.set_params(n_jobs=2).transform(X).toarray())


@pytest.mark.parametrize("function", [sfft, rsfft, isfft])
@pytest.mark.parametrize("dtype", ["f4", "f8", "i2"])
@pytest.mark.parametrize(("n", "k"), [(5, 9), (1001, 3), (2**14, 10)])
def test_an_axis_gives_what_each_signal_gives_alone(function, dtype, n, k):
    """Among the rows are a silent one, and one too clean for an FFT in single precision."""
    rows = 100 * np.random.default_rng(n).standard_normal((21, n))
    rows[3], rows[11] = 0, 1000 * np.cos(2 * np.pi * np.arange(n) / n)
    rows = rows.astype(dtype)
    for table, axis in ((rows, 1), (rows.T.copy(), 0)):
        together = function(table, k, norm="ortho", axis=axis, random_state=0)
        for row, found in zip(rows, together, strict=True):
            alone = function(row, k, norm="ortho", random_state=0)
            assert found.indices.tolist() == alone.indices.tolist()
            np.testing.assert_allclose(found.values, alone.values, rtol=1e-5)
            assert (found.n_reads, found.method) == (alone.n_reads, alone.method)
            assert found.residual == pytest.approx(alone.residual, abs=1e-6)
            assert found.detection_limit == pytest.approx(alone.detection_limit, rel=1e-5)


def test_a_bad_sample_along_an_axis_is_named():
    rows = np.ones((9, 100))
    rows[5, 17] = np.nan
    with pytest.raises(ValueError, match="NaN at position 17"):
        rsfft(rows, 2, axis=1)
    assert rsfft(rows[:0], 2, axis=1) == []
