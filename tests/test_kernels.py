"""Compiled rounds give the very results of Python's, and plug-ins work either way."""

import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
from numba.core.runtime import _nrt_python, rtsys
from numpy.typing import NDArray

from sfftkit import (
    GeneralSFFT,
    HadamardRecover,
    NoiselessSFFT,
    SampleOptimalSFFT,
    SimpleSFFT,
    rsfft,
    set_fft_backend,
    sfft,
    sfftn,
)
from sfftkit._compiler import _image
from sfftkit.datasets import SUPPORTS, make_sparse_signal
from sfftkit.estimators import DirectEstimator, Estimator, MedianEstimator
from sfftkit.hashers import Candidates, Footprint, Hasher, LineHashing
from sfftkit.kernels import compilable, stepwise
from sfftkit.locators import PronyLocator, VotingLocator
from sfftkit.metrics import l2_ratio, relative_error
from sfftkit.testing import check_kernels

N = 2**16
MEMBERS = "indices values shape n_reads residual converged method r2 n_bits norm detection_limit"
unconverged = pytest.mark.filterwarnings("ignore::sfftkit.ConvergenceWarning")


def planted(shape=N, k=12, seed=0, **options):
    return make_sparse_signal(shape, k, random_state=seed, **options)[0]


def on_cube(k=12, seed=0, **options):
    return planted((2,) * 16, k, seed, **options).ravel()


def sparse(transform, k=12, seed=0, **options):
    return transform(k, dense="never", random_state=seed, **options)


def assert_same_both_ways(recover, x):
    with stepwise():
        expected = recover(x)
    for found in (recover(x), recover(x)):
        for name in MEMBERS.split():
            np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), name)
        assert found.values.dtype == expected.values.dtype
        assert not found.values.flags.writeable and not found.indices.flags.writeable
    return found


@pytest.mark.parametrize("support", SUPPORTS)
@pytest.mark.parametrize("n", [2**17, 100_003, 7 * 11 * 1_700, 17 * 19 * 521])
def test_on_a_line(n, support):
    for seed, k in enumerate((1, 7, 60, 300)):
        x = planted(n, k, seed, support=support)
        check_kernels(transform := sparse(NoiselessSFFT, k, seed), x)
        assert relative_error(transform.recover(x), np.fft.fft(x)) < 1e-7
        x = planted(n, min(k, 60), seed, support=support, snr_db=10 * seed + 10)
        check_kernels(transform := sparse(GeneralSFFT, min(k, 60), seed), x)
        assert l2_ratio(transform.recover(x), np.fft.fft(x), transform.k) < 1.1


@pytest.mark.parametrize("prefilter", [False, True])
@pytest.mark.parametrize("n", [2**18, 300_007, 250_000])
def test_in_one_shot(n, prefilter):
    for seed, support in enumerate(SUPPORTS):
        for snr_db in (None, 20):
            x = planted(n, 12, seed, support=support, snr_db=snr_db)
            check_kernels(transform := sparse(SimpleSFFT, 12, seed, prefilter=prefilter), x)
            found, spectrum = assert_same_both_ways(transform.recover, x), np.fft.fft(x)
            assert relative_error(found, spectrum) < 1e-7 or l2_ratio(found, spectrum, 12) < 1.1


@pytest.mark.parametrize(
    "parts",
    [
        {"hasher": "alias-first"},
        {"locator": "ladder"},
        {"locator": VotingLocator(n_hashings=8, max_misses=2)},
        {"estimator": "least-squares"},
        {"estimator": "direct"},
    ],
)
def test_one_shot_with_other_components(parts):
    check_kernels(sparse(SimpleSFFT, **parts), planted(2**18, snr_db=30))


def test_one_shot_calls_subclasses_of_its_components():
    calls = []

    class Locating(VotingLocator):
        def locate(self, measurements):
            calls.append("locate")
            return super().locate(measurements)

    class Estimating(MedianEstimator):
        def estimate(self, measurements, frequencies, guess):
            calls.append("estimate")
            return super().estimate(measurements, frequencies, guess)

    x = planted(2**18)
    for name, parts in (
        ("locate", {"locator": Locating()}),
        ("estimate", {"estimator": Estimating()}),
    ):
        transform = sparse(SimpleSFFT, prefilter=True, **parts)
        for _ in range(3):
            calls.clear()
            assert relative_error(transform.recover(x), np.fft.fft(x)) < 1e-9
            assert name in calls


