import itertools

import numpy as np
import pytest

from sfftkit._numeric import fast_size, kernel, kth_largest, sort_in_place
from sfftkit.transforms import Model

KEYS = {
    "even": lambda rng, m: rng.random(m),
    "ties": lambda rng, m: rng.integers(5, size=m) * 1.0,
    "equal": lambda rng, m: np.ones(m),
    "every magnitude": lambda rng, m: 10 ** rng.uniform(-300, 300, m),
    "clusters": lambda rng, m: rng.integers(3, size=m) * 2.0**40 + rng.integers(99, size=m),
    "descending": lambda rng, m: -np.arange(m, dtype=float),
}


@kernel
def sort(keys):
    return sort_in_place(keys, len(keys))


@pytest.mark.parametrize("kind", KEYS)
def test_sorting_is_stable(kind):
    for m in (0, 1, 16, 17, 500, 10_000):
        keys = KEYS[kind](np.random.default_rng(m), m)
        expected, ascending = keys.argsort(kind="stable"), np.sort(keys)
        np.testing.assert_array_equal(sort(keys), expected)
        np.testing.assert_array_equal(keys, ascending)


@pytest.mark.parametrize("kind", KEYS)
def test_selection_agrees_with_sorting(kind):
    for m in (1, 2, 17, 500):
        keys = KEYS[kind](np.random.default_rng(m), m)
        for k in {1, (m + 1) // 2, m}:
            reordered = keys.copy()
            assert kth_largest(reordered, m, k) == np.sort(keys)[-k]
            np.testing.assert_array_equal(np.sort(reordered), np.sort(keys))


def test_a_model_sorts_and_sums_frequencies_of_any_size():
    rng = np.random.default_rng(0)
    for m, n in itertools.product((0, 1, 40, 5000), (1, 7, 2**22, 2**40)):
        frequencies, values = rng.integers(n, size=m), rng.integers(1, 9, m) + 0j
        found = Model(frequencies[:0], values[:0]).plus(frequencies, values)
        distinct, places = np.unique(frequencies, return_inverse=True)
        np.testing.assert_array_equal(found.frequencies, distinct)
        np.testing.assert_array_equal(found.values, np.bincount(places, values.real))


def test_keys_that_are_not_finite_are_not_lost():
    keys = np.tile([3.0, np.nan, np.inf, 1.0, -np.inf], 20)
    assert sorted(sort(keys)) == list(range(100))
    assert np.isnan(kth_largest(np.full(9, np.nan), 9, 4))


def test_the_largest_of_a_model_with_ties():
    model = Model(np.arange(6), np.array([1, 2j, -2, 3, 2, 0.5], complex))
    kept, dropped = model.largest(3)
    assert kept.frequencies.tolist() == [1, 2, 3] and dropped == 5.25


def test_fast_sizes():
    wanted = [1, 3, 7, 33, 41, 49, 64.5, 2**15 + 1, 61_000, 62_000]
    assert list(map(fast_size, wanted)) == [1, 3, 8, 40, 48, 64, 80, 36_864, 61_440, 65_536]
