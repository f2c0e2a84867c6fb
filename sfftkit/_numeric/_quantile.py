"""Quantiles of small samples, for kernels."""

from .._types import Floats
from ._jit import helper


@helper
def quantile_of(sample: Floats, quantile: float) -> float:
    """A quantile by counting: at this size faster than partitioning, and quick to compile."""
    rank = int(quantile * len(sample))
    selected = 0.0
    for candidate in sample:
        below = 0
        for i in range(len(sample)):
            below += sample[i] < candidate
        selected = max(selected, candidate if below <= rank else 0.0)
    return selected
