"""Shapley values, and a Walsh-Hadamard spectrum read as a model of interactions.

`explain` takes a model of rows, and `estimate_shapley` a function of on/off inputs. The others
describe a surrogate: a `SparseSpectrum` from `swht`, `HadamardRecover` or `HadamardRegressor`, of
any `norm`, in the function's units.
"""

from ._estimate import ShapleyEstimate, estimate_shapley
from ._explain import explain
from ._explanation import Explanation
from ._surrogate import (
    banzhaf_values,
    evaluate,
    moebius,
    shapley_interactions,
    shapley_values,
    terms,
)

__all__ = [
    "Explanation",
    "ShapleyEstimate",
    "banzhaf_values",
    "estimate_shapley",
    "evaluate",
    "explain",
    "moebius",
    "shapley_interactions",
    "shapley_values",
    "terms",
]
