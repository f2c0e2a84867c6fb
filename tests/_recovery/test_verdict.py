import numpy as np
import pytest

from sfftkit._recovery._verdict import _swap


def test_the_gain_is_that_of_the_best_k_of_all():
    for seed in range(500):
        rng = np.random.default_rng(seed)
        k, noise = int(rng.integers(1, 60)), 10 ** rng.uniform(-3, 0.5)
        kept = rng.lognormal(0, 1, rng.integers(k + 1))
        hidden = rng.lognormal(rng.uniform(-5, 1), 1, rng.integers(200))
        # Any number of coefficients could hide at the level of the noise.
        best = np.sort(np.r_[kept, hidden, np.full(k, noise)])[-k:]
        gain, *_ = _swap(hidden, kept, np.arange(len(kept)), k, noise, 1.0, 12 * noise)
        assert gain == pytest.approx(best.sum() - kept.sum(), abs=1e-9)
