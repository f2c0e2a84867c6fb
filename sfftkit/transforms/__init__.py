"""Transforms: a recovery loop and a default choice of components, as scikit-learn transformers."""

from ._general import GeneralSFFT
from ._hadamard import HadamardRecover
from ._noiseless import NoiselessSFFT
from ._sample_optimal import SampleOptimalSFFT
from ._simple import SimpleSFFT

__all__ = ["GeneralSFFT", "HadamardRecover", "NoiselessSFFT", "SampleOptimalSFFT", "SimpleSFFT"]
