import numpy as np
import pytest
import scipy.linalg

from sfftkit._numeric import walsh_rows


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
@pytest.mark.parametrize("n_rows", [1, 3, 37])
def test_rows_shorter_and_longer_than_a_vector(n_rows, dtype):
    for n in 2 ** np.arange(11):
        parts = n * np.dtype(dtype).itemsize // 8
        rows = np.random.default_rng(n).standard_normal((n_rows, parts)).view(dtype)
        expected = 0.5 * rows @ scipy.linalg.hadamard(n)
        np.testing.assert_allclose(walsh_rows(rows, 0.5), expected, atol=1e-12)
