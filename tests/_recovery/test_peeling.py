import numpy as np
import pytest

from sfftkit import SampleOptimalSFFT
from sfftkit._recovery.grid._peeling import peel
from sfftkit.datasets import make_sparse_signal
from sfftkit.signals import as_signal

LEVEL = 1e-4


@pytest.fixture
def scene():
    """A plan, the true model and three tables, each too small to separate all of it."""
    x, truth = make_sparse_signal((256, 256), 20, random_state=0)
    plan = SampleOptimalSFFT().make_plan(x.shape, 20, 0)
    tables = [plan.round(i, 32, 0, 0.02, 0.25).measure(as_signal(x * x.size)) for i in range(3)]
    for each in tables:
        each.level = LEVEL
    return plan, plan.empty.plus(truth.indices, truth.values), tables


def test_finds_in_one_table_free_those_in_the_others(scene):
    plan, truth, tables = scene
    assert all(len(plan.locate([each]).frequencies) < truth.size for each in tables)
    model, has_found = peel(plan, plan.empty, tables, 1)
    assert has_found and set(truth.frequencies) <= set(model.frequencies)
    assert [each.level for each in tables] == [LEVEL] * 3


def test_a_false_coefficient_is_removed_whole(scene):
    plan, truth, tables = scene
    wrong = truth.plus(np.array([12_345]), np.array([0.5 + 0j]))
    residuals = [each.without(*wrong) for each in tables]
    residuals[-1].bins *= 0.9  # so that its reading does not cancel the value
    model, has_found = peel(plan, wrong, residuals, 1)
    assert has_found and model.frequencies.tolist() == truth.frequencies.tolist()
