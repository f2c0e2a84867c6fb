"""The one place where a transform's result is made."""

import math
from typing import NamedTuple

from .._recovery import detection_limit, folded
from .._types import Complexes, Ints, Shape
from ..spectrum import SparseSpectrum


class Form(NamedTuple):
    """What the results of one transform share, for one kind of signal."""

    shape: Shape
    n_bits: int | None = None
    norm: str | None = None
    has_real_values: bool = False
    real_length: int | None = None
    n_in_half: int = 0
    """With `real_length`, the most coefficients that the half spectrum keeps."""

    def filled(
        self,
        indices: Ints,
        values: Complexes,
        n_reads: int,
        residual: float,
        converged: bool,
        method: str,
        r2: float | None,
        hidden: float,
        dropped: float,
        value_error: float = math.nan,
    ) -> SparseSpectrum:
        """From the members of an `Outcome`, under the transform's norm. It takes over the
        arrays, read-only, and so is thrice as fast as the constructor."""
        shape, n_bits, norm, has_real_values, real_length, n_in_half = self
        if real_length:
            half = folded(indices, values, residual, real_length, n_in_half)
            indices, values, residual, dropped = *half[:3], max(dropped, half[3])
            indices.flags.writeable = values.flags.writeable = False
        spectrum = object.__new__(SparseSpectrum)
        members = {
            "indices": indices,
            "values": values.real if has_real_values else values,
            "shape": shape,
            "n_reads": n_reads,
            "residual": residual,
            "converged": converged,
            "method": method,
            "real_length": real_length,
            "n_bits": n_bits,
            "r2": r2,
            "norm": norm,
            "detection_limit": detection_limit(hidden, dropped),
            "_value_error": value_error,
        }
        object.__setattr__(spectrum, "__dict__", members)
        return spectrum
