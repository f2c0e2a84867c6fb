"""The k largest Fourier or Walsh-Hadamard coefficients of a signal, without reading all of it."""

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sklearn.exceptions import ConvergenceWarning

    from .fft import set_fft_backend
    from .functional import (
        find_harmonics,
        find_spots,
        find_tones,
        fit_tones,
        isfft,
        isfftn,
        remove_tones,
        rsfft,
        sfft,
        sfftn,
        swht,
        track_orders,
        track_tones,
    )
    from .harmonics import Harmonics
    from .registry import list_components
    from .signals import BooleanOracle, Oracle
    from .spectrum import SparseSpectrum
    from .spots import Spots
    from .tones import Tones
    from .tracks import Tracks
    from .transforms import (
        Bands,
        GeneralSFFT,
        HadamardRecover,
        HadamardRegressor,
        NoiselessSFFT,
        OffGridSFFT,
        SampleOptimalSFFT,
        SimpleSFFT,
    )

__version__ = "0.1.0"

__all__ = [
    "Bands",
    "BooleanOracle",
    "ConvergenceWarning",
    "GeneralSFFT",
    "HadamardRecover",
    "HadamardRegressor",
    "Harmonics",
    "NoiselessSFFT",
    "OffGridSFFT",
    "Oracle",
    "SampleOptimalSFFT",
    "SimpleSFFT",
    "SparseSpectrum",
    "Spots",
    "Tones",
    "Tracks",
    "find_harmonics",
    "find_spots",
    "find_tones",
    "fit_tones",
    "isfft",
    "isfftn",
    "list_components",
    "remove_tones",
    "rsfft",
    "set_fft_backend",
    "sfft",
    "sfftn",
    "swht",
    "track_orders",
    "track_tones",
]

# Names load on first use: scikit-learn and numba take seconds to import, `--help` must not.
_EXPORTS = {
    "sklearn.exceptions": "ConvergenceWarning",
    ".fft": "set_fft_backend",
    ".functional": "find_harmonics find_spots find_tones fit_tones isfft isfftn remove_tones "
    "rsfft sfft sfftn swht track_orders track_tones",
    ".harmonics": "Harmonics",
    ".registry": "list_components",
    ".signals": "BooleanOracle Oracle",
    ".spectrum": "SparseSpectrum",
    ".spots": "Spots",
    ".tones": "Tones",
    ".tracks": "Tracks",
    ".transforms": "Bands GeneralSFFT HadamardRecover HadamardRegressor NoiselessSFFT "
    "OffGridSFFT SampleOptimalSFFT SimpleSFFT",
}
_HOMES = {name: home for home, names in _EXPORTS.items() for name in names.split()}
_SUBMODULES = [found.name for found in iter_modules(__path__) if not found.name.startswith("_")]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'sfftkit' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBMODULES])
