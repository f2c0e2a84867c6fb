"""Filters: which taps, and what gain at an offset from a bin's centre?"""

from ._base import Filter
from ._boxcar import BoxcarFilter
from ._chebyshev import FlatChebyshevFilter
from ._gaussian import FlatGaussianFilter
from ._kaiser import KaiserFilter
from ._window import Window, to_gains

__all__ = [
    "BoxcarFilter",
    "Filter",
    "FlatChebyshevFilter",
    "FlatGaussianFilter",
    "KaiserFilter",
    "Window",
]
