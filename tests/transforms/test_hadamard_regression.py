"""Walsh-Hadamard recovery under a budget: the regression route, r2, and lost rows."""

import numpy as np
import pytest
import scipy.linalg
from sklearn.metrics import r2_score

from sfftkit import BooleanOracle, ConvergenceWarning, HadamardRecover, swht
from sfftkit.interactions import evaluate

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def network(n_bits, seed, mean=3.0):
    """Hierarchical and not sparse, as trained models are."""
    weights = np.random.default_rng(seed).normal(size=(n_bits, 3)) * 0.8 ** np.c_[:n_bits]
    return lambda x: mean + np.tanh((2.0 * x - 1) @ weights + 0.5).sum(axis=1)


def parities(n_bits, k, seed, noise=0.0):
    rng = np.random.default_rng(seed)
    bits = rng.integers(2, size=(k, n_bits))
    bits, values = bits[np.lexsort(bits.T)], rng.choice([-1, 1], k) * rng.uniform(1, 2, k)
    return lambda x: (-1) ** (x @ bits.T) @ values + noise * rng.normal(size=len(x)), bits, values


def cube(n_bits):
    return np.arange(2**n_bits)[:, None] >> np.arange(n_bits) & 1


def true_r2(found, function):
    X = np.random.default_rng(99).integers(2, size=(4000, found.n_bits))
    return r2_score(function(X), evaluate(found, X))


@pytest.mark.parametrize(("route", "n_bits"), [("auto", 20), ("regression", 20), ("auto", 70)])
def test_a_model_is_explained_within_a_small_budget(route, n_bits):
    function, asked = network(n_bits, n_bits), []
    oracle = BooleanOracle(lambda x: asked.append(x) or function(x), n_bits)
    with pytest.warns(ConvergenceWarning, match="r2"):
        found = HadamardRecover(None, max_reads=300, route=route, random_state=0).recover(oracle)
    rows = np.concatenate(asked)
    assert found.n_reads == len(rows) == len(np.unique(rows, axis=0)) == 300
    assert true_r2(found, function) > 0.8
    assert found.r2 == pytest.approx(true_r2(found, function), abs=0.1)


@pytest.mark.parametrize("k", [None, 10, 40])
def test_an_exactly_sparse_function_is_hashed_as_before(k):
    for seed in range(20):
        function, bits, values = parities(24, 10, seed)
        oracle = BooleanOracle(function, 24)
        found = swht(oracle, k, max_reads=20_000, random_state=seed)
        hashed = HadamardRecover(k, max_reads=20_000, route="hashing", random_state=seed)
        assert found.n_reads == hashed.recover(oracle).n_reads < 6000
        assert found.converged and found.r2 == 1 and np.array_equal(found.bits, bits)
        np.testing.assert_allclose(found.values, values)


def test_an_exact_answer_stands_when_a_larger_k_is_past_the_budget():
    function, bits, _ = parities(24, 110, 0)
    found = swht(BooleanOracle(function, 24), None, max_reads=9000, random_state=0)
    assert found.converged and np.array_equal(found.bits, bits) and found.n_reads < 6000


@pytest.mark.parametrize("route", ["auto", "hashing"])
def test_a_small_budget_needs_no_k(route):
    function, bits, _ = parities(24, 4, 0)
    transform = HadamardRecover(None, max_reads=1200, route=route, random_state=0)
    found = transform.recover(BooleanOracle(function, 24))
    assert found.converged and np.array_equal(found.bits, bits)
    with pytest.raises(ValueError, match=r"minimum for 24 bits is \d+$"):
        transform.set_params(max_reads=5).recover(BooleanOracle(function, 24))


def test_noise_adds_no_terms_to_what_hashing_found():
    for seed in range(3):
        function, bits, values = parities(20, 8, seed, noise=0.5)
        found = swht(BooleanOracle(function, 20), None, max_reads=4000, random_state=seed)
        assert np.array_equal(found.bits, bits)
        np.testing.assert_allclose(found.values, values, atol=0.04)


@pytest.mark.parametrize("factor", [1.0, 1e-200, 1e200, 1 - 2j])
def test_regression_is_exact_on_few_terms_of_low_degree(factor):
    def function(x):
        return factor * (3 * x[:, 2] * x[:, 17] - (-1) ** (x[:, 5] + x[:, 8] + x[:, 21]))

    transform = HadamardRecover(None, max_reads=150, route="regression", random_state=0)
    found = transform.recover(BooleanOracle(function, 24))
    assert found.converged and found.r2 == 1
    assert found.indices.tolist() == [0, 4, 2**17, 2**17 + 4, 2**21 + 2**8 + 2**5]
    np.testing.assert_allclose(found.values / factor, [0.75, -0.75, -0.75, 0.75, -1], atol=1e-12)


