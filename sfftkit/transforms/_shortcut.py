"""The shortest way from `recover` to compiled code.

With cold caches each Python call takes microseconds, and looking up a plan as long as a recovery.
"""

from operator import is_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._cache import BoundedCache
from .._recovery import CONVERGED, GAVE_UP, HANDED_OVER, UNCOMPILABLE, CompiledRoute
from .._stage import observer
from ..spectrum import SparseSpectrum


class Shortcut:
    """For one transform with the attributes that it has now, and arrays of one shape and dtype."""

    __slots__ = ("attributes", "compiled", "dtype", "kind", "n_bits", "plan", "shape")

    def __init__(self, transform: Any, plan: Any, x: NDArray[Any], compiled: CompiledRoute) -> None:
        self.kind, self.attributes = type(transform), dict(vars(transform))
        self.plan, self.shape, self.dtype = plan, x.shape, x.dtype
        self.compiled = compiled
        self.n_bits = plan.n_bits if transform.domain == "cube" else None

    def fits(self, transform: Any, x: Any) -> bool:
        attributes = transform.__dict__
        return (
            type(x) is np.ndarray
            and (x.dtype is self.dtype or x.dtype == self.dtype)
            and x.shape == self.shape
            and type(transform) is self.kind
            # By identity too, or k=True would pass for a k=1 that was validated.
            and all(map(is_, attributes.values(), self.attributes.values()))
            and attributes == self.attributes
            and self.compiled.can_run()
            and self.compiled.is_current()
            and not observer.get()
        )

    def recover(self, transform: Any, x: NDArray[Any]) -> SparseSpectrum | None:
        """None if it is left to Python."""
        if x.ndim > 1 and not x.flags.c_contiguous:
            return None
        compiled, flat = self.compiled, x if x.ndim == 1 else x.ravel()
        try:
            found = compiled.recover(flat, compiled.address, 0, True, compiled.factor)
        except UNCOMPILABLE as error:
            compiled.give_way(error)
            return None
        ending, indices, values, n_reads, residual, r2, limit = found[:7]
        if ending == GAVE_UP:
            return None
        if ending == HANDED_OVER:
            signal = transform._as_signal(x)
            signal.n_reads = n_reads
            return transform._dense_spectrum(signal, self.plan)
        is_cube = self.n_bits is not None
        return SparseSpectrum._owning(
            indices=indices,
            values=values.real if is_cube and self.dtype.kind != "c" else values,
            shape=self.plan.shape,
            n_reads=n_reads,
            residual=residual,
            converged=ending == CONVERGED,
            method="sparse",
            n_bits=self.n_bits,
            r2=r2,
            norm=transform.norm if is_cube else None,
            detection_limit=limit,
        )


shortcuts: BoundedCache[Shortcut] = BoundedCache(8)
"""By the id of a transform, which is only a hint: another may have taken its place."""
