"""`interactions.explain` beside shap's KernelExplainer, at equal calls and equal time, as Markdown.

    OMP_NUM_THREADS=1 python benchmarks/hadamard_explain.py   # needs shap

An error is the sum of squares over that of the exact values, which shap's TreeExplainer gives.
Times are the process's CPU time for a row, with the model's own.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import shap
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import GradientBoostingClassifier

from sfftkit import interactions


def ours(model: Callable, rows: Any, background: Any, calls: int) -> Any:
    return interactions.explain(model, rows, background, max_reads=calls, random_state=0).values


def kernel(model: Callable, rows: Any, background: Any, calls: int) -> Any:
    np.random.seed(0)  # noqa: NPY002
    # By default it keeps only ten inputs, which would add to its error.
    explainer = shap.KernelExplainer(model, background)
    return explainer.shap_values(rows, nsamples=calls, l1_reg=False, silent=True)


def measure(method: Callable, calls: int, truth: Any) -> tuple[float, float]:
    start = time.process_time()
    values = method(calls)
    seconds = (time.process_time() - start) / len(truth)
    return np.square(values - truth).sum() / np.square(truth).sum(), seconds


def main(n_rows: int) -> None:
    X, y = load_breast_cancer(return_X_y=True)
    order = np.random.default_rng(0).permutation(len(X))
    X, y = X[order].astype(np.float32).astype(float), y[order]  # trees compare in single precision
    rows, known = X[:n_rows], X[n_rows:]
    print("| depth | background | calls | ours | KernelExplainer | the same in our time |")
    print("| --- " * 6 + "|")
    for depth, size in (3, 1), (6, 1), (6, 20):
        model = GradientBoostingClassifier(max_depth=depth, subsample=0.5, random_state=0)
        model.fit(known, y[n_rows:])
        truth = shap.TreeExplainer(model, known[:size]).shap_values(rows)
        task = model.decision_function, rows, known[:size]
        ours(model.decision_function, rows[:1], known[:size], 200)  # loads the compiled code
        peer = partial(kernel, *task)
        for calls in 200, 2000:
            error, seconds = measure(partial(ours, *task), calls, truth)
            equal_calls = equal_time = measure(peer, calls, truth)
            more = calls
            for _ in range(2):  # its time is not quite in proportion to its calls
                more = round(more * seconds / equal_time[1])
                equal_time = measure(peer, more, truth)
            cells = [
                f"{e:.1e} in {t:.3f} s" for e, t in ((error, seconds), equal_calls, equal_time)
            ]
            print(
                f"| {depth} | {size} | {calls:,} | {' | '.join(cells)}, {more:,} calls |",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=10)
    warnings.simplefilter("ignore")
    main(parser.parse_args().rows)
