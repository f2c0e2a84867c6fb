"""The k largest Fourier or Walsh-Hadamard coefficients of a signal, without reading all of it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sklearn.exceptions import ConvergenceWarning

    from .fft import set_fft_backend
    from .functional import find_tones, isfft, isfftn, rsfft, sfft, sfftn, swht
    from .registry import list_components
    from .signals import BooleanOracle, Oracle
    from .spectrum import SparseSpectrum
    from .tones import Tones
    from .transforms import (
        GeneralSFFT,
        HadamardRecover,
        NoiselessSFFT,
        SampleOptimalSFFT,
        SimpleSFFT,
    )

__version__ = "0.1.0"

__all__ = [
    "BooleanOracle",
    "ConvergenceWarning",
    "GeneralSFFT",
    "HadamardRecover",
    "NoiselessSFFT",
    "Oracle",
    "SampleOptimalSFFT",
    "SimpleSFFT",
    "SparseSpectrum",
    "Tones",
    "find_tones",
    "isfft",
    "isfftn",
    "list_components",
    "rsfft",
    "set_fft_backend",
    "sfft",
    "sfftn",
    "swht",
]

# Names load on first use: scikit-learn and numba take seconds to import, `--help` must not.
_HOMES = {
    "BooleanOracle": ".signals",
    "ConvergenceWarning": "sklearn.exceptions",
    "GeneralSFFT": ".transforms",
    "HadamardRecover": ".transforms",
    "NoiselessSFFT": ".transforms",
    "Oracle": ".signals",
    "SampleOptimalSFFT": ".transforms",
    "SimpleSFFT": ".transforms",
    "SparseSpectrum": ".spectrum",
    "Tones": ".tones",
    "find_tones": ".functional",
    "isfft": ".functional",
    "isfftn": ".functional",
    "list_components": ".registry",
    "rsfft": ".functional",
    "set_fft_backend": ".fft",
    "sfft": ".functional",
    "sfftn": ".functional",
    "swht": ".functional",
}
_SUBMODULES = (
    "datasets",
    "estimators",
    "filters",
    "hashers",
    "io",
    "locators",
    "metrics",
    "plotting",
    "registry",
    "signals",
    "testing",
    "transforms",
)


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'sfftkit' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBMODULES])
