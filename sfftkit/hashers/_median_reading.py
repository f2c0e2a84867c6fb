"""The median of what several tables read at the same frequencies."""

from collections.abc import Sequence

import numpy as np

from .._numeric import WIDTH, empty, kernel, load, store, where
from .._types import Complexes, Frequencies, Table
from ._measurement import Measurement


def median_reading(tables: Sequence[Measurement], frequencies: Frequencies) -> Complexes:
    """For each frequency, the median of the real parts and that of the imaginary ones."""
    ranked = np.empty((len(tables), len(frequencies)), np.complex128)
    for row in range(len(tables)):
        _insert(tables[row].read_off(frequencies)[0], ranked, row)
    return _middle(ranked)


@kernel
def _insert(readings: Complexes, ranked: Table, n_filled: int) -> None:
    """Add a row to the first `n_filled`, so that both parts of each column still ascend."""
    for start in range(0, len(readings), WIDTH):
        new = load(readings, start)
        for row in range(n_filled):
            old = load(ranked, (row, start))
            real, imag = new.real < old.real, new.imag < old.imag
            lower = complex(where(real, new.real, old.real), where(imag, new.imag, old.imag))
            new = complex(where(real, old.real, new.real), where(imag, old.imag, new.imag))
            store(ranked, (row, start), lower)
        store(ranked, (n_filled, start), new)


@kernel
def _middle(ranked: Table) -> Complexes:
    medians, below, above = (
        empty(ranked.shape[1], np.complex128),
        (len(ranked) - 1) // 2,
        len(ranked) // 2,
    )
    for start in range(0, len(medians), WIDTH):
        store(medians, start, 0.5 * (load(ranked, (below, start)) + load(ranked, (above, start))))
    return medians
