import numpy as np

from sfftkit import find_tones


def test_three_tones():
    n = 2**20
    x = sum(a * np.cos(2 * np.pi * f * np.arange(n) / n) for a, f in [(3, 99.5), (1, 70000.25)])
    found = find_tones(x, None, fs=n, dense="never", random_state=0)
    np.testing.assert_allclose(found.frequencies, [99.5, 70000.25])
    np.testing.assert_allclose(found.amplitudes, [3, 1])
