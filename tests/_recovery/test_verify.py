"""The public check, on models that are right and wrong in known ways."""

import numpy as np
import pytest

from sfftkit.datasets import SUPPORTS, make_sparse_signal
from sfftkit.signals import as_signal
from sfftkit.transforms import SparseTransform, verify

K = 8


class OnALine(SparseTransform):
    def recover_sparse(self, signal, plan, hand_over_at):
        return verify(signal, plan, plan.empty)


class OnAGrid(OnALine):
    domain, default_hasher, default_locator = "grid", "slice", "digits"


class OnTheCube(OnALine):
    domain = "cube"
    default_filter, default_hasher, default_locator = None, "leftover-hash", "bit-test"


SHAPES = {OnALine: (2**18,), OnAGrid: (512, 512), OnTheCube: (2,) * 18}
FAULTS = {
    "missing": lambda f, a: (f[1:], a[1:]),
    "value": lambda f, a: (f, a * np.r_[1.3, np.ones(K - 1)]),
    "misplaced": lambda f, a: (np.r_[f[:-1], np.setdiff1d(np.arange(77, 99), f)[0]], a),
    "empty": lambda f, a: (f[:0], a[:0]),
}


def verdict(transform, seed, support, snr_db, change=lambda f, a: (f, a)):
    shape, options = SHAPES[transform], {"support": support, "equal_phases": seed % 2 == 1}
    x, truth = make_sparse_signal(shape, K, snr_db=snr_db, random_state=seed, **options)
    frequencies, values = change(truth.indices, truth.values / x.size)
    if transform is OnTheCube:
        x, frequencies = x.ravel(), frequencies[:, None].copy()
    plan = transform(K).make_plan(x.shape, K, seed)
    signal = as_signal(x)
    outcome = verify(signal, plan, plan.empty.plus(frequencies.copy(), values))
    assert signal.n_reads < x.size / 2
    return outcome, truth


@pytest.mark.parametrize("snr_db", [None, 20])
@pytest.mark.parametrize("transform", SHAPES)
def test_the_truth_passes(transform, snr_db):
    for seed, support in enumerate(2 * SUPPORTS):
        outcome, truth = verdict(transform, seed, support, snr_db)
        assert outcome.converged and outcome.model.frequencies.tolist() == truth.indices.tolist()
        assert outcome.residual == pytest.approx(truth.residual, rel=0.15, abs=1e-9)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("snr_db", [None, 20])
@pytest.mark.parametrize("transform", SHAPES)
def test_a_fault_fails(transform, snr_db, fault):
    for seed, support in enumerate(SUPPORTS):
        assert not verdict(transform, seed, support, snr_db, FAULTS[fault])[0].converged
