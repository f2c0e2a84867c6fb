"""How a table of spectra tells the next step of a pipeline what its columns are."""

from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .._types import Shape
from ..signals import dask_array

_FRAME_KEY = "sfftkit_layout"


class Layout(NamedTuple):
    """A row holds `n_channels` spectra in turn, each of this shape and flattened."""

    n_channels: int
    shape: Shape


class _Spectra(scipy.sparse.csr_array):
    """The base of one class for each layout.

    scipy gives copies, slices and scaled arrays the class of the original, but not its attributes.
    So a layout that is kept on the class outlasts a step such as `Normalizer`.
    """

    layout: ClassVar[Layout]

    def __reduce__(self) -> tuple[Any, ...]:
        return sparse_spectra, (self.layout, (self.data, self.indices, self.indptr), self.shape)


@cache
def _class_for(layout: Layout) -> Any:
    if layout.n_channels == len(layout.shape) == 1:
        return scipy.sparse.csr_array
    return type("Spectra", (_Spectra,), {"layout": layout})


def sparse_spectra(layout: Layout, parts: Any, shape: tuple[int, int]) -> scipy.sparse.csr_array:
    """A `csr_array` of (data, indices, indptr), which tells any layout but a single axis."""
    return _class_for(layout)(parts, shape=shape)


def frame_of_spectra(spectra: scipy.sparse.csr_array, index: Any, columns: Any) -> Any:
    """The same table in pandas. It is dense, as pandas keeps an object for each sparse column."""
    import pandas as pd

    frame = pd.DataFrame(spectra.toarray(), index, columns, copy=False)
    if layout := layout_of(spectra):
        frame.attrs[_FRAME_KEY] = tuple(layout)
    return frame


def names_by_channel(names: list[str], n_channels: int) -> NDArray[np.object_]:
    """The names of all columns, from those of one channel."""
    if n_channels > 1:
        names = [f"channel{channel}_{name}" for channel in range(n_channels) for name in names]
    return np.array(names, dtype=object)


def layout_of(table: Any) -> Layout | None:
    """None for a table that does not say."""
    if (lazy := dask_array(table)) is not None:
        table = lazy._meta
    if isinstance(table, _Spectra):
        return table.layout
    stated = getattr(table, "attrs", {}).get(_FRAME_KEY)
    return None if stated is None else Layout(*stated)
