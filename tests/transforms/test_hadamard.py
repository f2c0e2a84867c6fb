"""The sparse Walsh-Hadamard transform."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from sklearn.utils.estimator_checks import check_estimator

import sfftkit
from sfftkit import BooleanOracle, ConvergenceWarning, HadamardRecover, Oracle, swht
from sfftkit.estimators import Estimator


def hadamard_times(x):
    """``scipy.linalg.hadamard(len(x)) @ x``, as a Kronecker product."""
    side = 2 ** (len(x).bit_length() // 2)
    table = x.reshape(side, -1)
    return (scipy.linalg.hadamard(side) @ table @ scipy.linalg.hadamard(table.shape[1])).ravel()


class Function:
    """A sparse function by its definition, which keeps the queries it gets."""

    def __init__(self, n_bits, k, seed, support="random", values="normal", snr_db=None):
        self.rng = rng = np.random.default_rng([seed, 77])
        bits = np.zeros((8 * k, n_bits), int)
        if support == "random":
            bits = rng.integers(2, size=bits.shape)
        elif support == "low-degree":
            bits[np.arange(8 * k)[:, None], rng.integers(n_bits, size=(8 * k, 3))] = 1
        else:
            inputs = rng.choice(n_bits, k.bit_length() - 1, replace=False)
            bits[:, inputs] = np.arange(8 * k)[:, None] >> np.arange(len(inputs)) & 1
        bits = rng.permutation(np.unique(bits, axis=0))[:k]
        self.bits = bits[np.lexsort(bits.T)]
        self.values = {
            "normal": rng.normal(size=k),
            "signs": rng.choice([-1.0, 1.0], k),
            "conjunction": (-1.0) ** self.bits.sum(axis=1),
            "complex": rng.choice([1, -1, 1j, -1j], k),
            "wide": 10.0 ** rng.uniform(-7, 0, k),
        }[values]
        self.noise = 0 if snr_db is None else np.linalg.norm(self.values) * 10 ** (-snr_db / 20)
        self.asked = []
        self.oracle = BooleanOracle(self, n_bits)

    def __call__(self, x):
        self.asked.append(x.astype(np.int8))
        overlaps = (x.astype(np.float32) @ self.bits.T.astype(np.float32)).astype(np.int16)
        signs = 1 - 2 * (overlaps & 1)
        return signs @ self.values + self.noise * self.rng.normal(size=len(x))

    def assert_is(self, found, tolerance=1e-10):
        assert found.converged and found.method == "sparse"
        np.testing.assert_array_equal(found.bits, self.bits)
        np.testing.assert_allclose(found.values, self.values, rtol=0, atol=tolerance)
        assert found.values.dtype == self.values.dtype

    def assert_counted(self, found):
        asked = np.concatenate(self.asked)
        assert found.n_reads == len(asked) == len({row.tobytes() for row in asked})


def sparse_array(n_bits, k, seed):
    rng, spectrum = np.random.default_rng(seed), np.zeros(2**n_bits)
    spectrum[rng.choice(2**n_bits, k, replace=False)] = rng.choice([-3, -2, -1, 1, 2, 3], k)
    return hadamard_times(spectrum), spectrum


KINDS = [
    ("random", "normal"),
    ("random", "signs"),
    ("random", "complex"),
    ("random", "wide"),
    ("low-degree", "signs"),
    ("subspace", "conjunction"),
]


@pytest.mark.parametrize(("support", "values"), KINDS)
def test_exact_recovery(support, values):
    for seed in range(100):
        function = Function(24, 32, seed, support, values)
        found = swht(function.oracle, 32, dense="never", random_state=seed)
        function.assert_is(found)
        assert found.residual < 1e-12


@pytest.mark.parametrize(("n_bits", "snr_db"), [(24, None), (24, 15), (70, None)])
def test_k_may_be_left_out(n_bits, snr_db):
    function = Function(n_bits, 150, 0, values="signs", snr_db=snr_db)
    function.assert_is(swht(function.oracle, None, random_state=0), 1e-10 + 0.1 * function.noise)
    function.asked.clear()
    budget = 150 * n_bits
    with pytest.warns(ConvergenceWarning, match="max_reads"):
        found = HadamardRecover(None, max_reads=budget, random_state=0).recover(function.oracle)
    function.assert_counted(found)
    assert found.n_reads <= budget


@pytest.mark.parametrize("n_bits", [9, 62, 63, 64, 65, 128, 1100])
def test_any_number_of_bits(n_bits):
    function = Function(n_bits, 4, 0)
    found = swht(function.oracle, 6, random_state=0)
    function.assert_is(found)
    function.assert_counted(found)
    expected = [sum(int(bit) << i for i, bit in enumerate(row)) for row in function.bits]
    assert found.indices.tolist() == found.coords[0].tolist() == expected
    assert found.shape == (2**n_bits,) and not found.bits.flags.writeable
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(found)).bits, found.bits)
    if n_bits > 9:
        with pytest.raises(ValueError, match="too large"):
            found.to_dense()


def test_a_large_array_is_barely_read():
    x, spectrum = sparse_array(22, 100, 0)
    for seed in range(10):
        found = swht(x, 100, random_state=seed)
        np.testing.assert_array_equal(found.indices, np.flatnonzero(spectrum))
        np.testing.assert_allclose(found.values, spectrum[found.indices], atol=1e-12)
        assert found.method == "sparse" and found.converged and found.n_reads < 10_000


@pytest.mark.parametrize(("snr_db", "tolerance"), [(None, 1e-10), (20, 0.15)])
def test_a_thousand_coefficients_take_few_queries(snr_db, tolerance):
    function = Function(30, 1000, 0, values="signs", snr_db=snr_db)
    found = swht(function.oracle, 1000, random_state=0)
    function.assert_is(found, tolerance)
    function.assert_counted(found)
    assert found.n_reads <= 47_616


@pytest.mark.parametrize("values", ["signs", "complex"])
@pytest.mark.parametrize(("snr_db", "k"), [(60, 20), (20, 20), (20, 50), (0, 20)])
def test_noise_needs_no_parameter(values, snr_db, k):
    for seed in range(8):
        function = Function(26, 20, seed, "low-degree", values, snr_db)
        found = swht(function.oracle, k, random_state=seed)
        function.assert_is(found, 0.2 * function.noise)
        assert found.residual == pytest.approx((1 + 10 ** (snr_db / 10)) ** -0.5, rel=0.25)


@pytest.mark.parametrize("deterministic", [False, True])
def test_white_noise_and_silence_have_no_coefficients(deterministic):
    transform = HadamardRecover(5, deterministic=deterministic, dense="never", random_state=0)
    for seed in range(8):
        found = transform.recover(np.random.default_rng(seed).normal(size=2**18))
        assert len(found.values) == 0 and found.residual == 1
    found = transform.recover(BooleanOracle(lambda x: np.zeros(len(x)), 70))
    assert found.converged and found.bits.shape == (0, 70) and found.residual == 0


@pytest.mark.parametrize("deterministic", [False, True])
@pytest.mark.parametrize("decay", [0.8, 1.5, 3.0])
def test_compressible_input_is_within_the_l1_bound(decay, deterministic):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        spectrum = rng.permutation(np.arange(1, 2**18 + 1) ** -decay * rng.choice([-1, 1], 2**18))
        transform = HadamardRecover(16, deterministic=deterministic, dense="never", random_state=0)
        found = transform.recover(hadamard_times(spectrum))
        best = np.sort(np.abs(spectrum))[:-16].sum()
        assert np.abs(spectrum - found.to_dense()).sum() <= 1.2 * best
        assert found.n_reads < 2**18 / 8


def test_protein_fitness(data_file):
    table = np.loadtxt(data_file("Poelwijk2019.csv"), delimiter=",", skiprows=1)
    x = np.empty(2**13)
    x[table[:, 1:14].astype(int) @ 2 ** np.arange(13)] = table[:, 14]
    spectrum = hadamard_times(x) / len(x)
    best = np.linalg.norm(np.sort(np.abs(spectrum))[:-20])
    for seed in range(20):
        found = swht(x, 20, dense="never", random_state=seed)
        assert np.linalg.norm(spectrum - found.to_dense()) <= 1.25 * best
        assert found.n_reads < len(x)


@pytest.mark.parametrize(("support", "values"), KINDS)
def test_deterministic_mode_is_exact(support, values):
    k, queries = (
        16 if support == "subspace" else 20,
        HadamardRecover(20, deterministic=True).queries(24),
    )
    assert len(queries) < 2**16
    for seed in range(5):
        function = Function(24, k, seed, support, values)
        found = HadamardRecover(20, deterministic=True, random_state=seed).recover(function.oracle)
        function.assert_is(found)
        np.testing.assert_array_equal(np.concatenate(function.asked), queries)


@pytest.mark.parametrize(("n_bits", "deterministic"), [(1000, False), (100, True)])
def test_a_bound_on_the_degree_saves_queries(n_bits, deterministic):
    function = Function(n_bits, 8, 0, "low-degree", "signs")
    transform = HadamardRecover(8, deterministic=deterministic, random_state=0)
    unbounded = len(transform.queries(n_bits)) if deterministic else 2 * 4 * n_bits
    found = transform.set_params(max_degree=3).recover(function.oracle)
    function.assert_is(found)
    assert found.n_reads < unbounded / 4


def test_a_wrong_bound_on_the_degree_is_flagged():
    with pytest.warns(ConvergenceWarning, match="max_degree=2"):
        function = Function(200, 8, 0, "low-degree")
        assert not HadamardRecover(8, max_degree=2).recover(function.oracle).converged


@pytest.mark.parametrize(
    ("parameters", "snr_db"),
    [({}, None), ({"deterministic": True}, None), ({"max_reads": 20_000, "random_state": 3}, 5)],
)
def test_queries_can_be_answered_later(parameters, snr_db):
    function = Function(30, 12, 0, values="signs", snr_db=snr_db)
    queries = HadamardRecover(12, **parameters).queries(30)
    assert len(queries) <= parameters.get("max_reads", np.inf)
    shuffled = function.rng.permutation(queries)
    answers, later = function(shuffled), HadamardRecover(12, **parameters)
    found = later.recover_from_answers(shuffled, answers)
    function.assert_is(found, 1e-10 + 0.1 * function.noise)
    assert found.n_reads == len(queries)
    repeated = later.recover_from_answers(np.tile(shuffled, (2, 1)), [*answers + 1, *answers - 1])
    np.testing.assert_allclose(repeated.values, found.values)
    with pytest.raises(ValueError, match="no answer"):
        later.recover_from_answers(shuffled[::3], answers[::3])
    with pytest.raises(ValueError, match="one value for each"):
        later.recover_from_answers(shuffled, answers[1:])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("deterministic", [False, True])
def test_the_budget_is_hard(deterministic):
    transform = HadamardRecover(20, deterministic=deterministic, max_reads=10, random_state=0)
    with pytest.raises(ValueError, match="minimum") as refusal:
        transform.recover(Function(24, 20, 0).oracle)
    least, outcomes = int(str(refusal.value).split()[-1]), set()
    for budget in (least, least + 100, 2 * least, 30 * least):
        function = Function(24, 20, 0, values="signs", snr_db=3)
        found = transform.set_params(max_reads=budget).recover(function.oracle)
        function.assert_counted(found)
        assert found.n_reads <= budget
        outcomes.add(found.converged)
    assert found.converged and (deterministic or outcomes == {False, True})
    noise = np.random.default_rng(0).normal(size=2**16)
    for budget in (2**15, 2**16, 2**16 + 3000):
        assert transform.set_params(max_reads=budget).recover(noise).n_reads <= budget


@pytest.mark.parametrize("dense", ["auto", "never"])
@pytest.mark.parametrize("n_bits", [0, 1, 2, 5, 8])
def test_small_arrays_under_each_norm(n_bits, dense):
    n, rng = 2**n_bits, np.random.default_rng(0)
    for x in (rng.normal(size=n), rng.normal(size=n) + 1j * rng.normal(size=n)):
        for norm, divisor in (("backward", 1), ("ortho", n**0.5), ("forward", n)):
            before, expected = x.copy(), scipy.linalg.hadamard(n) @ x / divisor
            found = swht(x, n + 1, norm=norm, dense=dense)
            np.testing.assert_allclose(found.to_dense(), expected, atol=1e-12)
            assert found.values.dtype == x.dtype and np.array_equal(x, before)


@pytest.mark.parametrize(
    "convert",
    [np.float32, np.int16, np.complex64, lambda x: x.astype(">f8"), lambda x: x.repeat(2)[::2]],
)
def test_any_dtype_or_stride(convert):
    x, spectrum = sparse_array(18, 12, 0)
    found = swht(convert(x), 15, dense="never", random_state=0)
    np.testing.assert_allclose(found.to_dense(), spectrum, atol=1e-12)
    assert len(found.values) == 12 and found.n_reads < 2000


@pytest.mark.parametrize(("scale", "dtype"), [(1e-200, "f8"), (1e200, "f8"), (np.pi, "f4")])
def test_thresholds_are_relative(scale, dtype):
    x, spectrum = sparse_array(18, 12, 0)
    for seed in range(10):
        found = swht((x * scale).astype(dtype), 15, dense="never", random_state=seed)
        np.testing.assert_array_equal(found.indices, np.flatnonzero(spectrum))
        np.testing.assert_allclose(found.to_dense() / scale, spectrum, atol=1e-6)


class BiasedEstimator(Estimator):
    def estimate(self, measurements, frequencies, guess):
        return np.full(len(guess), 1e-3 + 0j)


def test_a_faulty_component_is_caught_and_the_dense_route_takes_over():
    x, spectrum = sparse_array(18, 5, 0)
    faulty = HadamardRecover(5, estimator=BiasedEstimator(), dense="never", random_state=0)
    with pytest.warns(ConvergenceWarning):
        assert not faulty.recover(x).converged
    found = faulty.set_params(dense="auto").recover(x)
    assert found.method == "dense"
    np.testing.assert_allclose(found.to_dense(), spectrum, atol=1e-12)


@pytest.mark.parametrize("estimator", ["direct", "median", "least-squares"])
@pytest.mark.parametrize("locator", ["bit-test", "bch"])
@pytest.mark.parametrize("hasher", ["leftover-hash", "guv"])
def test_every_combination_of_components(hasher, locator, estimator):
    parts = {"hasher": hasher, "locator": locator, "estimator": estimator}
    for seed, snr_db in enumerate([None, None, 30, 30]):
        function = Function(40, 10, seed, "low-degree", "signs", snr_db)
        found = HadamardRecover(10, random_state=seed, **parts).recover(function.oracle)
        function.assert_is(found, 1e-10 + function.noise)


@pytest.mark.parametrize("norm", ["forward", "ortho", "backward"])
def test_round_trip(norm):
    X = np.array([sparse_array(16, 6, seed)[0] for seed in range(3)])
    fitted = HadamardRecover(6, norm=norm, dense="never").fit(X)
    spectra = fitted.transform(X)
    assert spectra.dtype == np.float64 and spectra.nnz == 18
    np.testing.assert_allclose(fitted.inverse_transform(spectra), X, atol=1e-10)
    assert fitted.score(X) == pytest.approx(1)
    copy = pickle.loads(pickle.dumps(fitted)).set_params(n_jobs=2)
    reordered = copy.transform(np.asfortranarray(X[::-1]))
    np.testing.assert_array_equal(reordered.toarray()[::-1], spectra.toarray())


def causes(error):
    return [] if error is None else [str(error), *causes(error.__cause__ or error.__context__)]


WRONG_WIDTH = """
    dict_unchanged dont_overwrite_parameters dtype_object estimators_dtypes
    estimators_nan_inf estimators_pickle f_contiguous_array_estimator fit2d_predict1d
    fit_score_takes_y methods_sample_order_invariance methods_subset_invariance
    pipeline_consistency transformer_data_not_an_array transformer_general
