"""The result of a sparse transform."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._limits import require_memory
from ._types import Floats, Ints, Shape

__all__ = ["SparseSpectrum"]


@dataclass(frozen=True, eq=False)
class SparseSpectrum:
    """The largest coefficients of a spectrum, and what the check made of them. Immutable.

    Attributes
    ----------
    indices : ndarray of int64
        Flat C-order indices, ascending.
    values : ndarray
        The coefficient at each index.
    shape : tuple of int
        The shape of the dense spectrum.
    n_reads : int
        Samples read, repeats and the check included.
    residual : float
        The estimate of ‖X − Z‖₂ / ‖X‖₂, for the true spectrum X and this result Z.
    converged : bool
        Whether the check passed.
    method : {"sparse", "dense"}
        The route that produced the result.
    real_length : int or None
        For the half spectrum from `rsfft`, the length of the signal.
    """

    indices: Ints
    values: NDArray[Any]
    shape: Shape
    n_reads: int
    residual: float
    converged: bool
    method: str
    real_length: int | None = None

    def __post_init__(self) -> None:
        for name in ("indices", "values"):
            frozen = np.asarray(getattr(self, name)).view()
            frozen.setflags(write=False)
            object.__setattr__(self, name, frozen)

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, so that a copy is read-only too.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @property
    def coords(self) -> tuple[Ints, ...]:
        """One index array per axis."""
        return tuple(np.unravel_index(self.indices, self.shape))

    def to_dense(self) -> NDArray[Any]:
        """The whole spectrum, zero where nothing was found."""
        size = math.prod(self.shape)
        require_memory(size * self.values.itemsize, f"a dense spectrum of shape {self.shape}")
        dense = np.zeros(size, self.values.dtype)
        dense[self.indices] = self.values
        return dense.reshape(self.shape)

    def frequencies(self, fs: float | tuple[float, ...] = 1.0) -> Floats:
        """The frequency of each coefficient at sampling rate `fs`, as numpy's `fftfreq` has it.

        A half spectrum follows `rfftfreq`. In d dimensions the result has shape (m, d), and `fs`
        may give a rate for each axis.
        """
        rates = np.asarray(fs, dtype=np.float64)
        if not np.all(np.isfinite(rates) & (rates > 0)):
            raise ValueError(f"fs must be a positive number, got {fs!r}")
        if self.real_length is not None:
            return self.indices * (rates / self.real_length)
        sides = np.array(self.shape)
        coords = np.stack(self.coords, axis=-1)
        signed = np.where(2 * coords >= sides, coords - sides, coords) * (rates / sides)
        return signed[:, 0] if len(self.shape) == 1 else signed
