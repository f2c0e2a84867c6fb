"""sfftkit components of each kind. The entry points in pyproject.toml give them their names."""

from ._coprime import CoprimeHasher
from ._doubling import DoublingLocator
from ._dpss import DPSSFilter
from ._matrix_pencil import MatrixPencilLocator
from ._trimmed_mean import TrimmedMeanEstimator

__all__ = [
    "CoprimeHasher",
    "DPSSFilter",
    "DoublingLocator",
    "MatrixPencilLocator",
    "TrimmedMeanEstimator",
]
