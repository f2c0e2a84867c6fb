"""Missing samples in a recording: found, counted and noted."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._recording import Recording, noted

# Up to this many samples, a scan of a mapped file costs less than starting the command.
_SCANNED = 2**22
# A tone has three unknowns.
_LEAST_PRESENT = 4
_USUAL_CODE = re.compile(r"-?(?:99+(?:\.9+)?|9\.99+|3276[78]|(?:1|9\.9\d*)e\+[23]\d)|-888+")


def suspect_codes(values: NDArray[Any]) -> list[float]:
    """Values such as 99.0 or -999 that lie further from all the others than those span."""
    for end in (np.fmax.reduce(values), np.fmin.reduce(values)) if values.dtype.kind != "c" else ():
        if _USUAL_CODE.fullmatch(f"{end:.7g}") and len(rest := values[np.abs(values - end) > 0]):
            further = suspect_codes(rest)
            rest = rest[~np.isin(rest, further)].astype(float)
            if 0 < np.ptp(rest) < np.abs(rest - end).min():
                return [end, *further]
    return []


def find_gaps(recording: Recording, *, at_any_length: bool = False) -> tuple[Recording, int]:
    """How many samples are NaN; if any are, the recording is loaded and has a note of it."""
    samples = recording.samples
    is_cheap = isinstance(samples, np.ndarray) or len(samples) <= _SCANNED
    if samples.dtype.kind not in "fc" or not (is_cheap or at_any_length):
        return recording, 0
    samples = np.asarray(samples)
    n, n_gaps = len(samples), int(np.count_nonzero(np.isnan(samples)))
    if not n_gaps:
        return recording, 0
    if n - n_gaps < _LEAST_PRESENT:
        raise ValueError(
            f"{n_gaps:,} of its {n:,} samples are NaN or missing, which leaves too few"
        )
    note = f"{n_gaps:,} of {n:,} samples are missing, and are left out as gaps"
    return noted(replace(recording, samples=samples), note), n_gaps
