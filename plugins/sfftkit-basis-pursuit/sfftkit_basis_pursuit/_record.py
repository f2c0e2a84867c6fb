"""The samples that the user has, as a linear operator on amplitudes."""

import math
from numbers import Integral
from typing import Any

import numpy as np
import scipy.fft
import scipy.sparse
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Complexes = NDArray[np.complex128]

# The solver holds about a dozen complex vectors of this length.
MAX_LENGTH = 2**25


class Record:
    """m samples of x[t] = Σ a[f]·exp(2πi·f·t/n), divided by `scale`."""

    def __init__(self, values: NDArray[Any], positions: Ints, n: int) -> None:
        self.n = n
        self.m = len(positions)
        self.positions = positions
        self.scale = float(np.abs(values.astype(np.complex128)).max()) or 1.0
        self.samples = values.astype(np.complex128) / self.scale
        precision = np.finfo(values.dtype).eps if values.dtype.kind in "fc" else 0.0
        # As a share of the samples' power, the noise that is only rounding.
        self.rounding = max(float(precision), 1e-9) ** 2
        # overlaps[d] is the normalised inner product of two tones that are d apart.
        self.overlaps = self.correlate(np.ones(self.m, np.complex128))

    def synthesise(self, amplitudes: Complexes) -> Complexes:
        """The samples of a whole spectrum."""
        return scipy.fft.ifft(amplitudes, norm="forward")[self.positions]

    def correlate(self, samples: Complexes) -> Complexes:
        """The amplitude at every frequency, as if it were the only one."""
        filled = np.zeros(self.n, np.complex128)
        filled[self.positions] = samples / self.m
        return scipy.fft.fft(filled, overwrite_x=True)


def as_record(x: Any, positions: Any, n: Any) -> Record:
    values = as_values(x)
    if values.ndim != 1:
        raise ValueError(f"the record must be one-dimensional, got shape {values.shape}")
    if (positions is None) != (n is None):
        raise ValueError("give both positions and n, or neither and NaN in the gaps")
    if n is None:
        n = len(values)
    elif isinstance(n, bool) or not isinstance(n, Integral):
        raise TypeError(f"n must be an integer, got {n!r}")
    if n > MAX_LENGTH:
        raise ValueError(f"a record of length {n} is past the limit of 2**25")
    times = np.arange(n) if positions is None else _as_positions(positions, len(values), int(n))
    if np.isinf(values).any():
        raise ValueError(f"the record contains inf at position {times[np.isinf(values)][0]}")
    is_known = ~np.isnan(values)
    if not is_known.any():
        raise ValueError("the record is empty: it has no sample that is not NaN or masked")
    times = times[is_known]
    step = math.gcd(n, int(np.gcd.reduce(times - times[0])))
    if step > 1 and len(times) > 1:
        raise ValueError(
            f"the samples are all a multiple of {step} apart, so frequencies {n // step} apart "
            "cannot be told from each other; it needs samples off that grid"
        )
    return Record(values[is_known], times, int(n))


def as_values(x: Any) -> NDArray[Any]:
    """A numeric array with NaN in the gaps; None and masked samples are gaps too."""
    if scipy.sparse.issparse(x):
        raise TypeError("scipy sparse input is not supported: pass an array with NaN in the gaps")
    if isinstance(x, list | tuple) and len(x) and np.ndim(x[0]):
        return np.array([as_values(row) for row in x])  # numpy would drop the rows' masks
    # pint wraps a masked array, and a netCDF4 variable converts to one.
    x = np.asanyarray(x.magnitude if hasattr(x, "to_base_units") else x)
    values = np.asarray(x)
    if values.dtype.kind == "O":
        is_complex = any(isinstance(item, complex | np.complexfloating) for item in values.flat)
        values = values.astype(np.complex128 if is_complex else np.float64)
    if values.dtype.kind not in "biufc":
        raise TypeError(f"the record must be numeric, but its dtype is {values.dtype}")
    return np.where(np.ma.getmaskarray(x), np.nan, values) if np.ma.is_masked(x) else values


def _as_positions(positions: Any, n_values: int, n: int) -> Ints:
    times = np.asarray(positions)
    if times.shape != (n_values,):
        raise ValueError(f"got {n_values} values, but positions of shape {times.shape}")
    if n_values and times.dtype.kind not in "iu":
        raise TypeError(f"positions must be integers, but their dtype is {times.dtype}")
    if ((times < 0) | (times >= n)).any():
        raise ValueError(f"positions must be from 0 to n - 1 = {n - 1}")
    if len(np.unique(times)) < n_values:
        raise ValueError("positions must be distinct")
    return times.astype(np.int64)
