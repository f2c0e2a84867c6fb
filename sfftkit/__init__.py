"""The k largest Fourier coefficients of a signal, without reading all of it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sklearn.exceptions import ConvergenceWarning

    from .fft import set_fft_backend
    from .functional import isfft, rsfft, sfft
    from .registry import list_components
    from .signals import Oracle
    from .spectrum import SparseSpectrum
    from .transforms import GeneralSFFT, NoiselessSFFT

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "GeneralSFFT",
    "NoiselessSFFT",
    "Oracle",
    "SparseSpectrum",
    "isfft",
    "list_components",
    "rsfft",
    "set_fft_backend",
    "sfft",
]

# Names load on first use: scikit-learn and numba take seconds to import, `--help` must not.
_HOMES = {
    "ConvergenceWarning": "sklearn.exceptions",
    "GeneralSFFT": ".transforms",
    "NoiselessSFFT": ".transforms",
    "Oracle": ".signals",
    "SparseSpectrum": ".spectrum",
    "isfft": ".functional",
    "list_components": ".registry",
    "rsfft": ".functional",
    "set_fft_backend": ".fft",
    "sfft": ".functional",
    "SimpleSFFT": ".transforms._simple",
    "SampleOptimalSFFT": ".transforms._sample_optimal",
    "sfftn": ".functional._grid",
    "isfftn": ".functional._grid",
    "HadamardRecover": ".transforms._hadamard",
    "swht": ".functional._hadamard",
    "BooleanOracle": ".signals._boolean",
    "find_tones": ".functional._tones",
    "Tones": ".tones",
}
_SUBMODULES = (
    "datasets",
    "estimators",
    "filters",
    "hashers",
    "io",
    "locators",
    "metrics",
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
