"""The shortest way from `recover` to a plan that is known, and to its compiled code.

With cold caches each Python call takes microseconds, and looking up a plan as long as a recovery.
"""

from operator import is_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._cache import BoundedCache
from .._recovery import CONVERGED, GAVE_UP, HANDED_OVER
from .._stage import observer
from ..spectrum import SparseSpectrum


class Shortcut:
    """For one transform with the attributes that it has now, and arrays of one shape and dtype."""

    __slots__ = ("attributes", "dtype", "factor", "form", "kind", "owner", "plan", "shape")

    def __init__(self, transform: Any, plan: Any, x: NDArray[Any]) -> None:
        self.kind, self.attributes = type(transform), dict(vars(transform))
        self.owner = transform if transform._never_changes else None
        self.plan, self.shape, self.dtype = plan, x.shape, x.dtype
        self.factor = transform._factor(plan.size)
        self.form = transform._form(transform._as_signal(x))

    def fits(self, transform: Any, x: Any) -> bool:
        return (
            type(x) is np.ndarray
            and (x.dtype is self.dtype or x.dtype == self.dtype)
            and x.shape == self.shape
            and (transform is self.owner or self._is_unchanged(transform))
            and not observer.get()
        )

    def _is_unchanged(self, transform: Any) -> bool:
        attributes = transform.__dict__
        return (
            type(transform) is self.kind
            # By identity too, or k=True would pass for a k=1 that was validated.
            and all(map(is_, attributes.values(), self.attributes.values()))
            and attributes == self.attributes
        )

    def recover(self, transform: Any, x: NDArray[Any]) -> SparseSpectrum:
        # Only under its own dtype: an array of objects, say, is converted first.
        compiled, found = self.plan._compiled.get(self.dtype), None
        if compiled and compiled.is_current() and (x.ndim == 1 or x.flags.c_contiguous):
            found = compiled.run(x[None] if x.ndim == 1 else x.reshape(1, -1), self.factor)
        if found is None:
            return transform._planned_spectrum(transform._as_signal(x), self.plan)
        indices, values, summary = found
        ending, _, n_reads, residual, r2, hidden, dropped, error, _ = summary.tolist()[0]
        if ending == GAVE_UP:
            return transform._planned_spectrum(transform._as_signal(x), self.plan)
        if ending == HANDED_OVER:
            signal = transform._as_signal(x)
            signal.n_reads = int(n_reads)
            return transform._dense_spectrum(signal, self.plan)
        converged, r2 = ending == CONVERGED, r2 if r2 == r2 else None
        return self.form.filled(
            indices, values, int(n_reads), residual, converged, "sparse", r2, hidden, dropped, error
        )


shortcuts: BoundedCache[Shortcut] = BoundedCache(8)
"""By a transform's id, which a later one may share."""
