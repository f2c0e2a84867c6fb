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

    __slots__ = ("attributes", "compiled", "dtype", "kind", "members", "plan", "shape")

    def __init__(self, transform: Any, plan: Any, x: NDArray[Any], compiled: CompiledRoute) -> None:
        self.kind, self.attributes = type(transform), dict(vars(transform))
        self.plan, self.shape, self.dtype = plan, x.shape, x.dtype
        self.compiled = compiled
        self.members = {"shape": plan.shape, "method": "sparse", "converged": True}
        if transform.domain == "cube":
            self.members.update(n_bits=plan.n_bits, norm=transform.norm)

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
        spectrum = object.__new__(SparseSpectrum)
        new = spectrum.__dict__
        new.update(self.members)
        ending, new["indices"], new["values"], new["n_reads"], new["residual"] = found[:5]
        new["r2"], new["detection_limit"] = found[5:7]
        if "n_bits" in new and self.dtype.kind != "c":
            new["values"] = new["values"].real
        if ending == CONVERGED:
            return spectrum
        if ending == HANDED_OVER:
            signal = transform._as_signal(x)
            signal.n_reads = spectrum.n_reads
            return transform._dense_spectrum(signal, self.plan)
        new["converged"] = False
        return None if ending == GAVE_UP else spectrum


shortcuts: BoundedCache[Shortcut] = BoundedCache(8)
"""By the id of a transform, which is only a hint: another may have taken its place."""
