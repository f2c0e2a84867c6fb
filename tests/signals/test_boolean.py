"""BooleanOracle: the rows that it passes, and the answers that it keeps."""

import pickle

import numpy as np
import pytest

from sfftkit import BooleanOracle, HadamardRecover, swht


class Flaky:
    """It fails at the calls listed, and keeps the rows that it answered."""

    def __init__(self, error, failing):
        self.error, self.failing, self.n_calls, self.answered = error, failing, 0, []

    def __call__(self, x):
        self.n_calls += 1
        if self.n_calls in self.failing:
            raise self.error
        self.answered += [row.tobytes() for row in x]
        return 3 * x[:, 1] * x[:, 20] - x[:, 5]


def test_boolean_masks_come_in_batches():
    weights, sizes = np.arange(1.0, 13), []

    def value(masks):
        sizes.append(len(masks))
        return [weights[mask].sum() for mask in masks]

    found = swht(BooleanOracle(value, 12, dtype=bool, batch_size=7), 13, random_state=0)
    np.testing.assert_allclose(found.values, [39, *-weights / 2])
    assert max(sizes) == 7


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
@pytest.mark.parametrize("options", [{}, {"max_reads": 200, "route": "regression"}])
def test_answers_outlive_a_failure(error, options):
    oracle = BooleanOracle(Flaky(error, (3, 6)), 24, batch_size=20)
    transform = HadamardRecover(5, random_state=0, **options)
    for n_kept in (40, 80):
        with pytest.raises(error, match=f"keeps the {n_kept} answers"):
            transform.recover(oracle)
        oracle = pickle.loads(pickle.dumps(oracle))
    found, answered = transform.recover(oracle), oracle.func.answered
    assert found.n_reads == len(answered) == len(set(answered))
    undisturbed = transform.recover(BooleanOracle(Flaky(error, ()), 24))
    np.testing.assert_array_equal(found.values, undisturbed.values)
    transform.recover(oracle)
    assert len(answered) == 2 * found.n_reads


def test_another_function_is_asked_afresh():
    oracle = BooleanOracle(Flaky(RuntimeError, (3,)), 24, batch_size=20)
    with pytest.raises(RuntimeError):
        swht(oracle, 5)
    oracle.func = lambda x: np.full(len(x), 7.0)
    assert swht(oracle, 5).values.tolist() == [7]


def test_an_oracle_from_before_its_options_works():
    oracle = BooleanOracle.__new__(BooleanOracle)
    oracle.__dict__.update(func=lambda x: x[:, 3], n_bits=20)
    assert swht(oracle, 2).indices.tolist() == [0, 8]


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [("dtype", str, TypeError), ("dtype", "mask", TypeError), ("batch_size", 0, ValueError)],
)
def test_a_bad_option_is_named(name, value, error):
    with pytest.raises(error, match=name):
        BooleanOracle(len, 3, **{name: value})
