"""SampleOptimalSFFT, sfftn and isfftn, against numpy's fftn."""

import gc
import math
import re
import warnings
import weakref

import numpy as np
import pytest

from sfftkit import (
    ConvergenceWarning,
    GeneralSFFT,
    Oracle,
    SampleOptimalSFFT,
    isfftn,
    sfft,
    sfftn,
)
from sfftkit.datasets import make_sparse_oracle, make_sparse_signal
from sfftkit.kernels import stepwise
from sfftkit.metrics import l2_ratio, relative_error

SHAPES = [
    (2**18,),
    (512, 512),
    (500, 700),
    (509, 521),
    (509, 509),
    (3, 100_000),
    (1, 400, 1, 600),
    (48, 64, 90),
    (23, 23, 23, 23),
    (2,) * 18,
]


def recover(x, k, seed, **params):
    return SampleOptimalSFFT(k, dense="never", random_state=seed, **params).recover(x)


def recording(x):
    """An oracle for an array, and the list of the batches of flat positions it is asked for."""
    batches = []

    def func(positions):
        batches.append(np.ravel_multi_index(tuple(positions.reshape(-1, x.ndim).T), x.shape))
        return x.flat[batches[-1]]

    return Oracle(func, x.shape), batches


def lattice(shape, vectors, counts, equal=False):
    """A signal and its spectrum, whose support is the sums of multiples of the vectors."""
    points = np.indices(counts).reshape(len(counts), -1).T @ np.array(vectors) % shape
    spectrum = np.zeros(shape, complex)
    phases = np.random.default_rng(0).random(len(points))
    spectrum[tuple(points.T)] = 1 if equal else np.exp(2j * np.pi * phases)
    return np.fft.ifftn(spectrum), spectrum


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("real", [False, True])
def test_exact_without_noise(shape, real):
    x, truth = make_sparse_signal(shape, 20, real=real, dynamic_range=1e4, random_state=0)
    for seed in range(3):
        found = recover(x, 20, seed)
        assert found.converged and relative_error(found, truth) < 1e-10
        assert found.n_reads < x.size / 20


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("snr_db", [20, 3])
def test_promise_in_noise(shape, snr_db):
    x, truth = make_sparse_signal(shape, 12, snr_db=snr_db, random_state=0)
    spectrum = np.fft.fftn(x)
    for seed in range(3):
        found = recover(x, 12, seed)
        assert found.converged and l2_ratio(found, spectrum, 12) <= 1.1
        assert found.residual == pytest.approx(truth.residual, rel=0.2)
        assert found.n_reads < x.size / 10


@pytest.mark.parametrize(
    ("shape", "limit"),
    [((2**22,), 10), ((2048, 2048), 25), ((128, 128, 256), 50), ((1500, 2100), 50)],
    ids=str,
)
def test_reads_are_few(shape, limit):
    x, truth = make_sparse_signal(shape, 50, snr_db=20, random_state=0)
    for seed in range(10):
        found = recover(x, 50, seed)
        assert found.converged and found.indices.tolist() == truth.indices.tolist()
        assert np.abs(found.values - truth.values).mean() < 0.03
        assert found.n_reads <= limit * 50 * math.log2(x.size / 50)
        if len(shape) == 1:
            general = GeneralSFFT(50, dense="never", random_state=seed).recover(x)
            assert found.n_reads < general.n_reads


@pytest.mark.parametrize("equal", [False, True])
@pytest.mark.parametrize(
    ("shape", "vectors", "counts"),
    [
        ((512, 512), [(0, 16)], (32,)),
        ((512, 512), [(1, 1)], (30,)),
        ((512, 512), [(128, 0), (0, 64)], (4, 8)),
        ((512, 512), [(32, 8), (-8, 40)], (5, 5)),
        ((500, 700), [(100, 0), (0, 140)], (5, 5)),
        ((509, 521), [(1, 0)], (30,)),
        ((509, 509), [(7, 0), (0, 7)], (5, 5)),
        ((96, 96, 96), [(32, 0, 0), (0, 32, 0), (0, 0, 32)], (3, 3, 3)),
        ((32, 32, 32, 32), 16 * np.eye(4, dtype=int), (2, 2, 2, 2)),
    ],
)
def test_lines_and_lattices_are_exact(shape, vectors, counts, equal):
    x, spectrum = lattice(shape, vectors, counts, equal)
    for seed in range(3):
        found = recover(x, math.prod(counts), seed)
        assert found.converged and relative_error(found, spectrum) < 1e-10
        assert found.n_reads < x.size / 6


