"""Shapley values and interactions, against their definitions."""

import itertools
import math
import pickle

import numpy as np
import pytest

from sfftkit import BooleanOracle, swht
from sfftkit.interactions import estimate_shapley, shapley_interactions, shapley_values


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
