"""The bin FFTs take a table however it lies in memory."""

import numpy as np
import pytest

from sfftkit.fft import fft_rows, set_fft_backend


def read_only(table):
    table.setflags(write=False)
    return table


def misaligned(table):
    moved = np.empty(2 * table.size + 1)[1:].view(complex).reshape(table.shape)
    moved[:] = table
    return moved


LAYOUTS = {
    "plain": lambda table: table,
    "new first axis": lambda table: table[0][None],
    "new last axis": lambda table: table[0][:, None],
    "one row of several": lambda table: table[::3],
    "columns first": np.asfortranarray,
    "reversed": lambda table: table[:, ::-1],
    "no rows": lambda table: table[:0],
    "read-only": read_only,
    "misaligned": misaligned,
}


@pytest.fixture(params=["pyfftw", "scipy"])
def backend(request):
    previous = set_fft_backend(request.param)
    yield
    set_fft_backend(previous)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout(backend, layout):
    table = LAYOUTS[layout](np.random.default_rng(0).standard_normal((3, 16)).view(complex))
    original = table.copy()
    np.testing.assert_allclose(fft_rows(table), np.fft.fft(original), atol=1e-12)
    assert table.flags.writeable or np.array_equal(table, original)