"""
EXPECTED_FAILURES = {
    f"check_{name}": "it feeds a width that is not a power of two" for name in WRONG_WIDTH.split()
} | {"check_complex_data": "complex signals are valid input"}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("deterministic", [False, True])
def test_estimator_checks(deterministic):
    transform = HadamardRecover(deterministic=deterministic)
    results = check_estimator(transform, expected_failed_checks=EXPECTED_FAILURES)
    failures = [each for each in results if each["status"] == "xfail"]
    assert {each["check_name"] for each in failures} == set(EXPECTED_FAILURES)
    for each in failures:
        if each["check_name"] != "check_complex_data":
            assert any("power of two" in cause for cause in causes(each["exception"]))


def ones(x):
    return np.ones(len(x))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: swht(np.ones(1000), 2), ValueError, "power of two; got 1000"),
        (lambda: swht(np.ones((4, 4)), 2), ValueError, "one-dimensional"),
        (lambda: swht(np.full(2**18, np.nan), 2), ValueError, "NaN"),
        (lambda: swht(BooleanOracle(lambda x: ones(x) * np.inf, 90), 2), ValueError, "inf"),
        (lambda: swht(BooleanOracle(lambda x: [1.0], 20), 2), ValueError, "wrong length"),
        (lambda: swht(BooleanOracle(ones, 2000), 1, norm="backward"), ValueError, "overflows"),
        (lambda: swht(Oracle(ones, 1024), 2), TypeError, "BooleanOracle"),
        (lambda: swht(ones, 2), TypeError, "BooleanOracle"),
        (lambda: sfftkit.sfft(BooleanOracle(ones, 10), 2), TypeError, "swht"),
        (lambda: BooleanOracle(ones, 0), ValueError, "n_bits"),
        (lambda: BooleanOracle(None, 3), TypeError, "callable"),
        (lambda: HadamardRecover(max_degree=0).queries(20), ValueError, "max_degree"),
        (lambda: HadamardRecover(deterministic="no").queries(20), TypeError, "deterministic"),
        (lambda: HadamardRecover(hasher="aliasing").queries(20), ValueError, "Aliasing.*guv"),
        (lambda: sfftkit.GeneralSFFT(locator="bch").recover(np.ones(8)), ValueError, "BCH.*ladder"),
        (
            lambda: HadamardRecover(deterministic=True, hasher="leftover-hash").queries(20),
            ValueError,
            "LeftoverHashHasher.*guv",
        ),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
