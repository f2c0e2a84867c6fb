"""A transform written outside the package."""

from dataclasses import dataclass

import numpy as np
import pytest
from sklearn.base import clone

from sfftkit import ConvergenceWarning
from sfftkit.datasets import make_sparse_signal
from sfftkit.transforms import SparseTransform, verify


@dataclass(kw_only=True, eq=False, repr=False)
class Peeling(SparseTransform):
    default_hasher, default_locator = "permutation", "phase"

    n_rounds: int = 3

    def recover_sparse(self, signal, plan, hand_over_at):
        model = plan.empty
        for index in range(self.n_rounds):
            table = plan.round(index, 16 * plan.k, leakage=1e-13).measure(signal)
            table.level = 1e-22 * table.powers().max()
            model = model.plus(*plan.locate([table.without(*model)])[:2])
        return verify(signal, plan, model)


class Quitter(SparseTransform):
    def recover_sparse(self, signal, plan, hand_over_at):
        return None


@pytest.fixture(scope="module")
def planted():
    return make_sparse_signal(2**18, 5, random_state=0)


@pytest.mark.parametrize("k", [5, None])
def test_it_gets_recover_and_the_pipeline_methods(planted, k):
    x, truth = planted
    transform = clone(Peeling(k, dense="never", random_state=0).set_params(n_rounds=4))
    assert np.allclose(transform.fit_transform(x[None]).toarray()[0], np.fft.fft(x), atol=1e-9)
    found = transform.recover(x)
    assert found.indices.tolist() == truth.indices.tolist() and found.n_reads < len(x) / 2


def test_a_failed_check_is_flagged_or_handed_over(planted):
    x, truth = planted
    with pytest.warns(ConvergenceWarning):
        assert not Peeling(5, n_rounds=0, dense="never").recover(x).converged
    for transform in (Peeling(5, n_rounds=0), Quitter(5)):
        found = transform.recover(x)
        assert found.method == "dense" and found.indices.tolist() == truth.indices.tolist()


def test_mistakes_are_named(planted):
    x, _ = planted
    with pytest.raises(ValueError, match="Quitter gave up"):
        Quitter(5, dense="never").recover(x)
    with pytest.raises(ValueError, match="domain must be one of"):
        type("Odd", (Quitter,), {"domain": "sphere"})(5).recover(x)
    with pytest.raises(TypeError, match="recover_sparse"):
        SparseTransform(5)
