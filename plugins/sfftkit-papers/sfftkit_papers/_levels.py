"""The papers assume integer coefficients or a known noise level. These read it from the bins."""

import numpy as np

from sfftkit.hashers import Measurement
from sfftkit.signals import Signal


def energy(table: Measurement) -> float:
    """Of the signal in a table."""
    return float(table.powers().mean()) / table.hashing.noise_share


def noise(table: Measurement) -> float:
    """The power of the median bin, which holds no coefficient if they are few enough."""
    return float(np.median(table.powers()))


def rounding(x: Signal, table: Measurement) -> float:
    """The power below which a bin is empty, from a table with nothing subtracted."""
    return max(x.precision, 1e-12) ** 2 * energy(table)
