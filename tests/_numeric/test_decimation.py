"""The filtered and decimated signal, against a whole convolution."""

import numpy as np
import pytest

from sfftkit._numeric import decimate


@pytest.mark.parametrize("dtype", ["i2", "f4", "c16"])
@pytest.mark.parametrize(("step", "n_taps"), [(2, 8), (7, 48), (64, 400)])
@pytest.mark.parametrize("stride", [1, -3])
def test_it_matches_a_convolution(dtype, step, n_taps, stride):
    rng = np.random.default_rng(step)
    parts = 1000 * rng.standard_normal(120_006)
    x = (parts.view(complex) if dtype == "c16" else parts.astype(dtype))[::stride]
    taps = rng.standard_normal(2 * n_taps).view(complex)
    out = np.empty(((len(x) + n_taps) // step + 8) // 8 * 8, complex)
    energy = decimate(x, taps, 1 - n_taps, step, out)
    truth = np.convolve(x, taps[::-1])[::step]
    assert np.abs(out - np.pad(truth, (0, len(out) - len(truth)))).max() < 1e-9
    assert energy == pytest.approx(np.sum(np.abs(x.astype(complex)) ** 2), rel=1e-13)
