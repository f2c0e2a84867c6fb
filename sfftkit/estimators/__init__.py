"""Value estimators: what are the amplitudes at these frequencies?"""

from ._base import Estimator
from ._direct import DirectEstimator
from ._least_squares import LeastSquaresEstimator
from ._median import MedianEstimator

__all__ = ["DirectEstimator", "Estimator", "LeastSquaresEstimator", "MedianEstimator"]
