"""Times as other libraries hold them."""

import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import sfftkit

N = 320
X = np.cos(0.7 * np.arange(N) + 0.5)
CYCLES = 0.7 / (2 * np.pi)


def assert_fits(times, step, later=None):
    tones = pickle.loads(pickle.dumps(sfftkit.find_tones(X, 1, times=times)))
    assert tones.frequencies[0] * step == pytest.approx(CYCLES)
    np.testing.assert_allclose(tones.evaluate(times if later is None else later), X, atol=1e-6)


def test_nanoseconds_over_three_centuries():
    dates = np.datetime64("1700-01-01") + 365 * np.arange(N)
    assert_fits(dates.astype("M8[ns]"), 365 * 86400, later=dates)


def test_a_list_of_durations():
    assert_fits([timedelta(minutes=i) for i in range(N)], 60)


def test_a_quantity_keeps_its_unit():
    units = pytest.importorskip("astropy.units")
    days = np.arange(N) * units.d
    assert_fits(days, 1, later=days.to(units.h))
    with pytest.warns(UserWarning, match="t is in d"):
        sfftkit.find_tones(X, 1).evaluate(days)


def test_a_pint_quantity_does_too():
    days = pytest.importorskip("pint").Quantity(np.arange(N), "day")
    assert_fits(days, 1, later=days.to("hour"))


def test_a_calendar_of_360_days():
    cftime = pytest.importorskip("cftime")
    assert_fits(cftime.num2date(np.arange(N), "days since 2000-01-01", "360_day"), 86400)


def test_an_xarray_coordinate_with_a_zone():
    stamps = pd.date_range("2023-03-20", periods=N, freq="h", tz="Europe/Berlin")
    assert_fits(pytest.importorskip("xarray").DataArray(X, coords={"time": stamps}).time, 3600)
