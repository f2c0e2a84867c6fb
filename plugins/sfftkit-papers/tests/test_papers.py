"""The papers' algorithms, against planted spectra and numpy."""

import ast
import importlib
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import sfftkit_papers
from sfftkit_papers import CheraghchiIndyk, ExactHIKP, GeneralHIKP, Kapralov
from sklearn.base import clone

from sfftkit import BooleanOracle, ConvergenceWarning, Oracle
from sfftkit.cli import main
from sfftkit.datasets import SUPPORTS, make_sparse_oracle, make_sparse_signal
from sfftkit.estimators import DirectEstimator
from sfftkit.metrics import l2_ratio, relative_error

FOURIER = {ExactHIKP: (2**20,), GeneralHIKP: (2**20,), Kapralov: (1024, 1024)}
ALL = [*FOURIER, CheraghchiIndyk]


def planted(algorithm, seed, noise):
    """Eight unit coefficients among 2^20, computed only where they are read."""
    rng = np.random.default_rng(seed)
    if algorithm is CheraghchiIndyk:
        indices, signs = np.sort(rng.choice(2**20, 8, replace=False)), rng.choice([-1.0, 1.0], 8)
        masks = indices >> np.arange(20)[:, None] & 1
        return BooleanOracle(lambda x: (1 - 2 * (x @ masks % 2)) @ signs, 20), indices, signs
    oracle, truth = make_sparse_oracle(FOURIER[algorithm], 8, random_state=seed)
    steps = np.array([*oracle.shape[1:], 1])

    def sample(t):
        white = noise[(t.reshape(len(t), -1) @ steps + 7919 * seed) % 2**20]
        return 2**20 * oracle.func(t) + (0 if algorithm is ExactHIKP else white)

    return Oracle(sample, oracle.shape), truth.indices, truth.values


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("algorithm", ALL)
def test_eight_coefficients_in_a_hundred_seeds(algorithm):
    at_20_db = 0.2 * np.random.default_rng(0).standard_normal(2**21).view(complex)
    tolerance = 0.1 if algorithm in (GeneralHIKP, Kapralov) else 1e-9
    n_right = 0
    for seed in range(100):
        x, indices, values = planted(algorithm, seed, at_20_db)
        found = algorithm(8, norm="forward", random_state=seed).recover(x)
        is_right = found.indices.tolist() == indices.tolist()
        is_right = is_right and np.abs(found.values - values).max() < tolerance
        assert found.n_reads < 2**20 and (is_right or not found.converged)
        n_right += is_right and found.converged
    assert n_right >= 95


@pytest.mark.parametrize("support", SUPPORTS)
@pytest.mark.parametrize(
    ("algorithm", "shape", "snr_db"),
    [
        (ExactHIKP, 100_003, None),
        (GeneralHIKP, 1_000_003, None),
        (GeneralHIKP, 2**18, 10),
        (Kapralov, (600, 700), None),
        (Kapralov, (600, 700), 10),
    ],
)
def test_structured_supports_and_any_length(algorithm, shape, snr_db, support):
    x, _ = make_sparse_signal(shape, 6, snr_db=snr_db, support=support, random_state=1)
    found, spectrum = algorithm(6, dense="never", random_state=0).recover(x), np.fft.fftn(x)
    assert found.converged
    assert relative_error(found, spectrum) < 1e-9 or l2_ratio(found, spectrum, 6) < 1.1


@pytest.mark.parametrize("hasher", ["guv", "leftover-hash"])
def test_both_figures_against_the_hadamard_matrix(hasher):
    x = make_sparse_signal((2,) * 18, 6, snr_db=20, real=True, random_state=0)[0].ravel()
    half = scipy.linalg.hadamard(2**9)
    spectrum = (half @ x.reshape(2**9, -1) @ half).ravel() / 2**18
    found = CheraghchiIndyk(6, hasher=hasher, dense="never", random_state=0).recover(x)
    assert found.converged and found.n_reads < len(x) / 4 and l2_ratio(found, spectrum, 6) < 1.1


class Overshooting(DirectEstimator):
    def estimate(self, measurements, frequencies, guess):
        return 1.9 * guess


@pytest.mark.parametrize("algorithm", [ExactHIKP, GeneralHIKP, CheraghchiIndyk])
def test_a_wrong_answer_is_flagged_or_replaced(algorithm):
    x = 1.0 + (-1.0) ** np.arange(2**18)
    with pytest.warns(ConvergenceWarning):
        assert not algorithm(2, estimator=Overshooting(), dense="never").recover(x).converged
    assert algorithm(2, estimator=Overshooting()).recover(x).method == "dense"


@pytest.mark.parametrize("algorithm", ALL)
def test_each_is_a_transformer(algorithm):
    X = np.stack([np.ones(2**16), 3 + (-1.0) ** np.arange(2**16)])
    fitted = pickle.loads(pickle.dumps(clone(algorithm(2, dense="never", random_state=0)).fit(X)))
    assert np.allclose(fitted.inverse_transform(fitted.transform(X)), X)


@pytest.mark.parametrize("name", sfftkit_papers.__all__)
def test_the_experiment_command_runs_it(name, capsys):
    shape = "256x256" if name == "Kapralov" else "2^16"
    assert main(["experiment", "-N", shape, "-K", "4", "--signals", "1", "--algorithm", name]) == 0
    out = capsys.readouterr().out
    assert out.startswith(name) and "passed on 1 of 1" in out and "(check)" in out


def test_only_public_names_are_used():
    for file in Path(sfftkit_papers.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("sfftkit"):
                public = importlib.import_module(node.module).__all__
                assert all(name.name in public for name in node.names)
            if isinstance(node, ast.Attribute):
                assert not node.attr.startswith("_") or node.attr == "_replace"
