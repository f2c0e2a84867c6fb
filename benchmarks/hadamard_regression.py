"""Trained models and lab tables, beside a cross-validated LASSO and shapiq, as Markdown.

    OMP_NUM_THREADS=1 python benchmarks/hadamard_regression.py models
    OMP_NUM_THREADS=1 python benchmarks/hadamard_regression.py tables --files *.csv   # pandas
    OMP_NUM_THREADS=1 python benchmarks/hadamard_regression.py shapley --files *.npz  # shapiq

A table has the columns pos1, pos2, ... and fitness, and a game the arrays coalitions and values.
The race needs xgboost and a shapiq that has RegressionMSR. Times are the process's CPU time.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from sklearn import datasets, ensemble, neighbors
from sklearn.base import is_classifier
from sklearn.linear_model import LassoCV
from sklearn.metrics import r2_score
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, PolynomialFeatures
from sklearn.preprocessing import StandardScaler as Scaler

from sfftkit import BooleanOracle, HadamardRegressor, interactions, swht

NETWORK = make_pipeline(Scaler(), MLPClassifier((64,), random_state=0))
MODELS = {
    "cancer, boosting": ("breast_cancer", ensemble.GradientBoostingClassifier(random_state=0)),
    "digits, forest": ("digits", ensemble.RandomForestClassifier(random_state=0)),
    "digits, network": ("digits", NETWORK),
    "cancer, network": ("breast_cancer", NETWORK),
    "cancer, neighbours": (
        "breast_cancer",
        make_pipeline(Scaler(), neighbors.KNeighborsClassifier(15)),
    ),
}


def prediction_game(data: str, model: Any) -> BooleanOracle:
    """The prediction for the first sample, with the inputs that are off at their training mean."""
    features, labels = getattr(datasets, f"load_{data}")(return_X_y=True)
    sample, baseline = features[0], features[1:].mean(axis=0)
    model.fit(features[1:], labels[1:])

    def value(masks: np.ndarray) -> np.ndarray:
        inputs = np.where(masks, sample, baseline)
        is_class = is_classifier(model)
        return model.predict_proba(inputs)[:, labels[0]] if is_class else model.predict(inputs)

    return BooleanOracle(value, len(sample), dtype=bool)


def lasso(is_binary: bool) -> Pipeline:
    """Over all inputs and pairs."""
    signs = FunctionTransformer(lambda X: 1.0 - 2 * np.asarray(X))
    pairs = PolynomialFeatures(interaction_only=True, include_bias=False)
    return make_pipeline(
        signs if is_binary else OneHotEncoder(), pairs, LassoCV(alphas=30, tol=1e-3)
    )


def timed(function: Callable, *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def header(*titles: str) -> None:
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def models(n_seeds: int) -> None:
    header("model", "queries", "median R²", "least", "largest error of `r2`", "LASSO", "seconds")
    for name, recipe in MODELS.items():
        oracle, rng = prediction_game(*recipe), np.random.default_rng(0)
        fresh, paid = rng.integers(2, size=(2, 20_000, oracle.n_bits))
        truth = oracle.func(fresh)
        for budget in (500, 2000, 10_000):
            runs = []
            for seed in range(n_seeds):
                found, seconds = timed(swht, oracle, None, max_reads=budget, random_state=seed)
                score = r2_score(truth, interactions.evaluate(found, fresh))
                runs.append((score, abs(found.r2 - score), seconds))
            scores, errors, times = np.transpose(runs)
            peer = lasso(True).fit(paid[:budget], oracle.func(paid[:budget])).score(fresh, truth)
            figures = (
                f"{each:.3f}" for each in (np.median(scores), min(scores), max(errors), peer)
            )
            row(name, f"{budget:,}", *figures, f"{np.median(times):.1f}")


def tables(n_seeds: int, files: list[Path]) -> None:
    import pandas as pd

    header("table", "share", "rows", "median R²", "LASSO", "seconds")
    for path in files:
        table = pd.read_csv(path).dropna(subset="fitness")
        X, y = table.filter(regex=r"^pos\d+$"), table["fitness"]
        for share in (0.05, 0.2, 0.5):
            runs = []
            for seed in range(n_seeds):
                train = X.sample(frac=share, random_state=seed).index
                given, rest = (X.loc[train], y[train]), (X.drop(train), y.drop(train))
                fitted, seconds = timed(HadamardRegressor().fit, *given)
                peer = lasso(fitted.spectrum_ is not None).fit(*given)
                runs.append((fitted.score(*rest), peer.score(*rest), seconds))
            ours, theirs, seconds = np.median(runs, axis=0)
            figures = (f"{each:.3f}" for each in (ours, theirs))
            row(path.stem, f"{share:.0%}", f"{len(train):,}", *figures, f"{seconds:.1f}")


def stored_game(path: Path) -> BooleanOracle:
    stored = np.load(path)
    powers = 1 << np.arange(stored["coalitions"].shape[1])
    values = stored["values"][np.argsort(stored["coalitions"].astype(int) @ powers)]
    return BooleanOracle(lambda masks: values[masks @ powers], len(powers), dtype=bool)


def shapley(n_seeds: int, files: list[Path]) -> None:
    """Mean squared errors as multiples of paired KernelSHAP's: ours / RegressionMSR's."""
    from shapiq.approximator import KernelSHAP, RegressionMSR

    games = {path.stem: stored_game(path) for path in files}
    games["wine, network"] = prediction_game("wine", NETWORK)
    games["wine, forest"] = prediction_game("wine", ensemble.RandomForestClassifier(random_state=0))
    budgets, ratios, covered, times = (200, 1000, 4000), [], [], []
    header("game", "inputs", *(f"{budget:,} calls" for budget in budgets))
    for name, oracle in games.items():
        n, cells = oracle.n_bits, []
        truth = interactions.shapley_values(swht(oracle, 2**n))
        for budget in budgets:
            errors = []
            for seed in range(1000, 1000 + n_seeds):
                ours, seconds = timed(
                    interactions.estimate_shapley, oracle, budget, random_state=seed
                )
                peers = (
                    RegressionMSR(n, "SV", random_state=seed),
                    KernelSHAP(n, pairing_trick=True, random_state=seed),
                )
                theirs = [
                    each.approximate(budget, oracle.func).get_n_order_values(1) for each in peers
                ]
                errors.append(np.square(np.array([ours.values, *theirs]) - truth).sum(axis=1))
                covered.append(np.mean(np.abs(ours.values - truth) <= 2 * ours.errors))
                times.append(seconds)
            cells.append(np.mean(errors, axis=0)[:2] / np.mean(errors, axis=0)[2])
        row(name, n, *(f"{ours:.2g} / {theirs:.2g}" for ours, theirs in cells))
        ratios.append(cells)
    means = np.exp(np.log(ratios[: len(files) or None]).mean(axis=0))
    row("stored games, geometric mean", "", *(f"{a:.2g} / {b:.2g}" for a, b in means))
    shape = len(games), len(budgets), n_seeds
    row(
        "within two errors",
        "",
        *(f"{each:.0%}" for each in np.reshape(covered, shape).mean((0, 2))),
    )
    row("seconds", "", *(f"{each:.1f}" for each in np.median(np.reshape(times, shape), (0, 2))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("job", choices=("models", "tables", "shapley"))
    parser.add_argument("--files", type=Path, nargs="*", default=[], help="tables or games")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.job == "models":
        models(arguments.seeds)
    else:
        {"tables": tables, "shapley": shapley}[arguments.job](arguments.seeds, arguments.files)
