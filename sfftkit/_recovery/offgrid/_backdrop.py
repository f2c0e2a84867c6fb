"""The spectrum and its noise floor, in few enough points for a picture."""

from functools import lru_cache

import numpy as np

from ..._types import Floats, Ints
from ._floor import TAPERED
from ._survey import Survey

_MOST_DRAWN = 1024
# Stretches whose median is one point of the floor.
_POOLED = 32


def backdrop_of(survey: Survey, size: int) -> Floats:
    """Rows of frequency, of the highest amplitude near it, and of the noise's."""
    starts, powers = _stretches(survey.length, survey.low < 0), survey.powers[TAPERED]
    tops = np.sqrt(np.maximum.reduceat(powers, starts), dtype=float)
    count = min(_POOLED, len(starts))
    pools = starts[: len(starts) // count * count].reshape(-1, count)
    medians = np.sort(powers[pools])[:, count // 2]
    floors = np.interp(starts, pools[:, count // 2], np.log(medians / np.log(2) + 1e-300))
    return np.array([(starts + survey.low) / size, tops, np.exp(floors / 2)])


def flat_backdrop(floor: float, is_real: bool) -> Floats:
    """The same where only the noise's amplitude is known."""
    band = np.linspace(0 if is_real else -0.5, np.nextafter(0.5, 0), 9)
    return np.array(np.broadcast_arrays(band, 0, floor))


@lru_cache(maxsize=16)
def _stretches(length: int, is_centred: bool) -> Ints:
    """The first bins of stretches that widen away from 0."""
    edges = (np.arange(_MOST_DRAWN) / _MOST_DRAWN) ** 2
    edges = np.append(1 - edges[::-2], 1 + edges[2::2]) / 2 if is_centred else edges
    return np.unique((edges * length).astype(np.int64))
