"""Plane waves between the bins of an image or a volume. Frequencies are in bins throughout."""

from ._dense import find_spots_densely
from ._fit import SpotFinding
from ._sparse import find_spots_sparsely

__all__ = ["SpotFinding", "find_spots_densely", "find_spots_sparsely"]
