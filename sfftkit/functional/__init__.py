"""One-call transforms that choose the algorithm and cache their plans."""

from ._fourier import isfft, rsfft, sfft
from ._grid import isfftn, sfftn
from ._hadamard import swht
from ._harmonics import find_harmonics
from ._measuring import fit_tones, remove_tones
from ._spots import find_spots
from ._tones import find_tones
from ._tracks import track_orders, track_tones

__all__ = [
    "find_harmonics",
    "find_spots",
    "find_tones",
    "fit_tones",
    "isfft",
    "isfftn",
    "remove_tones",
    "rsfft",
    "sfft",
    "sfftn",
    "swht",
    "track_orders",
    "track_tones",
]
