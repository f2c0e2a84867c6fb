"""The exact largest coefficients of one long signal."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._numeric import long_fft, order_of, plan_four_steps, real_four_step_fft, suits_four_steps
from ._largest import Picked, pick_largest


def pick_of_long(samples: NDArray[Any], k: int, precision: float) -> Picked:
    """As `pick_largest` of the spectrum of samples in single or double precision."""
    n = len(samples)
    if samples.dtype.kind == "c" or not suits_four_steps(n):
        return pick_largest(long_fft(samples)[None], n, k, precision, 1 / n)
    # To put a real signal's terms in order would take a pass, so they are picked as they lie.
    plan = plan_four_steps(n)
    height = len(plan.down.order)
    width = height // 2 + 1
    terms = np.empty(n // height * width + 1, complex)
    table = terms[:-1].reshape(-1, width)
    real_four_step_fft(np.require(samples, None, ["C", "A"]), table, plan)
    # As in a real FFT's result: first the mean, then one term of each pair, and last Nyquist's.
    terms[0], terms[-1] = terms[0].real, 0 if n % 2 else table[divmod(n // 2, height)].real
    table[(len(table) + 1) // 2 :, 0] = 0
    if height % 2 == 0:
        table[len(table) // 2 :, -1] = 0
    picked = pick_largest(terms[None], 2 * table.size, k, precision, 1 / n)

    places, values = picked.indices[0, : picked.counts[0]], picked.values[0, : picked.counts[0]]
    rows, columns = np.divmod(np.minimum(places, 2 * table.size - places), width)
    own = np.where(places == table.size, n // 2, rows * height + columns)
    # Where k parts a pair, it keeps the half at the lower frequency.
    np.conjugate(values, out=values, where=2 * own > n)
    lower = np.minimum(own, n - own)
    places[:], order = order_of(np.where(places > table.size, n - lower, lower))
    values[:] = values[order]
    return picked
