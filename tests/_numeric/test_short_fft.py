import numpy as np
import pytest

from sfftkit.hashers import BinFFT


@pytest.mark.parametrize("n_rows", [1, 3, 9])
def test_every_short_length_and_some_long_ones(n_rows):
    rng = np.random.default_rng(0)
    for n in [*range(1, 420), 1001, 1250, 2**11, 8 * 3**6, 5 * 2**12, 8 * 17 * 11]:
        table = rng.standard_normal((n_rows, 2 * n)).view(complex)
        expected = np.fft.fft(table)
        np.testing.assert_allclose(BinFFT(n).of_rows(table), expected, rtol=0, atol=1e-14 * n)
