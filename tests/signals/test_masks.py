"""A mask is never dropped, whatever holds it."""

import numpy as np
import pytest

import sfftkit

N = 2**12
IS_LOST = (np.arange(N) >= 100) & (np.arange(N) < 500)
WAVE = np.cos(2 * np.pi * 123 * np.arange(N) / N)
GAPPY = np.ma.array(np.where(IS_LOST, -999.0, WAVE), mask=IS_LOST)


class Converts:
    """As a netCDF4 variable does."""

    def __init__(self, masked):
        self.masked = masked

    def __array__(self, dtype=None, copy=None):
        return self.masked


class Sliced:
    def __init__(self, masked):
        self.masked, self.shape, self.dtype = masked, masked.shape, masked.dtype

    def __getitem__(self, where):
        return self.masked[where]


def in_netcdf(masked):
    # The classic format, as the HDF5 in some netCDF4 wheels clashes with h5py's.
    netcdf = pytest.importorskip("netCDF4")
    file = netcdf.Dataset("held.nc", "w", diskless=True, format="NETCDF3_CLASSIC")
    file.createDimension("t", N)
    variable = file.createVariable("v", "f8", ("t",), fill_value=-999.0)
    variable[:] = masked
    return variable


def in_astropy(masked):
    return pytest.importorskip("astropy.utils.masked").Masked(masked.data, mask=masked.mask)


def in_pint(masked):
    return pytest.importorskip("pint").Quantity(masked, "V")


def in_dask(masked):
    return pytest.importorskip("dask.array").from_array(masked, chunks=1000)


IN_MEMORY = [np.ma.copy, list, Converts, in_astropy, in_pint]
ROWS = [*IN_MEMORY, in_dask]
SIGNALS = [*ROWS, Sliced, in_netcdf, lambda masked: in_pint(in_dask(masked))]


@pytest.mark.parametrize("hold", SIGNALS)
def test_masked_samples_are_refused_or_are_gaps(hold):
    x = hold(GAPPY)
    for call in (sfftkit.sfft, sfftkit.swht, sfftkit.find_tones):
        with pytest.raises(ValueError, match="masked"):
            call(x, 2)
    tones = sfftkit.find_tones(x, 1, nan_policy="omit")
    np.testing.assert_allclose([tones.frequencies[0] * N, tones.amplitudes[0]], [123, 1], 1e-4)
    assert (GAPPY.data[IS_LOST] == -999).all()


@pytest.mark.parametrize("hold", ROWS)
def test_a_list_of_masked_rows(hold):
    X = [WAVE, hold(GAPPY)]
    with pytest.raises(ValueError, match="masked"):
        sfftkit.GeneralSFFT(2).fit_transform(X)
    table = sfftkit.OffGridSFFT(1, nan_policy="omit").fit_transform(X)
    np.testing.assert_allclose(table, [[123 / N, 1]] * 2, 1e-4)


@pytest.mark.parametrize("hold", ROWS)
def test_a_mask_that_hides_nothing_is_harmless(hold):
    found = sfftkit.sfft(hold(np.ma.array(WAVE, mask=False)), 2)
    assert found.indices.tolist() == [123, N - 123]


@pytest.mark.parametrize("hold", IN_MEMORY)
def test_other_arguments(hold):
    bits = np.arange(N)[:, None] >> np.arange(12) & 1
    for call in (
        lambda: sfftkit.find_tones(WAVE, 1, times=hold(GAPPY)),
        lambda: sfftkit.sfft(sfftkit.Oracle(lambda t: hold(np.ma.masked_all(len(t))), N), 1),
        lambda: sfftkit.HadamardRegressor().fit(bits, hold(GAPPY)),
        lambda: sfftkit.HadamardRegressor().fit(hold(np.ma.masked_equal(bits[:9], 1)), WAVE[:9]),
    ):
        with pytest.raises(ValueError, match="masked"):
            call()
