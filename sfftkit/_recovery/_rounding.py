"""What is only rounding: that of the samples, or of the arithmetic where it is coarser."""

from .._numeric import squared
from ..signals import Signal


def rounding_share(precision: float, arithmetic: float = 1e-12) -> float:
    """Of a signal's energy, given the relative errors of its samples and of a computation."""
    return squared(max(precision, arithmetic))


def rounding_floor(precision: float) -> float:
    """The share up to which a coefficient of a whole FFT is only rounding."""
    return rounding_share(precision / 2, 1e-15)


def is_only_rounding(residual: float, signal: Signal) -> bool:
    """For the relative residual of a whole answer, in which its coefficients' errors add up."""
    return squared(residual) < rounding_share(2 * signal.precision, 2e-10)