@pytest.mark.parametrize("snr_db", [None, 10, 50])
@pytest.mark.parametrize("shape", [(512, 512), (300, 840), (509, 503), (32, 64, 96), (2**18,)])
def test_on_a_grid(shape, snr_db):
    for seed, support in enumerate(SUPPORTS):
        x = planted(shape, 12, seed, snr_db=snr_db, support=support)
        check_kernels(sparse(SampleOptimalSFFT, 12, seed), x)
        found = assert_same_both_ways(lambda x: sfftn(x, 12, dense="never", random_state=1), x)
        spectrum = np.fft.fftn(x)
        assert relative_error(found, spectrum) < 1e-7 or l2_ratio(found, spectrum, 12) < 1.1


@pytest.mark.parametrize("snr_db", [None, 20])
@pytest.mark.parametrize("convert", [np.asarray, np.real, lambda x: x.real.astype("f4")])
def test_on_the_cube(convert, snr_db):
    half = scipy.linalg.hadamard(256)
    for seed, k in enumerate((1, 12, 40)):
        x = convert(on_cube(k, seed, snr_db=snr_db))
        check_kernels(transform := sparse(HadamardRecover, k, seed), x)
        found = assert_same_both_ways(transform.recover, x)
        spectrum = (half @ x.reshape(256, 256) @ half).ravel() / len(x)
        assert relative_error(found, spectrum) < 1e-6 or l2_ratio(found, spectrum, k) < 1.2


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x.astype("c8"),
        lambda x: x.real,
        lambda x: x.real.astype("f4")[::-1],
        lambda x: (2000 * x.real / x.real.std()).astype("i2"),
        lambda x: np.broadcast_to(x, x.shape),
    ],
)
@pytest.mark.parametrize("transform", [NoiselessSFFT, GeneralSFFT, SimpleSFFT])
def test_any_dtype_and_layout(transform, convert):
    check_kernels(sparse(transform, 8), convert(planted(2**18, 4)))


@unconverged
@pytest.mark.parametrize("dense", ["auto", "never"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: np.zeros(2**20),
        lambda: np.random.default_rng(0).standard_normal(2**20),
        lambda: np.random.default_rng(0).standard_normal(2**20).cumsum(),
        lambda: (np.arange(2**20) % 64 == 5) * 1.0,
        lambda: 1e-200 * planted(2**20).real,
        lambda: 1e200 * planted(2**20, snr_db=20).real,
        lambda: planted(2**20, 40).real,
        lambda: planted(600, 30, snr_db=0).real,
    ],
)
def test_whatever_the_ending(make, dense):
    x, options = make(), {"dense": dense, "random_state": 0}
    for recover in (
        NoiselessSFFT(24, **options).recover,
        GeneralSFFT(24, threshold=0.3 * np.abs(np.fft.rfft(x)).max() or 1, **options).recover,
        SimpleSFFT(24, prefilter=True, **options).recover,
        lambda x: sfft(x, 24, **options),
        lambda x: rsfft(x, 12, **options),
        lambda x: sfftn(x.reshape(8, -1), 24, **options),
        lambda x: HadamardRecover(24, **options).recover(x[: 1 << len(x).bit_length() - 1]),
    ):
        assert_same_both_ways(recover, x)


@pytest.mark.parametrize("transform", [GeneralSFFT, SampleOptimalSFFT, HadamardRecover])
def test_an_unknown_k(transform):
    x = on_cube(150) if transform is HadamardRecover else planted(2**18, 150, snr_db=30)
    assert len(assert_same_both_ways(sparse(transform, None).recover, x).values) >= 150


def test_a_length_that_goes_to_the_library():
    x, previous = planted(17**4, 15), set_fft_backend("scipy")
    try:
        check_kernels(sparse(NoiselessSFFT, 15), x)
    finally:
        set_fft_backend(previous)
    check_kernels(sparse(NoiselessSFFT, 15), x)


def test_a_bad_sample_is_named_and_nothing_leaks():
    x, transforms = planted(snr_db=20), (GeneralSFFT, SampleOptimalSFFT, HadamardRecover)
    jobs = [
        (sparse(each).recover, on_cube() if each is HadamardRecover else x) for each in transforms
    ]
    jobs += [(sparse(NoiselessSFFT).recover, planted(N + 1))]
    jobs += [(sparse(SimpleSFFT, prefilter=True).recover, planted(2**18))]

    def run_all():
        for recover, signal in jobs:
            recover(signal)
            with pytest.raises(ValueError, match="NaN at position"):
                recover(np.where(np.arange(len(signal)) % 3, np.nan, signal))

    def n_live():
        counts = rtsys.get_allocation_stats()
        return counts.alloc, counts.alloc - counts.free

    run_all(), run_all()
    _nrt_python.memsys_enable_stats()
    try:
        gc.collect()
        n_made, before = n_live()
        run_all()
        gc.collect()
        assert n_live()[0] > n_made and n_live()[1] <= before
    finally:
        _nrt_python.memsys_disable_stats()


