"""Transforms: a recovery loop and a default choice of components, as scikit-learn transformers."""

from ._general import ROBUST_COMPONENTS, GeneralSFFT, unless_vacuous
from ._hadamard import HadamardRecover
from ._noiseless import EXACT_COMPONENTS, NoiselessSFFT, TwoPlans
from ._recoverer import Recoverer
from ._sample_optimal import SampleOptimalSFFT
from ._simple import SimpleSFFT

__all__ = ["GeneralSFFT", "HadamardRecover", "NoiselessSFFT", "SampleOptimalSFFT", "SimpleSFFT"]
