"""The check of components that offer their kernels."""

import itertools
import warnings
from typing import Any

import numpy as np

from .._compiler import ledger
from .._recovery import GAVE_UP
from ..kernels import stepwise
from ._contract import require

_MEMBERS = "indices", "values", "n_reads", "residual", "converged", "r2", "detection_limit"


class _FalseOffer(AssertionError, TypeError):
    """A failed check to some callers, and a wrong annotation to others."""


@ledger.asked()
def check_kernels(transform: Any, x: Any) -> None:
    """Check that a transform recovers an array in compiled code, with the very result of Python.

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
    for found, name in itertools.product(results, _MEMBERS):
        ours, theirs = getattr(found, name), getattr(expected, name)
        require(np.array_equal(ours, theirs), f"{name} is {ours} compiled, and {theirs} in Python")