def test_an_image_with_edges():
    row, column = np.ogrid[:600, :800]
    image = 90 + 0.1 * row + 70 * (np.hypot(row - 250, column - 300) < 150)
    image[400:520, 450:750] -= 60
    image = image.astype(np.uint8)
    spectrum = np.fft.fftn(image)
    for seed in range(3):
        found = recover(image, 15, seed)
        assert found.converged and l2_ratio(found, spectrum, 15) <= 1.1
        assert found.n_reads < image.size / 4


@pytest.mark.parametrize("decay", [0.7, 1.5])
def test_a_compressible_spectrum(decay):
    rng, shape = np.random.default_rng(0), (500, 700)
    magnitudes = rng.permutation(np.arange(1.0, math.prod(shape) + 1) ** -decay).reshape(shape)
    spectrum = magnitudes * np.exp(2j * np.pi * rng.random(shape))
    x = np.fft.ifftn(spectrum)
    for seed in range(3):
        found = recover(x, 10, seed)
        assert found.converged and l2_ratio(found, spectrum, 10) <= 1.1
        assert found.n_reads < x.size / 4


def test_nothing_is_reported_that_is_only_noise():
    x, truth = make_sparse_signal((700, 900), 6, snr_db=15, random_state=0)
    noise = np.random.default_rng(0).standard_normal(x.shape)
    for seed in range(3):
        assert recover(x, 20, seed).indices.tolist() == truth.indices.tolist()
        assert len(recover(noise, 5, seed).indices) == 0
    assert len(recover(np.zeros(x.shape), 5, 0).indices) == 0


@pytest.mark.parametrize("shape", [(2**20, 2**20), (10_007, 9_999, 10_000), (2**40 - 87,)], ids=str)
def test_a_vast_oracle(shape):
    oracle, truth = make_sparse_oracle(shape, 10, random_state=0)
    found = SampleOptimalSFFT(10, random_state=0).recover(oracle)
    assert found.converged and relative_error(found, truth) < 1e-10 and found.n_reads < 5000


@pytest.mark.parametrize("shape", [(7,), (40, 50), (300, 400), (2**17,)], ids=str)
def test_an_oracle_is_asked_once_and_in_batches(shape):
    x, _ = make_sparse_signal(shape, 5, snr_db=10, random_state=0)
    oracle, batches = recording(x)
    found, asked = recover(oracle, 5, 0), np.concatenate(batches)
    assert found.n_reads == len(asked) == len(np.unique(asked)) and len(batches) < 12
    from_array = recover(x, 5, 0)
    assert from_array.n_reads == found.n_reads
    np.testing.assert_array_equal(from_array.values, found.values)


@pytest.mark.parametrize("snr_db", [None, 20, -5])
def test_the_budget_is_hard(snr_db):
    x, _ = make_sparse_signal((300, 400), 20, snr_db=snr_db, random_state=0)
    spectrum = np.fft.fftn(x)
    with pytest.raises(ValueError, match=r"max_reads=10 .*minimum") as refusal:
        recover(x, 20, 0, max_reads=10)
    least = int(re.findall(r"\d+", str(refusal.value))[-1])
    with pytest.raises(ValueError, match=f"{least}$"):
        recover(x, 20, 0, max_reads=least - 1)
    passed = []
    for budget in np.geomspace(least, x.size, 12).round().astype(int):
        oracle, batches = recording(x)
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = recover(oracle, 20, 0, max_reads=budget)
        assert 0 < found.n_reads == sum(map(len, batches)) <= budget
        assert [each.category for each in caught] == [ConvergenceWarning] * (not found.converged)
        error = relative_error(found, spectrum)
        assert found.residual == pytest.approx(error, rel=0.35, abs=1e-9)
        assert not found.converged or error < 1e-10 or l2_ratio(found, spectrum, 20) <= 1.1
        passed.append(found.converged)
    assert not passed[0] and passed[-1]


