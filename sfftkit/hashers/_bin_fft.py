"""The FFT that turns a table's rows into bins."""

from functools import lru_cache

import numpy as np

from .._compiler import compilable, interpreted
from .._numeric import WIDTH, ShortFFT, plan_short_fft, short_fft
from .._stage import stage
from .._types import Table
from ..fft import fft_rows

# Past these lengths, for multiples of the lanes' width and for others, a library is as fast.
_LONGEST, _LONGEST_UNEVEN = 2**18, 2**10
_NO_TABLES = ShortFFT(*np.empty((2, 0), np.int64), *np.empty((2, 0), np.complex128))


@compilable
class BinFFT:
    tables: ShortFFT

    def __init__(self, n_bins: int) -> None:
        is_short = n_bins <= (_LONGEST_UNEVEN if n_bins % WIDTH else _LONGEST)
        self.tables = (is_short and plan_short_fft(n_bins)) or _NO_TABLES

    @stage("bin FFT")
    def of_rows(self, table: Table) -> Table:
        """Replace each row of a contiguous table by its unnormalised DFT."""
        radices, order, roots, twiddles = self.tables
        if not len(roots):
            _by_library(table)
        else:
            short_fft(table, radices, order, roots, twiddles)
        return table


bin_fft = lru_cache(maxsize=32)(BinFFT)


@interpreted
def _by_library(table: Table) -> None:
    if (result := fft_rows(table)) is not table:
        table[:] = result
