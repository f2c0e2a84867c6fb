"""Transforms: a recovery loop and a default choice of components, as scikit-learn transformers."""

from .._recovery import Draw, Model, Outcome, Plan, verify
from ._bands import Bands
from ._base import SparseTransform
from ._batches import recover_spectra
from ._form import Form
from ._general import GeneralSFFT
from ._hadamard import HadamardRecover
from ._noiseless import NoiselessSFFT
from ._offgrid import OffGridSFFT
from ._regressor import HadamardRegressor
from ._sample_optimal import SampleOptimalSFFT
from ._simple import SimpleSFFT
from ._tone_channels import recover_shared
from ._tone_units import as_tones

__all__ = [
    "Bands",
    "Draw",
    "GeneralSFFT",
    "HadamardRecover",
    "HadamardRegressor",
    "Model",
    "NoiselessSFFT",
    "OffGridSFFT",
    "Outcome",
    "Plan",
    "SampleOptimalSFFT",
    "SimpleSFFT",
    "SparseTransform",
    "verify",
]
