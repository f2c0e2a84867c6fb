"""The shortest way from `recover` to compiled code.

With cold caches each Python call takes microseconds, and looking up a plan as long as a recovery.
"""

import math
from operator import is_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._cache import BoundedCache
from .._recovery import CONVERGED, GAVE_UP, HANDED_OVER, CompiledRoute
from .._stage import observer
from ..spectrum import SparseSpectrum


class Shortcut:
    """For one transform with the attributes that it has now, and arrays of one shape and dtype."""

    __slots__ = ("attributes", "compiled", "dtype", "factor", "form", "kind", "plan", "shape")

    def __init__(self, transform: Any, plan: Any, x: NDArray[Any], compiled: CompiledRoute) -> None:
        self.kind, self.attributes = type(transform), dict(vars(transform))
        self.plan, self.shape, self.dtype = plan, x.shape, x.dtype
        self.compiled, self.factor = compiled, transform._factor(plan.size)
        self.form = transform._form(transform._as_signal(x))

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
            and self.compiled.is_current()
            and not observer.get()
        )

    def recover(self, transform: Any, x: NDArray[Any]) -> SparseSpectrum | None:
        """None if it is left to Python."""
        if x.ndim > 1 and not x.flags.c_contiguous:
            return None
        if (found := self.compiled.run(x.reshape(1, -1), self.factor)) is None:
            return None
        indices, values, summary = found
        ending, _, n_reads, residual, r2, hidden, dropped, _ = summary.tolist()[0]
        if ending == GAVE_UP:
            return None
        if ending == HANDED_OVER:
            signal = transform._as_signal(x)
            signal.n_reads = int(n_reads)
            return transform._dense_spectrum(signal, self.plan)
        converged, r2 = ending == CONVERGED, None if math.isnan(r2) else r2
        return self.form.filled(
            indices, values, int(n_reads), residual, converged, "sparse", r2, hidden, dropped
        )


shortcuts: BoundedCache[Shortcut] = BoundedCache(8)
"""By the id of a transform, which is only a hint: another may have taken its place."""