def test_the_budget_bars_a_dense_route_past_it():
    x = np.random.default_rng(0).standard_normal((60, 50))
    with pytest.warns(ConvergenceWarning, match="max_reads"):
        found = SampleOptimalSFFT(20, max_reads=1500, random_state=0).recover(x)
    assert found.method == "sparse" and found.n_reads <= 1500
    found = SampleOptimalSFFT(20, max_reads=3000, random_state=0).recover(x)
    assert found.method == "dense" and found.n_reads == 3000


@pytest.mark.parametrize("norm", ["backward", "ortho", "forward"])
@pytest.mark.parametrize("shape", [(1, 1), (4, 1, 3), (300, 400)], ids=str)
@pytest.mark.parametrize("dense", ["auto", "never"])
def test_the_functions_follow_numpy(norm, shape, dense):
    x, _ = make_sparse_signal(shape, min(6, math.prod(shape)), random_state=0)
    for ours, theirs in ((sfftn, np.fft.fftn), (isfftn, np.fft.ifftn)):
        assert relative_error(ours(x, 6, norm=norm, dense=dense), theirs(x, norm=norm)) < 1e-10


def test_one_axis_takes_the_route_of_sfft():
    x, _ = make_sparse_signal(2**18, 8, random_state=0)
    found, expected = sfftn(x, 8, random_state=0), sfft(x, 8, random_state=0)
    assert found.n_reads == expected.n_reads and found.values.tolist() == expected.values.tolist()


@pytest.mark.parametrize(
    "convert",
    [
        np.asfortranarray,
        lambda x: x[::-1, ::2],
        lambda x: x.astype(">f4"),
        lambda x: (x * 1e8).astype(np.int16),
        lambda x: x * 1e-200,
        lambda x: x * 1e200,
    ],
)
def test_layouts_types_and_scales(convert):
    x = convert(make_sparse_signal((400, 600), 8, real=True, random_state=0)[0])
    x.setflags(write=False)
    found = recover(x, 8, 0)
    assert found.converged and relative_error(found, np.fft.fftn(x.astype(float))) < 1e-3
    assert found.n_reads < x.size / 20


def test_bad_input():
    x = np.full((300, 400), np.nan)
    with pytest.raises(ValueError, match=r"NaN at position \d+, \d+"):
        sfftn(x, 3, dense="never")
    with pytest.raises(TypeError, match="max_reads"):
        recover(x, 3, 0, max_reads=2.5)
    with pytest.raises(ValueError, match="eps"):
        sfftn(x, 3, eps=0)
    with pytest.raises(ValueError, match=r"\(400, 300\).*\(300, 400\)"):
        recover(x, 3, 0, shape=(400, 300))


def test_a_train_of_spikes_is_not_taken_for_silence():
    x = np.zeros((512, 512))
    x[3::8, 5::16] = 1
    spectrum = np.fft.fftn(x)
    for seed in range(4):
        found = recover(x, 25, seed)
        assert found.converged and l2_ratio(found, spectrum, 25) <= 1.1


@pytest.mark.parametrize("snr_db", [None, 20])
def test_many_coefficients_on_a_prime_side(snr_db):
    x, truth = make_sparse_signal((3, 200_003), 500, snr_db=snr_db, random_state=0)
    found = recover(x, 500, 0)
    assert found.converged and found.indices.tolist() == truth.indices.tolist()
    assert relative_error(found, truth) < (0.03 if snr_db else 1e-10)
    assert found.n_reads < x.size / 8


def test_unknown_k_shares_one_budget():
    x, truth = make_sparse_signal((700, 900), 150, random_state=0)
    found = sfftn(x, None, dense="never", random_state=0)
    assert found.converged and relative_error(found, truth) < 1e-10
    assert found.n_reads < x.size / 8
    oracle, batches = recording(x)
    with pytest.warns(ConvergenceWarning):
        found = recover(oracle, None, 0, max_reads=6000)
    assert found.n_reads == len(np.unique(np.concatenate(batches))) == sum(map(len, batches))
    assert found.n_reads <= 6000 and len(np.intersect1d(found.indices, truth.indices)) > 100


@pytest.mark.parametrize("k", [5, None])
def test_the_signal_is_let_go_without_the_collector(k):
    x, _ = make_sparse_signal((301, 305), 5, snr_db=20, random_state=0)
    recover(x.copy(), k, 0)
    watched = weakref.ref(x)
    gc.disable()
    try:
        with stepwise():
            recover(x, k, 0)
        del x
        assert watched() is None
    finally:
        gc.enable()
