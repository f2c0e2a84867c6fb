"""Do fresh samples bear a coefficient out? Wald's sequential test, for each one.

The ℓ2 promise allows a false coefficient that is small beside the error, but a reader takes it for
a peak. So each is weighed against zero, and more samples are read while one is in doubt.
"""

import numpy as np

from .._numeric import abs2, empty, kernel
from .._types import Complexes, Floats, Ints
from ..hashers import Measurement
from ._model import Model

# In nats. Noise lends a false coefficient this much support once in ten thousand times at most.
DECISIVE = 7.0
# Noise speaks so strongly against a true coefficient once in a hundred times at most.
DISPUTING = 3.0


def support_in(residual: Measurement, model: Model) -> Floats:
    """For each coefficient, the log-likelihood ratio of its value against zero.

    `residual` is a table that the model was not fitted to, less the model, with its level set.
    """
    readings, variances = residual.read_off(model.frequencies)
    return log_ratios(model.values, readings, variances)


@kernel
def log_ratios(values: Complexes, readings: Complexes, variances: Floats) -> Floats:
    """From fresh readings of what the values leave at their frequencies."""
    ratios = empty(len(values), np.float64)
    for i in range(len(values)):
        ratios[i] = (abs2(values[i] + readings[i]) - abs2(readings[i])) / variances[i]
    return ratios


@kernel
def is_in_doubt(values: Complexes, support: Floats, k: int) -> bool:
    """Whether any of the k largest coefficients that are not refuted is still unconfirmed."""
    n_above, largest_in_doubt = 0, -1.0
    for i in range(len(values)):
        if abs(support[i]) < DECISIVE:
            largest_in_doubt = max(largest_in_doubt, abs2(values[i]))
    for i in range(len(values)):
        n_above += support[i] >= DECISIVE and abs2(values[i]) > largest_in_doubt
    return largest_in_doubt >= 0 and n_above < k


@kernel
def parted(levels: Floats, bar: float) -> tuple[Ints, Ints]:
    """The places whose level reaches the bar, and the others; both ascend."""
    kept, others = empty(len(levels), np.int64), empty(len(levels), np.int64)
    count = 0
    for i in range(len(levels)):
        kept[count] = others[i - count] = i
        count += not levels[i] < bar
    return kept[:count], others[: len(levels) - count]
