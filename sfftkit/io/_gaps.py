"""Missing samples in a recording: found, counted and noted."""

from dataclasses import replace

import numpy as np

from ._recording import Recording, noted

# Up to this many samples, a scan of a mapped file costs less than starting the command.
_SCANNED = 2**22
# A tone has three unknowns.
_LEAST_PRESENT = 4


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