def test_a_changed_transform_does_not_take_the_old_way():
    x, locator = planted(k=1), PronyLocator()
    transform = sparse(NoiselessSFFT, 1)
    check_kernels(transform, x)
    backward = transform.recover(x).values
    transform.norm = "forward"
    np.testing.assert_allclose(transform.recover(x).values, backward / N)
    check_kernels(transform, x)
    assert transform.recover(x[: N // 2]).shape == (N // 2,)
    transform.k = True
    with pytest.raises(TypeError, match="k must be an integer"):
        transform.recover(x)
    check_kernels(transform := sparse(NoiselessSFFT, 1, locator=locator), x)
    n_reads, locator.max_tones = transform.recover(x).n_reads, 2
    assert transform.recover(x).n_reads < n_reads


def test_a_generator_gives_one_seed_to_each_call():
    used, counted = np.random.default_rng(0), np.random.default_rng(0)
    sparse(NoiselessSFFT, seed=used).recover(planted())
    counted.integers(2**63)
    assert used.random() == counted.random()


def test_threads_share_a_plan_while_its_draws_overflow(monkeypatch):
    monkeypatch.setattr(_image, "_MOST_REMEMBERED", 2)
    signals = [planted(k=4 + seed, seed=seed, snr_db=5 * seed) for seed in range(8)]
    recover, start = sparse(GeneralSFFT, seed=41).recover, threading.Barrier(4)
    with stepwise():
        expected = [recover(x).values for x in signals]

    def run(_):
        start.wait()
        return [recover(x).values for x in 5 * signals]

    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(run, range(4)):
            assert all(map(np.array_equal, found, 5 * expected))


@compilable
class Damped(Estimator):
    share: float

    def __init__(self, share=0.9):
        self.share = share

    def estimate(self, measurements, frequencies, guess):
        left, _ = measurements[-1].without(frequencies, guess).read_off(frequencies)
        return guess + self.share * left


@compilable
class Subsampling(LineHashing):
    """Aliasing, with the DFT as a sum."""

    n: int
    roots: NDArray[np.complex128]

    def __init__(self, n, n_bins):
        self.n, self.n_bins, self.noise_share = n, n_bins, 1 / n_bins
        self.candidates = Candidates(n, 1.0, n_bins, n / 2)
        self.roots = np.exp(-2j * np.pi * np.arange(n_bins) / n_bins)

    def measure(self, signal, offsets):
        rows = signal.read_strided(offsets, self.n // self.n_bins, self.n_bins, self.noise_share)
        table = np.zeros(rows.shape, np.complex128)
        for row in range(len(rows)):
            for j in range(self.n_bins):
                for t in range(self.n_bins):
                    table[row, j] += rows[row, t] * self.roots[j * t % self.n_bins]
        return table

    def footprint(self, frequencies, offsets):
        turns = offsets.reshape(-1, 1) * frequencies % self.n / self.n
        bins = (frequencies % self.n_bins).reshape(-1, 1)
        return Footprint(bins, np.ones(bins.shape), np.exp(2j * np.pi * turns))

    def identify(self, bins, tones, readings):
        return tones, readings


class SubsamplingHasher(Hasher):
    def draw(self, request, filter, rng):
        return Subsampling(request.shape[0], 32)


def test_a_plug_in_that_offers_its_kernels_runs_compiled():
    x = planted(k=3)
    check_kernels(transform := sparse(GeneralSFFT, 3, estimator=Damped(0.5)), x + 0.1 * planted())
    transform = sparse(NoiselessSFFT, 3, hasher=SubsamplingHasher())
    transform.recover(x)
    assert relative_error(transform.recover(x), np.fft.fft(x)) < 1e-9
    assert transform._known_plan(x.shape)._compiled[x.dtype] is not None


def test_plain_numpy_is_called_even_in_a_subclass_of_what_compiles():
    calls = []

    class Counting(DirectEstimator):
        def estimate(self, measurements, frequencies, guess):
            calls.append("estimate")
            return guess

    class Own(NoiselessSFFT):
        def recover_sparse(self, signal, plan, hand_over_at):
            calls.append("recover")
            return super().recover_sparse(signal, plan, hand_over_at)

    X = np.array([planted(k=1)] * 3)
    for transform in (sparse(NoiselessSFFT, 1, estimator=Counting()), sparse(Own, 1)):
        calls.clear()
        transform.fit_transform(X), transform.recover(X[0])
        assert len(calls) == 4
        with pytest.raises(AssertionError, match="ran in Python"):
            check_kernels(transform, X[0])


def test_an_attribute_is_never_compiled_as_something_else():
    @compilable
    class Unannotated(Estimator):
        share = 1.0

        def __init__(self, share=0.5):
            self.share = share

        def estimate(self, measurements, frequencies, guess):
            return guess * self.share

    @compilable
    class Misannotated(Unannotated):
        share: int

    x = planted(snr_db=20)
    with pytest.raises(AssertionError, match="share"):
        check_kernels(sparse(GeneralSFFT, estimator=Unannotated(0.999)), x)
    with pytest.raises(
        AssertionError, match=r"line \d+: Misannotated.share is annotated as an int"
    ):
        check_kernels(sparse(GeneralSFFT, estimator=Misannotated(0.999)), x)


def test_a_false_offer_is_reported_and_the_result_is_right():
    @compilable
    class Uncompilable(Estimator):
        def estimate(self, measurements, frequencies, guess):
            return np.asarray(scipy.linalg.blas.zcopy(guess, guess.copy()))

    x, transform = planted(), sparse(NoiselessSFFT, estimator=Uncompilable())
    transform.recover(x)
    with pytest.warns(
        RuntimeWarning, match=r"(?s)marked as compilable.*test_kernels.py., line \d+"
    ):
        found = transform.recover(x)
    assert relative_error(found, np.fft.fft(x)) < 1e-9 and transform.recover(x).converged
    with pytest.raises(AssertionError, match="marked as compilable is not"):
        check_kernels(sparse(NoiselessSFFT, seed=1, estimator=Uncompilable()), x)
    with pytest.raises(TypeError, match="decorates a class"):
        compilable(len)


SHARE, TABLE = 0.9, np.ones(1)


def _shared(left):
    return SHARE * TABLE[0] * left


def test_a_plug_in_follows_its_constants_arrays_and_helpers(monkeypatch):
    monkeypatch.setitem(globals(), "TABLE", np.ones(1))

    @compilable
    class Global(Estimator):
        def estimate(self, measurements, frequencies, guess):
            left, _ = measurements[-1].without(frequencies, guess).read_off(frequencies)
            return guess + _shared(left)

    x, transform = planted(snr_db=30), sparse(GeneralSFFT, estimator=Global())
    check_kernels(transform, x)
    before = transform.recover(x).values
    monkeypatch.setitem(globals(), "SHARE", 0.1)
    check_kernels(transform, x)
    assert not np.array_equal(transform.recover(x).values, before)
    TABLE[0] = 3
    check_kernels(transform, x)


@pytest.mark.parametrize("annotations", [{"share": float}, {"last": "Unknown"}, {"count": int}])
def test_an_annotation_that_does_not_fit_gives_a_warning(annotations):
    kind = compilable(
        type("Unfit", (DirectEstimator,), {"__annotations__": annotations, "share": None})
    )
    x, transform = planted(), sparse(NoiselessSFFT, estimator=kind())
    expected = transform.recover(x).values
    with pytest.warns(RuntimeWarning, match="marked as compilable is not"):
        np.testing.assert_array_equal(transform.recover(x).values, expected)


def test_an_array_parameter_that_is_changed_in_place_gets_a_new_plan():
    class Weighed(Estimator):
        def __init__(self, shares=None):
            self.shares = shares

        def estimate(self, measurements, frequencies, guess):
            return guess * self.shares[0]

    x, shares = planted(snr_db=30), np.array([1.0])
    transform = sparse(GeneralSFFT, estimator=Weighed(shares))
    before = transform.recover(x).values
    shares[0] = 0.999
    assert not np.array_equal(transform.recover(x).values, before)


def test_an_array_of_objects_never_reaches_machine_code():
    x, transform = planted(), sparse(NoiselessSFFT)
    for _ in range(4):
        assert relative_error(transform.recover(x.astype(object)), np.fft.fft(x)) < 1e-9


def test_an_evicted_plan_is_freed_without_the_collector():
    x, plans = planted(snr_db=20), []
    gc.disable()
    try:
        for seed in range(1000, 1050):
            transform = sparse(GeneralSFFT, seed=seed)
            transform.recover(x), transform.recover(x), transform.recover(x)
            plans.append(weakref.ref(transform._known_plan(x.shape)))
        assert not any(plan() for plan in plans[:10])
    finally:
        gc.enable()
