"""The dense route on large grids, and when a grid takes it, against numpy's FFT."""

import numpy as np
import pytest

import sfftkit
from sfftkit._recovery._long import is_on_lanes
from sfftkit.datasets import make_sparse_signal

# Even and odd sides, middling primes, a short last axis, an axis of one, and four axes.
SHAPES = [(256, 256), (301, 222), (34, 2001), (160, 150, 3), (270, 1, 243), (17, 16, 15, 18)]


def _noise(shape, dtype, seed=0):
    parts = np.random.default_rng(seed).uniform(0, 250, (2, *shape))
    return (parts[0] + 1j * parts[1] if np.dtype(dtype).kind == "c" else parts[0]).astype(dtype)


def _assert_is_the_top(found, x, k):
    precision = 1e-6 if x.dtype.char in "fF" and not is_on_lanes(x.shape) else 1e-13
    true = np.fft.fftn(x.astype(complex)).ravel()
    ranked = np.append(np.sort(np.abs(true))[::-1], 0)
    assert found.method == "dense" and len(found.indices) == k
    assert np.all(np.diff(found.indices) > 0)
    np.testing.assert_allclose(found.values, true[found.indices], atol=precision * ranked[0])
    np.testing.assert_allclose(
        np.sort(np.abs(found.values))[::-1], ranked[:k], rtol=1e3 * precision
    )
    assert found.residual == pytest.approx(np.linalg.norm(ranked[k:]) / np.linalg.norm(ranked))
    assert found.detection_limit == pytest.approx(ranked[k], rel=1e3 * precision)


@pytest.mark.parametrize("shape", [*SHAPES, (100, 719), (719, 100), (3, 150, 160)])
@pytest.mark.parametrize("dtype", ["u1", "i4", "f4", ">f8", "c8", "c16"])
def test_it_gives_the_largest_of_the_whole_transform(shape, dtype):
    assert is_on_lanes(shape) == (shape in SHAPES)
    x = _noise(shape, dtype)
    for k in (1, 2, 301):
        _assert_is_the_top(sfftkit.sfftn(x, k, dense="always"), x, k)
    _assert_is_the_top(sfftkit.sfftn(np.asfortranarray(x), 9, dense="always"), x, 9)


@pytest.mark.parametrize("k", [2**15, 2**15 + 256, 2**16 - 1, 2**16])
def test_k_may_pass_the_half_that_is_transformed(k):
    x = _noise((256, 256), "f8")
    _assert_is_the_top(sfftkit.sfftn(x, k, dense="always"), x, k)


def test_terms_that_are_their_own_conjugates_come_once_and_rounding_is_left_out():
    row, column = np.ogrid[:256, :300]
    x = 1 + 2 * (-1.0) ** row + 3 * (-1.0) ** (row + column) + np.cos(np.pi * column / 2)
    x += (-1.0) ** row * np.sin(np.pi * column / 2)
    found, true = sfftkit.sfftn(x, 20, dense="always"), np.fft.fftn(x)
    assert found.indices.tolist() == np.flatnonzero(np.abs(true) > 1).tolist()
    np.testing.assert_allclose(found.to_dense(), true, atol=1e-8)
    assert found.residual < 1e-12


def test_a_batch_gives_what_its_grids_give_alone():
    rows = np.array(
        [_noise((256, 256), "f4"), np.zeros((256, 256), "f4"), np.ones((256, 256), "f4")]
    )
    transform = sfftkit.SampleOptimalSFFT(7, dense="always")
    for row, line in zip(rows, transform.fit_transform(rows).toarray(), strict=True):
        assert np.array_equal(line, transform.recover(row).to_dense().ravel())


@pytest.mark.parametrize("scale", [1e-200, 1e150, 1e200])
def test_the_scale_does_not_matter(scale):
    x = _noise((256, 256), "f8")
    plain, scaled = (sfftkit.sfftn(each, 9, dense="always") for each in (x, scale * x))
    np.testing.assert_allclose(scaled.values / scale, plain.values)


@pytest.mark.parametrize(("bad", "name"), [(np.nan, "NaN at position 3, 4; fill"), (np.inf, "inf")])
def test_a_bad_sample_is_named(bad, name):
    x = _noise((256, 256), "f8")
    x[3, 4] = bad
    with pytest.raises(ValueError, match=name):
        sfftkit.sfftn(x, 9, dense="always")


def test_the_mean_of_an_image_does_not_hide_the_rest():
    """The mean alone keeps the promise."""
    row, column = np.ogrid[:1024, :1024]
    x = _noise((1024, 1024), "f8") + 8 * np.cos(2 * np.pi * (70 * row + 31 * column) / 1024)
    for seed in range(5):
        assert 70 * 1024 + 31 in sfftkit.sfftn(x, 10, random_state=seed).indices


@pytest.mark.parametrize("dtype", ["u1", "u2", "f8"])
def test_clear_fringes_and_a_flat_image_are_still_read_sparsely(dtype):
    row, column = np.ogrid[:1024, :1024]
    top = 255 if dtype == "u1" else 65_535
    wave = np.cos(2 * np.pi * (70 * row + 31 * column) / 1024)
    fringes = (top * (0.6 + 0.3 * wave + _noise((1024, 1024), "f8") / 2500)).astype(dtype)
    for x, count in ((fringes, 3), (np.full_like(fringes, top), 1)):
        true = np.fft.fftn(x).ravel()
        with sfftkit.kernels.stepwise():
            in_python = sfftkit.sfftn(x, 10, random_state=0)
        found = sfftkit.sfftn(x, 10, random_state=0)
        assert found.method == "sparse" and found.n_reads < x.size / 50
        assert found.indices.tolist() == sorted(np.argsort(np.abs(true))[-count:])
        np.testing.assert_allclose(found.values, true[found.indices], rtol=0.03)
        assert np.array_equal(found.values, in_python.values)


def test_a_mean_that_only_unread_pixels_cancel_is_not_listed():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((1024, 1024))
    x.flat[rng.choice(x.size, 30)] += 30_000
    for seed in range(5):
        assert sfftkit.sfftn(x - x.mean(), 1, random_state=seed).indices[0] != 0


def test_clear_coefficients_in_strong_noise_are_still_read_sparsely():
    """They explain too little for the promise to ask for them."""
    methods = []
    for seed in range(6):
        x, truth = make_sparse_signal((1024, 1024), 2, snr_db=-8, random_state=seed)
        found = sfftkit.sfftn(x, 2, random_state=seed)
        assert found.indices.tolist() == truth.indices.tolist()
        methods.append(found.method)
    assert methods.count("sparse") >= 4
