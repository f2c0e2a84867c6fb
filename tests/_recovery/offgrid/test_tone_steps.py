"""The step that uneven times are counted in, which sets the size of their periodogram."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sfftkit.signals._times import as_steps

ANY_BAND = -np.inf, np.inf


def in_bursts(size, apart):
    return 7 + (np.arange(200.0)[:, None] + apart * np.arange(size)).ravel()


@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize("apart", [1e-3, 1e-6, np.pi * 1e-4])
def test_close_pairs_and_bursts_do_not_call_for_a_huge_spectrum(size, apart):
    times = in_bursts(size, apart)
    counts, step, start = as_steps(times, len(times), ANY_BAND)
    assert_allclose(start + step * counts, times, rtol=1e-14)
    assert len(times) <= counts.max() < 32 * len(times)


def test_a_band_may_ask_for_what_close_pairs_can_tell():
    times = in_bursts(2, 1e-3)
    counts, step, start = as_steps(times, len(times), (0, 400))
    assert step <= 0.5 / 400
    assert_allclose(start + step * counts, times, rtol=1e-14)


def test_pairs_on_a_coarse_grid_stay_whole_numbers():
    times = in_bursts(2, 0.1)
    counts, step, _ = as_steps(times, len(times), ANY_BAND)
    assert step == pytest.approx(0.1)
    assert_array_equal(counts, np.rint(10 * (times - 7)))
