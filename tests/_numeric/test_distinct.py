import numpy as np
import pytest

from sfftkit._numeric import DistinctCount


@pytest.mark.parametrize(("n", "stride"), [(1, 1), (50, 1), (5000, 1), (5000, 2**27), (2**40, 1)])
def test_the_count_is_exact_as_the_table_grows(n, stride):
    rng, count, seen = np.random.default_rng(0), DistinctCount(), set()
    for length in (0, 1, 3, 3, 40, 0, 700, *[90] * 80, 9000):
        positions = rng.integers(n, size=length) * stride
        count.add(positions)
        seen.update(positions.tolist())
        assert count.size == len(seen)
