"""The check of components that offer their kernels."""

import warnings
from typing import Any

import numpy as np

from .._compiler import ledger
from .._recovery import GAVE_UP
from ..kernels import stepwise
from ..spectrum import SparseSpectrum
from ._contract import require

# As a share of the whole result. numpy and numba round differently, by far less than this.
_ROUNDING = 1e-9
_CAUSE = (
    "Likely cause: a method means something else to numba. Look for an integer that overflows "
    "int64, an index out of bounds, np.empty read before it is filled, an attribute annotated as "
    "another type, or state that changes between calls."
)


class _FalseOffer(AssertionError, TypeError):
    """A failed check to some callers, and a wrong annotation to others."""


@ledger.asked()
def check_kernels(transform: Any, x: Any) -> None:
    """Check that a transform recovers an array in compiled code, with the result of Python.

    The indices, the reads and the verdict must be the same, and other figures within rounding.

    Parameters
    ----------
    transform : SparseTransform
        With the components to try, a number for k, and an integer or None for `random_state`.
    x : ndarray
        One signal, long enough for the sparse route.
    """
    with stepwise():
        expected = transform.recover(x)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "a class marked as compilable")
        try:
            # The first sets the route up, and the second takes the shortcut to it.
            results = transform.recover(x), transform.recover(x)
        except RuntimeWarning as warning:
            raise _FalseOffer(str(warning)) from None
    signal = transform._as_signal(x)
    compiled = transform._compiled(signal, transform._plan(signal.shape, transform._seed()))
    require(
        compiled and compiled.resume(signal)[0] != GAVE_UP,
        "its rounds ran in Python: the class of a hashing, locator or value estimator is not "
        "marked as compilable, or compiled code does not take this signal",
    )
    for found in results:
        difference = _difference(found, expected)
        require(not difference, f"{difference}.\n{_CAUSE}")


def _difference(ours: SparseSpectrum, theirs: SparseSpectrum) -> str:
    """The first way in which a compiled result departs from Python's, in a line; or nothing."""
    if not np.array_equal(ours.indices, theirs.indices):
        n_shared = len(np.intersect1d(ours.indices, theirs.indices))
        return (
            f"there are {len(ours.indices)} indices compiled, and {len(theirs.indices)} in Python, "
            f"of which {n_shared} are the same"
        )
    largest = np.abs(theirs.values).max(initial=0.0)
    if not (gap := np.abs(ours.values - theirs.values).max(initial=0.0)) <= _ROUNDING * largest:
        return f"the values compiled and in Python differ by {gap / largest:.2g} of the largest"
    scales = {"n_reads": 0, "converged": 0, "residual": 1, "r2": 1, "detection_limit": largest}
    for name, scale in scales.items():
        one, other = getattr(ours, name), getattr(theirs, name)
        if one != other and (None in (one, other) or not abs(one - other) <= _ROUNDING * scale):
            return f"{name} is {one} compiled, and {other} in Python"
    return ""
