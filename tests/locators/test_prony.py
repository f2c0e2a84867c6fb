"""Several coefficients in one bin."""

import numpy as np
import pytest

from sfftkit.hashers import Measurement, Request
from sfftkit.locators import PronyLocator
from sfftkit.registry import get_component
from sfftkit.signals import as_signal


@pytest.mark.parametrize("n_tones", [1, 2, 3, 4, 5])
def test_prony_separates_up_to_four_tones(n_tones):
    rng, n, locator = np.random.default_rng(0), 2**16, PronyLocator()
    frequencies = np.sort(rng.choice(n // 64, n_tones, replace=False)) * 64 + 9
    x = np.exp(2j * np.pi * (np.outer(np.arange(n), frequencies) % n) / n).sum(axis=1)
    hashing = get_component("hasher", "aliasing").draw(Request((n,), 64, 0, 0, 0), None, rng)
    offsets = locator.offsets(hashing, 0, rng)
    bins = hashing.measure(as_signal(x), offsets)
    located = locator.locate([Measurement(hashing, offsets, bins, 1e-24)])
    assert sorted(located.frequencies) == (frequencies.tolist() if n_tones <= 4 else [])
    assert located.n_unresolved == (n_tones > 4)
    np.testing.assert_allclose(located.values, 1)