@pytest.mark.parametrize(("route", "n_seeds"), [("auto", 2), ("hashing", 100)])
def test_the_mean_is_found_when_the_budget_runs_out(route, n_seeds):
    for seed in range(n_seeds):
        function = network(10, seed)
        transform = HadamardRecover(20, max_reads=500, route=route, random_state=seed)
        found = transform.recover(BooleanOracle(function, 10))
        assert found.indices[0] == 0 and len(found.indices) <= 20
        assert found.values[0] == pytest.approx(function(cube(10)).mean(), abs=0.5)


@pytest.mark.parametrize("k", [1, 3, 20, None])
@pytest.mark.parametrize("mean", [0.2, 1e4])
def test_r2_is_exact_on_the_dense_route(k, mean):
    x = network(8, 0, mean)(cube(8))
    for signal in (x, BooleanOracle(network(8, 0, mean), 8)):
        if (found := swht(signal, k, random_state=0)).n_reads >= 256:
            fitted = scipy.linalg.hadamard(256) @ found.to_dense()
            assert found.r2 == pytest.approx(r2_score(x, fitted), abs=1e-6)
    assert swht(np.full(64, 0.1), k).r2 == 1


@pytest.mark.parametrize("options", [{}, {"deterministic": True}])
@pytest.mark.parametrize("k", [1, 4, 30])
def test_r2_of_hashing_is_near_the_truth(k, options):
    for seed in range(5):
        function = network(22, seed, mean=50.0)
        transform = HadamardRecover(k, dense="never", random_state=seed, **options)
        found = transform.recover(BooleanOracle(function, 22))
        assert found.r2 == pytest.approx(true_r2(found, function), abs=0.1)


def test_an_array_takes_the_regression_route_too():
    x = network(14, 0)(cube(14))
    before, found = x.copy(), swht(x, 30, max_reads=250, norm="backward", random_state=0)
    assert found.n_reads <= 250 and len(found.values) == 30 and np.array_equal(x, before)
    assert r2_score(x, evaluate(found, cube(14))) > 0.75


@pytest.mark.parametrize("n_bits", [2, 4, 7])
def test_a_small_model_is_not_taken_for_noise(n_bits):
    function = network(n_bits, 0)
    assert true_r2(swht(BooleanOracle(function, n_bits), None, max_reads=500), function) > 0.97


def test_regression_reads_a_small_cube_whole():
    x = np.random.default_rng(0).normal(size=32)
    transform = HadamardRecover(None, max_reads=99, route="regression")
    found = transform.recover(x)
    np.testing.assert_allclose(found.to_dense(), scipy.linalg.hadamard(32) @ x / 32)
    assert found.n_reads == 32 and found.converged


@pytest.mark.parametrize("options", [{}, {"deterministic": True}])
@pytest.mark.parametrize("lost_share", [0.0, 0.05, 0.3])
def test_lost_rows_are_done_without(lost_share, options):
    for seed in range(1 if options else 4):
        function, bits, values = parities(20, 6, seed)
        transform = HadamardRecover(6, random_state=seed, **options)
        queries = transform.queries(20)
        is_lost = np.random.default_rng(seed).random(len(queries)) < lost_share
        is_lost[seed] = True
        answers = function(queries)
        for plate in (
            (queries[~is_lost], answers[~is_lost]),
            (queries, np.where(is_lost, np.nan, answers)),
            (queries, np.ma.array(answers, mask=is_lost)),
        )[: 1 if seed else 3]:
            found = transform.recover_from_answers(*plate)
            assert found.converged and found.n_reads == np.count_nonzero(~is_lost)
            np.testing.assert_array_equal(found.bits, bits)
            np.testing.assert_allclose(found.values, values, atol=1e-10)


@pytest.mark.parametrize("k", [None, 30])
def test_a_list_of_queries_serves_a_model(k):
    function, transform = network(30, 1), HadamardRecover(k, max_reads=300)
    queries = transform.queries(30)
    assert len(np.unique(queries, axis=0)) == 300
    found = transform.recover_from_answers(queries[5:], function(queries[5:]))
    assert found.r2 == pytest.approx(true_r2(found, function), abs=0.1) and found.r2 > 0.7


GAPPY = np.where(np.arange(64) == 9, np.nan, 1.0)


@pytest.mark.parametrize("table", [GAPPY, np.ma.masked_invalid(GAPPY), np.ones(63)])
def test_an_incomplete_table_is_pointed_to_the_regressor(table):
    for call in (lambda: swht(table, 2), lambda: HadamardRecover(2).fit(table[None])):
        with pytest.raises(ValueError, match="HadamardRegressor") as refusal:
            call()
        assert "BasisPursuit" not in str(refusal.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"route": "lasso"}, "route must be one of"),
        ({"route": "regression"}, "needs max_reads"),
        ({"route": "regression", "max_reads": 99, "deterministic": True}, "deterministic"),
        ({"max_reads": 3}, "minimum"),
    ],
)
def test_a_bad_route_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        HadamardRecover(**options).fit(np.ones((1, 1024)))
