"""The likely cause, when a locator does not find the coefficients that were planted."""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ..hashers import LineHashing, Measurement
from ..locators import LineLocator, Located, Locator

# From this length on, the product of two indices can overflow int64.
_OVERFLOWING_LENGTH = 2**32


def likely_cause(
    locator: Locator, measurements: list[Measurement], planted: NDArray[Any], located: Located
) -> str:
    """A sentence or two, for tables without noise in which each planted frequency is alone."""
    table = measurements[0]
    if isinstance(locator, LineLocator) and (cause := _from_spins(locator, table, planted)):
        return cause
    if len(located.values) > len(planted):
        return "it takes leakage or rounding for a coefficient: test each bin against `level`"
    if len(located.values) == len(planted):
        return "it sees the right number of bins, but names the wrong frequencies for them"
    if located.n_unresolved:
        return (
            f"it saw {located.n_unresolved} occupied bins and rejected its own answer for them. "
            "That answer is wrong (a row turns as exp(+2πi·spin·offset/n)), or its test of fit is "
            "stricter than `level` allows"
        )
    return (
        "it takes occupied bins for empty. `level` is the power of noise in one entry, here "
        f"{table.level:.1g}, and the table has shape (n_offsets, n_bins)"
    )


def _from_spins(locator: LineLocator, table: Measurement, planted: NDArray[Any]) -> str:
    """Undo each common slip in what `decode` returns, and name the one that was made, if any."""
    hashing = cast(LineHashing, table.hashing)
    n, _, spacing, _ = hashing.candidates
    bins, spins, readings, _ = locator.decode(
        table.bins, table.offsets, hashing.candidates, table.level
    )

    def n_found(bins: NDArray[Any], spins: NDArray[Any]) -> int:
        is_bin = (bins >= 0) & (bins < hashing.n_bins)
        found, _ = hashing.identify(bins[is_bin], spins[is_bin] % n, readings[is_bin])
        return int(np.isin(planted, found).sum())

    if n_found(spins, bins) == len(planted):
        return "decode returns the spins before the bins; the order is (bins, spins, readings, n)"
    if n_found(bins, spins) == len(planted):
        is_reduced = np.all((spins >= 0) & (spins < n))
        return "" if is_reduced else "decode returns spins outside [0, n): take them modulo n"
    if n_found(bins, -spins) == len(planted):
        return "its spins have the wrong sign: a row turns as exp(+2πi·spin·offset/n)"
    if sum(n_found(bins, spins + step * spacing) for step in (-1, 0, 1)) == len(planted):
        return "its spins are off by one candidate: round to the nearest, and do not truncate"
    if n >= _OVERFLOWING_LENGTH:
        return (
            "it passed on shorter signals, so spin * offset may overflow or lose its low bits: "
            "use sfftkit.kernels.phasors. Or its offsets are too small to resolve a spin"
        )
    if len(spins) >= len(planted):
        return (
            "decode sees occupied bins, but names the wrong spins. A row turns as "
            "exp(+2πi·spin·offset/n), which fixes a spin only modulo n/offset: take the one "
            "nearest to bin * pitch, in steps of `spacing`"
        )
    return ""
