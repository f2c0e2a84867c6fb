"""HadamardRegressor."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import sklearn
from sklearn.linear_model import LassoCV, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures
from sklearn.utils.estimator_checks import check_estimator

from sfftkit import HadamardRegressor
from sfftkit.interactions import evaluate


def complete(*alphabets):
    return pd.DataFrame(itertools.product(*alphabets), columns=list("pqrstu"[: len(alphabets)]))


def variance_shares(table, y):
    """The analysis of variance of a complete table, by its definition."""
    effects = {(): y.mean()}
    for size in range(1, table.shape[1] + 1):
        for names in itertools.combinations(table, size):
            means = pd.Series(y).groupby([table[name] for name in names]).transform("mean")
            effects[names] = means - sum(v for key, v in effects.items() if set(key) < set(names))
    return {key: np.mean(v**2) / y.var() for key, v in effects.items() if key}


def assert_shares(fitted, table):
    for names, share in variance_shares(table, fitted.predict(table)).items():
        assert fitted.interactions_.get(names, 0) == pytest.approx(share, abs=1e-9)
    assert list(fitted.interactions_.values()) == sorted(fitted.interactions_.values())[::-1]


@pytest.mark.parametrize("k", [None, 5])
def test_a_complete_binary_table_is_transformed(k):
    rng = np.random.default_rng(0)
    X, y, order = np.c_[:64] >> np.arange(6) & 1, rng.normal(size=64), rng.permutation(64)
    expected = scipy.linalg.hadamard(64) @ y / 64
    expected[np.argsort(-np.abs(expected))[k or 64 :]] = 0
    fitted = HadamardRegressor(k).fit(X[order].astype(bool), y[order])
    np.testing.assert_allclose(fitted.spectrum_.to_dense(), expected, atol=1e-12)
    np.testing.assert_allclose(fitted.predict(X), scipy.linalg.hadamard(64) @ expected)
    assert fitted.spectrum_.r2 == pytest.approx(fitted.score(X, y))


def test_a_complete_table_of_letters_is_fitted_exactly():
    table = complete("ACGT", [False, True], "x", [0.5, 1, 2])
    y = np.random.default_rng(0).normal(size=len(table))
    fitted = HadamardRegressor().fit(table, y)
    np.testing.assert_allclose(fitted.predict(table), y)
    assert fitted.spectrum_ is None
    assert_shares(fitted, table)
    additive = HadamardRegressor(max_degree=1).fit(table, y)
    assert set(additive.interactions_) == {("p",), ("q",), ("s",)}
    assert_shares(additive, table)


@pytest.mark.parametrize("seed", range(3))
def test_missing_rows_of_letters_are_predicted(seed):
    table, rng = complete("ACGT", "ACGT", "xyz", [0, 1], [0, 1]), np.random.default_rng(seed)
    y = (2.0 * (table.p == "A") * (table.r == "y") + table.q.map(ord) / 9 - table.s).to_numpy()
    rows = rng.permutation(len(y))[:110]
    fitted = HadamardRegressor().fit(table.iloc[rows], y[rows])
    assert fitted.score(table, y) > 0.9999
    assert_shares(fitted, table)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(fitted)).predict(table), fitted.predict(table)
    )


def test_rare_mutations_are_fitted():
    rng = np.random.default_rng(0)
    X = rng.random((1400, 12)) < 0.12
    y = X @ rng.normal(size=12) + (X[:, :6] & X[:, 6:]) @ rng.normal(0, 5, 6)
    fitted = HadamardRegressor().fit(X[:400], y[:400] + 0.1 * rng.normal(size=400))
    assert fitted.score(X[400:], y[400:]) > 0.98
    np.testing.assert_allclose(evaluate(fitted.spectrum_, X), fitted.predict(X), atol=1e-9)


def test_a_fractional_design_is_read_as_its_lowest_terms():
    X = np.c_[:128] >> np.arange(7) & 1
    X = np.c_[X, X[:, :4].sum(axis=1) % 2]
    fitted = HadamardRegressor().fit(X, X[:, 7] + X[:, 0] * X[:, 1] + X[:, 2] * 3.0)
    assert set(fitted.interactions_) == {(7,), (0,), (1,), (0, 1), (2,)}


def test_k_and_max_degree_bound_the_terms():
    X = np.random.default_rng(0).integers(2, size=(150, 9))
    y = np.tanh(X @ np.linspace(2, 0, 9) - 3)
    spectrum = HadamardRegressor(12, max_degree=2).fit(X, y).spectrum_
    assert len(spectrum.values) == 12 and spectrum.bits.sum(axis=1).max() == 2


def test_noise_is_not_taken_for_signal_even_with_repeated_rows():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X, y = rng.integers(2, size=(100, 14)), rng.normal(size=100)
        assert HadamardRegressor().fit(np.tile(X, (3, 1)), np.tile(y, 3)).r2_ < 0.15


def test_a_constant_column_keeps_its_bit_and_has_no_effect():
    X = np.random.default_rng(0).integers(2, size=(60, 8)) * (np.arange(8) != 1)
    fitted = HadamardRegressor().fit(X, 1.0 + 2 * X[:, 4])
    assert fitted.spectrum_.indices.tolist() == [0, 16] and fitted.interactions_ == {(4,): 1}
    assert fitted.predict(np.ones((1, 8))) == pytest.approx(3)


@pytest.mark.parametrize("name", ["Poelwijk2019", "Phillips2021_CR6261_h1", "Lite2020_ParD3"])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_lab_table_is_fitted_no_worse_than_by_a_lasso(name, data_file):
    table = pd.read_csv(data_file(f"{name}.csv")).dropna(subset="fitness")
    X, y = table.filter(like="pos"), table.fitness
    train = X.sample(frac=0.05, random_state=0).index
    lasso = make_pipeline(
        OneHotEncoder(drop="if_binary"),
        PolynomialFeatures(interaction_only=True),
        LassoCV(cv=3, eps=1e-2, tol=1e-2),
    )
    ours, theirs = (
        model.fit(X.loc[train], y[train]).score(X.drop(train), y.drop(train))
        for model in (HadamardRegressor(), lasso)
    )
    assert ours >= theirs


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning", "ignore:.*unseen")
def test_regressor_passes_the_estimator_checks():
    faulty = {"check_positive_only_tag_during_fit": "it centres integer categories in place"}
    excused = faulty if sklearn.__version__.startswith("1.6.") else None
    check_estimator(HadamardRegressor(max_degree=1), expected_failed_checks=excused)


TABLE = complete("AC", "xyz")
Y = np.arange(6.0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.fit(["ACG", "AC"], [1, 2]), "from 2 to 3 letters"),
        (lambda model: model.fit(TABLE, Y, sample_weight=-Y), "[Nn]egative"),
        (lambda model: model.fit(TABLE, Y, sample_weight=0 * Y), "zero"),
        (lambda model: model.fit(TABLE, Y).predict(TABLE[["q", "p"]]), "feature names"),
        (lambda model: model.fit(TABLE.replace("z", None), Y), "'q' has a missing entry"),
        (lambda model: model.fit(TABLE, np.where(Y, Y, np.nan)), "NaN.* 1 of 6 rows"),
        (lambda model: model.fit(np.arange(400.0).reshape(200, 2), np.ones(200)), "distinct"),
        (lambda model: model.set_params(k=0).fit(TABLE, Y), "k must be"),
    ],
)
def test_a_bad_table_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(HadamardRegressor())


def test_a_pyarrow_table_keeps_its_names_and_types():
    pyarrow = pytest.importorskip("pyarrow")
    bits = np.random.default_rng(0).integers(2, size=(3, 60))
    table = pyarrow.table({"a": bits[0], "b": bits[1], "c": np.array(["x", "y"])[bits[2]]})
    y = 4.0 * (bits[1] ^ bits[2])
    fitted = HadamardRegressor().fit(table, y)
    assert list(fitted.interactions_) == [("b", "c")]
    np.testing.assert_allclose(fitted.predict(table), y, atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"k": 20}, {"k": 250}, {"max_degree": 3}])
def test_r2_of_a_complete_table_is_that_of_rows_held_out(options):
    X, noise = np.c_[:256] >> np.arange(8) & 1, np.random.default_rng(0).normal(size=256)
    signal = 4.0 * X[:, 0] * X[:, 1]
    scores = [HadamardRegressor(**options).fit(X, y).r2_ for y in (noise, signal + noise, signal)]
    assert scores[0] < 0.05 and 0.5 < scores[1] < 0.8 and scores[2] == pytest.approx(1)


def test_unique_labels_explain_no_noise():
    labels = [[f"sample {number}"] for number in range(300)]
    assert HadamardRegressor().fit(labels, np.random.default_rng(0).normal(size=300)).r2_ < 0.05


@pytest.mark.parametrize(("n_levels", "n_doubles"), [(2, 0), (2, 5), (2, 30), (6, 0), (6, 40)])
def test_single_mutants_predict_double_ones(n_levels, n_doubles):
    rng = np.random.default_rng(0)
    effects = np.c_[np.zeros(20), -rng.exponential(size=(20, n_levels - 1))]
    singles = np.concatenate([level * np.eye(20, dtype=int) for level in range(1, n_levels)])
    doubles = singles[rng.integers(len(singles), size=(2, 300))].max(axis=0)
    X = np.r_[0 * singles[:1], singles, doubles[:n_doubles]]
    y = effects[np.arange(20), X].sum(axis=1) + rng.normal(0, 0.02, len(X))
    truth = effects[np.arange(20), doubles].sum(axis=1)
    assert HadamardRegressor().fit(X, y).score(doubles, truth) > 0.9


@pytest.mark.parametrize("container", [list, np.array, pd.Series, pd.DataFrame])
def test_aligned_strings_are_columns_of_letters(container):
    letters = np.random.default_rng(0).choice(list("ACGT"), size=(100, 6))
    y, strings = 2.0 * (letters[:, 1] == "G"), ["".join(row) for row in letters]
    fitted = HadamardRegressor().fit(container(strings), y)
    assert fitted.interactions_[1,] == pytest.approx(1)
    np.testing.assert_allclose(fitted.predict(container(["AGAAAA", "GAGGGG"])), [2, 0], atol=1e-6)


def test_a_column_of_a_few_words_stays_one_column():
    fitted = HadamardRegressor().fit([["cat"], ["cot"], ["dog"]] * 4, [1, 5, 2] * 4)
    assert fitted.n_features_in_ == 1 and fitted.predict([["cot"]]) == pytest.approx(5)


@pytest.mark.parametrize("n_rows", [40, 48])
def test_an_unseen_letter_counts_as_the_mean_of_the_others(n_rows):
    table = complete("ACGT", "ACGT", "xyz").sample(n_rows, random_state=0)
    fitted = HadamardRegressor().fit(table, table.p.map(ord) + 3.0 * (table.r == "x"))
    with pytest.warns(UserWarning, match="'p'.*unseen.*'W'"):
        predicted = fitted.predict(complete("W", "C", "x"))
    assert predicted == pytest.approx(fitted.predict(complete("ACGT", "C", "x")).mean())


@pytest.mark.parametrize("n_constant", [62, 200])
def test_a_complete_library_in_a_long_sequence_is_predicted(n_constant):
    stem, y = "M" * n_constant, np.random.default_rng(0).normal(size=16)
    strings = [stem + one + other for one in "ACGT" for other in "ACGT"]
    fitted = HadamardRegressor().fit(strings, y)
    np.testing.assert_allclose(fitted.predict(strings), y)
    with pytest.warns(UserWarning, match="unseen"):
        predicted = fitted.predict([stem + "AW", stem + "WA", stem + "WW", "W" + strings[5][1:]])
    np.testing.assert_allclose(predicted, [y[:4].mean(), y[::4].mean(), y.mean(), y[5]])


def test_weights_discount_noisy_rows():
    rng = np.random.default_rng(0)
    X, effects, noise = rng.integers(2, size=(400, 10)), rng.normal(size=10), np.tile([0.05, 9], 50)
    y = X[:100] @ effects + noise * rng.normal(size=100)
    assert HadamardRegressor().fit(X[:100], y, noise**-2).score(X, X @ effects) > 0.99


def test_few_rows_of_many_letters_are_fitted_as_well_as_by_a_ridge_on_pairs():
    rng = np.random.default_rng(0)
    X = rng.integers(20, size=(1500, 3))
    y = np.logaddexp(0, 2 * rng.normal(size=(3, 20))[np.arange(3), X].sum(axis=1) - 2)
    ridge = make_pipeline(OneHotEncoder(), PolynomialFeatures(interaction_only=True), RidgeCV())
    ours, theirs = (
        model.fit(X[:200], y[:200]).score(X[200:], y[200:])
        for model in (HadamardRegressor(), ridge)
    )
    assert ours > theirs - 0.02
