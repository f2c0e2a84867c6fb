"""Shapley values and interactions, against their definitions."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.linear_model import LinearRegression

from sfftkit import BooleanOracle, swht
from sfftkit.interactions import estimate_shapley, explain, shapley_interactions, shapley_values


def cube(n):
    return np.c_[: 2**n] >> np.arange(n) & 1


def by_definition(values, *inputs):
    """The Shapley index of one input or two."""
    n = len(values).bit_length() - 1
    rest, n_others = np.flatnonzero(~cube(n)[:, inputs].any(axis=1)), n - len(inputs)
    change = sum(
        (-1) ** (len(inputs) - sum(on)) * values[rest + np.dot(on, 1 << np.array(inputs))]
        for on in itertools.product((0, 1), repeat=len(inputs))
    )
    counts = np.array([math.comb(n_others, size) for size in np.bitwise_count(rest)])
    return (change / counts).sum() / (n_others + 1)


def exact(values):
    return np.array([by_definition(values, i) for i in range(len(values).bit_length() - 1)])


def network(n, seed):
    rng = np.random.default_rng(seed)
    return np.tanh(cube(n) @ rng.normal(0.3, 1, (n, 6))) @ rng.uniform(size=6)


@pytest.mark.parametrize("n", [1, 2, 3, 6, 9])
def test_the_whole_cube_gives_exact_values(n):
    values = np.random.default_rng(n).normal(size=2**n)
    found = estimate_shapley(values, 10_000)
    np.testing.assert_allclose(found.values, exact(values), atol=1e-12)
    np.testing.assert_allclose(shapley_values(found.spectrum), found.values, atol=1e-12)
    assert found.n_reads == 2**n and not found.errors.any()


@pytest.mark.parametrize("budget", [16, 17, 40, 126, 127])
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_any_budget_is_kept_and_the_values_sum_to_the_whole(budget, scale):
    values, asked = network(7, 0), []

    def game(rows):
        asked.extend(places := rows @ (1 << np.arange(7)))
        return values[places] * scale

    found = estimate_shapley(BooleanOracle(game, 7), budget, random_state=budget)
    assert len(set(asked)) == len(asked) == found.n_reads == budget // 2 * 2
    assert found.values.sum() / scale == pytest.approx(values[-1] - values[0])
    assert np.isfinite(found.errors).all()


@pytest.mark.parametrize("seed", range(2))
def test_a_few_interactions_and_a_jump_at_the_empty_row_are_exact(seed):
    def game(x):
        return 3.0 * x[:, [1, 30, 69]].all(axis=1) - x[:, 5] * x[:, 6] + 7 * x.any(axis=1)

    truth = np.full(70, 0.1)
    truth[[1, 30, 69, 5, 6]] += 1, 1, 1, -0.5, -0.5
    found = estimate_shapley(BooleanOracle(game, 70), 600, random_state=seed)
    np.testing.assert_allclose(found.values, truth, atol=1e-6)


def test_errors_are_honest_and_below_those_of_a_linear_fit():
    scores, ours, linear = [], 0.0, 0.0
    for seed in range(12):
        values, rng = network(12, seed), np.random.default_rng(seed)
        found, truth = estimate_shapley(values, 300, random_state=seed), exact(values)
        scores.extend((found.values - truth) / found.errors)
        rows = rng.random((149, 12)).argsort(axis=1) < rng.integers(1, 12, (149, 1))
        rows, share = np.r_[rows, ~rows], (values[-1] - values[0]) / 12
        on = rows.sum(axis=1, keepdims=True)
        targets, roots = (
            values[rows @ (1 << np.arange(12)), None] - on * share,
            (on * (12 - on)) ** -0.5,
        )
        kernel = np.linalg.lstsq((rows - on / 12) * roots, targets * roots, 1e-9)[0][:, 0] + share
        ours, linear = (
            ours + np.sum((found.values - truth) ** 2),
            linear + np.sum((kernel - truth) ** 2),
        )
    assert np.mean(np.abs(scores) < 2) > 0.88 and 0.7 < np.std(scores) < 1.3
    assert ours < linear / 2


def test_a_result_is_repeatable_and_pickles():
    oracle = BooleanOracle(lambda x: np.sqrt(x @ np.arange(10)), 10)
    one, other = (estimate_shapley(oracle, 60, random_state=3) for _ in range(2))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(one)).values, other.values)


def test_pairwise_indices_follow_their_definition():
    values = np.random.default_rng(0).normal(size=64)
    truth = [[by_definition(values, i, j) if i != j else 0 for j in range(6)] for i in range(6)]
    np.testing.assert_allclose(shapley_interactions(swht(values, 64)), truth, atol=1e-12)


@pytest.mark.parametrize(
    ("game", "budget", "error", "cause"),
    [
        (np.ones(64), 8, ValueError, "minimum is 16"),
        (np.ones(48), 20, ValueError, "shape"),
        (np.ones(64) * 1j, 20, TypeError, "complex"),
        (np.full(64, np.nan), 20, ValueError, "NaN"),
    ],
)
def test_bad_input_is_named(game, budget, error, cause):
    with pytest.raises(error, match=cause):
        estimate_shapley(game, budget)


@pytest.mark.parametrize("seed", range(5))
def test_a_sum_of_few_among_more_inputs_than_calls_is_exact(seed):
    rng, weights = np.random.default_rng(seed), np.zeros(300)
    weights[rng.choice(300, 10, replace=False)] = rng.uniform(1, 3, 10) * rng.choice([-1, 1], 10)
    found = estimate_shapley(BooleanOracle(lambda x: x @ weights + 5, 300), 200, random_state=seed)
    np.testing.assert_allclose(found.values, weights, atol=1e-7)
    assert found.errors.max() < 1e-7


@pytest.mark.parametrize("degree", [4, 8, 27])
def test_errors_allow_for_a_rare_event(degree):
    oracle = BooleanOracle(lambda x: x[:, :degree].all(axis=1) * 1.0, 30)
    for seed in range(3):
        found = estimate_shapley(oracle, 200, random_state=seed)
        misses = np.abs(found.values - (np.arange(30) < degree) / degree)
        assert np.all(misses < 5 * found.errors + 1e-9) and np.median(found.errors) < 0.0625


@pytest.mark.parametrize("model", [np.sum, LinearRegression()])
def test_a_model_is_sent_to_explain(model):
    with pytest.raises(TypeError, match=r"interactions\.explain"):
        estimate_shapley(model, 100)


def two_outputs(X):
    return np.c_[np.tanh(X[:, 0] * X[:, 1] + X[:, 2]), X.max(axis=1)]


@pytest.mark.parametrize("entries", [10, 200, 2**21])
def test_explain_follows_the_definition_in_batches_of_any_size(entries, monkeypatch):
    monkeypatch.setattr("sfftkit.interactions._masking._BATCH_ENTRIES", entries)
    (X, background), sizes = np.random.default_rng(0).normal(size=(2, 3, 5)), []
    background[:, 4] = X[0, 4]
    found = explain(lambda rows: sizes.append(rows.size) or two_outputs(rows), X, background)
    for row, values in zip(X, found.values, strict=True):
        game = np.mean([two_outputs(np.where(cube(5), row, each)) for each in background], axis=0)
        np.testing.assert_allclose(values.T, [exact(each) for each in game.T], atol=1e-12)
    np.testing.assert_allclose(found.base_values + found.values.sum(axis=1), two_outputs(X))
    assert max(sizes) <= entries and (len(sizes) == 1 or entries < 2**21)
    assert not found.errors.any() and not found.values[0, 4].any()


def test_two_classes_share_a_fit_and_keep_the_budget():
    rng, sizes = np.random.default_rng(0), []
    weights, row = rng.normal(size=(2, 12))

    def chances(X):
        sizes.append(len(X))
        return 1 / (1 + np.exp(np.outer(X @ weights, [1, -1])))

    found = explain(chances, row, np.zeros(12), max_reads=200, random_state=0)
    assert sizes == [200]
    truth = np.transpose([exact(each) for each in chances(cube(12) * row).T])
    assert (
        np.all(np.abs(found.values[0] - truth) < 4 * found.errors[0]) and found.errors.max() < 0.02
    )
    np.testing.assert_array_equal(found.values[..., 0], -found.values[..., 1])
    assert found.to_frame()[1].shape == (1, 12)


def test_a_frame_keeps_its_dtypes_and_labels():
    columns = {"n": [1, 4], "kind": pd.Categorical(["b", "a"]), "word": ["x", None], "same": 1.5}
    X = pd.DataFrame(columns, index=["p", "q"])
    background = pd.DataFrame({"same": [1.5], "word": ["y"], "kind": ["a"], "n": [2]})

    def model(rows):
        assert rows.dtypes.equals(X.dtypes)
        return rows["n"] + 10 * rows["kind"].cat.codes + 100 * rows["word"].isna()

    found = explain(model, X, background)
    truth = pd.DataFrame([[-1.0, 10, 0, 0], [2, 0, 100, 0]], X.index, X.columns, dtype=float)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(found)).to_frame(), truth)
    assert not explain(model, X[:1], X[:1]).values.any()
    bars = found.plot(Figure().subplots(), row=1)
    assert bars.get_yticklabels()[0].get_text() == "word"
    assert bars.patches[0].get_width() == pytest.approx(100)
    assert len(found.plot(Figure().subplots()).collections[0].get_offsets()) == 8


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"background": pd.DataFrame({"a": [0], "c": [0]})}, ValueError, r"lacks \['b'\]"),
        ({"background": np.zeros((2, 3))}, ValueError, "3 columns"),
        ({"background": np.zeros((0, 2))}, ValueError, "background is empty"),
        ({"model": lambda X: np.ones(len(X) + 1)}, ValueError, "length"),
        ({"model": lambda X: np.full(len(X), np.nan)}, ValueError, "NaN"),
        ({"model": lambda X: ["yes"] * len(X)}, TypeError, "predict_proba"),
        ({"model": LinearRegression()}, TypeError, "model.predict"),
        ({"max_reads": 2}, ValueError, "minimum is 4"),
    ],
)
def test_explain_names_bad_input(change, error, cause):
    X = pd.DataFrame({"a": [1], "b": [2]})
    with pytest.raises(error, match=cause):
        explain(**{"model": lambda X: X["a"], "X": X, "background": 0 * X} | change)
