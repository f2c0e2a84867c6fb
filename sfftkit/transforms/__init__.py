"""Transforms: a recovery loop and a default choice of components, as scikit-learn transformers."""

from ._general import GeneralSFFT
from ._noiseless import NoiselessSFFT

__all__ = ["GeneralSFFT", "NoiselessSFFT"]
