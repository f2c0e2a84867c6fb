"""Contract checks for components, to call from a plug-in's own tests.

Each but `check_kernels` takes an instance, a class or a registered name. It returns None, or raises
AssertionError with the part of the contract that was broken. They are seeded, and need no test
framework.
"""

from ._estimator import check_value_estimator
from ._filter import check_filter
from ._hasher import check_hasher
from ._kernels import check_kernels
from ._locator import check_locator

__all__ = [
    "check_filter",
    "check_hasher",
    "check_kernels",
    "check_locator",
    "check_value_estimator",
]
