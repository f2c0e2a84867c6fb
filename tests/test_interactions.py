"""Interactions, against their definitions on small cubes."""

import math
import pickle

import numpy as np
import pytest

import sfftkit
from sfftkit import BooleanOracle, swht
from sfftkit.interactions import banzhaf_values, evaluate, moebius, shapley_values, terms

N_BITS = 5
CUBE = np.c_[: 2**N_BITS] >> np.arange(N_BITS) & 1


@pytest.mark.parametrize("norm", ["forward", "ortho", "backward"])
@pytest.mark.parametrize("seed", range(4))
def test_against_brute_force(norm, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=32) + (1j * rng.normal(size=32) if seed % 2 else 0)
    found = pickle.loads(pickle.dumps(swht(x, 32, norm=norm)))
    np.testing.assert_allclose(evaluate(found, CUBE), x)
    np.testing.assert_allclose(evaluate(found, CUBE[7:8].astype(bool)), x[7:8])
    signs = sum(v * (1 - 2 * CUBE[:, list(s)]).prod(axis=1) for s, v in terms(found).items())
    products = sum(v * CUBE[:, list(s)].prod(axis=1) for s, v in moebius(found).items())
    np.testing.assert_allclose([signs, products], [x, x])
    for i in range(N_BITS):
        without = np.flatnonzero(CUBE[:, i] == 0)
        changes = x[without + 2**i] - x[without]
        weights = [1 / N_BITS / math.comb(N_BITS - 1, size) for size in CUBE[without].sum(axis=1)]
        assert shapley_values(found)[i] == pytest.approx(changes @ weights)
        assert banzhaf_values(found)[i] == pytest.approx(changes.mean())


def test_terms_are_named_and_ranked_past_64_bits():
    found = swht(BooleanOracle(lambda x: 3 * x[:, 7] * x[:, 150] - x[:, 20], 200), 9)
    names = [f"x{i}" for i in range(200)]
    assert moebius(found, names) == pytest.approx({("x7", "x150"): 3, ("x20",): -1})
    assert list(terms(found))[3:] == [(20,), ()]
    np.testing.assert_allclose(shapley_values(found)[[7, 20, 150]], [1.5, -1, 1.5])


def test_silence_has_no_terms():
    found = swht(np.zeros(1024), 3)
    assert terms(found) == moebius(found) == {} and not shapley_values(found).any()
    assert evaluate(found, np.ones((2, 10))).tolist() == [0, 0]


def test_plots_take_the_names():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    found = swht(1.0 - 2 * (CUBE[:, 0] ^ CUBE[:, 3]), 1)
    ax = sfftkit.plotting.plot_spectrum(found, figure.subplots(), names=list("abcde"))
    assert [label.get_text() for label in ax.get_xticklabels()] == ["{a, d}"]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda found: evaluate(found, CUBE[:, 1:]), ValueError, r"shape \(m, 5\)"),
        (lambda found: evaluate(found, 2 * CUBE), ValueError, "only 0 and 1"),
        (lambda found: terms(found, list("abc")), ValueError, "each of the 5"),
        (lambda found: terms(found, list("aabcd")), ValueError, "4 distinct"),
        (lambda found: terms(None), TypeError, "SparseSpectrum"),
        (lambda found: terms(sfftkit.sfft(np.ones(8), 1)), ValueError, "Fourier"),
        (
            lambda found: moebius(swht(BooleanOracle(lambda x: x.sum(axis=1) % 2, 60), 2)),
            ValueError,
            "60 inputs is too large",
        ),
    ],
)
def test_a_bad_request_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call(swht(np.ones(32), 1))
