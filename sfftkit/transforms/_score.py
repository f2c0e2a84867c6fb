"""How much of a signal in memory a result explains, from all of its samples."""

from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .._numeric import walsh_rows
from .._types import Ints


def explained_share(
    samples: NDArray[Any], indices: Ints, amplitudes: NDArray[Any], is_cube: bool
) -> float:
    """1 − ‖X − Z‖²/‖X‖², for the spectrum X of the finite samples; 1 for silence.

    Z has these amplitudes, which are values under norm="forward", at these flat indices.
    """
    scaled = np.array(samples, np.complex128, order="C")
    # At unit scale, where no square overflows or vanishes.
    if not (peak := np.abs(scaled).max()):
        return 1.0
    scaled /= peak
    if is_cube:
        spectrum = walsh_rows(scaled[None], 1 / scaled.size).ravel()
    else:
        spectrum = scipy.fft.fftn(scaled, norm="forward", overwrite_x=True).ravel()
    energy = np.vdot(spectrum, spectrum).real
    spectrum[indices] -= amplitudes / peak
    return float(1 - np.vdot(spectrum, spectrum).real / energy)
