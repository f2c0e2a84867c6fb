"""Exact arithmetic modulo n."""

import numpy as np

from sfftkit._numeric._modular import characters


def test_characters_are_exact_past_64_bits():
    n = 2**40 - 87
    frequencies, shifts = np.random.default_rng(0).integers(n, size=(2, 30))
    turns = [[int(f) * int(s) % n / n for f in frequencies] for s in shifts]
    expected = np.exp(2j * np.pi * np.array(turns))
    np.testing.assert_allclose(characters(frequencies, shifts, n), expected, rtol=0, atol=3e-15)
