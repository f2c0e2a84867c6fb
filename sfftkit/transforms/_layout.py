"""How a table of spectra tells the next step of a pipeline what its columns are."""

import re
from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .._types import Floats, Ints, Shape
from ..signals import dask_array

_FRAME_KEY = "sfftkit_layout"
# scikit-learn's unions put a prefix before a name, as channels do.
_FREQUENCY_NAME = re.compile(r"(?:^|_)frequency(\d+)$")


class Layout(NamedTuple):
    """A row holds `n_channels` spectra in turn, each of this shape and flattened."""

    n_channels: int
    shape: Shape
    is_fourier: bool = True


class _Spectra:
    """The base of one class for each layout and sparse format.

    scipy gives copies, slices and scaled arrays the class of the original, but not its attributes.
    So a layout that is kept on the class outlasts a step such as `Normalizer`.
    """

    layout: ClassVar[Layout]
    format: str

    def tocsr(self, copy: bool = False) -> Any:
        return _with_layout(self.layout, super().tocsr(copy=copy))  # type: ignore[misc]

    def tocsc(self, copy: bool = False) -> Any:
        return _with_layout(self.layout, super().tocsc(copy=copy))  # type: ignore[misc]

    def tocoo(self, copy: bool = False) -> Any:
        return _with_layout(self.layout, super().tocoo(copy=copy))  # type: ignore[misc]

    def __reduce__(self) -> tuple[Any, ...]:
        return _with_layout, (self.layout, _plain_class(self.format)(self))


class _ToneMemory(np.ndarray):
    """Owns the memory of a table of tones, which so stays a plain array and can still be known."""


def _plain_class(sparse_format: str) -> Any:
    return getattr(scipy.sparse, f"{sparse_format}_array")


@cache
def _class_for(layout: Layout, sparse_format: str) -> Any:
    return type("Spectra", (_Spectra, _plain_class(sparse_format)), {"layout": layout})


def _with_layout(layout: Layout, table: Any) -> Any:
    return table if isinstance(table, _Spectra) else _class_for(layout, table.format)(table)


def sparse_spectra(layout: Layout, parts: Any, shape: tuple[int, int]) -> scipy.sparse.csr_array:
    """A `csr_array` of (data, indices, indptr), which tells its layout."""
    return _class_for(layout, "csr")(parts, shape=shape)


def table_of_tones(table: Floats) -> Floats:
    """A copy for which `holds_tones` is true, as it is for any view of it."""
    return np.asarray(table.view(_ToneMemory).copy())


def holds_tones(table: Any) -> bool:
    while type(table) is np.ndarray:
        table = table.base
    return isinstance(table, _ToneMemory)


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


def named_frequencies(table: Any) -> Ints | None:
    """The frequency that each column is named for, or −1; None if none has such a name."""
    names = (name for name in getattr(table, "columns", ()) if isinstance(name, str))
    matches = [_FREQUENCY_NAME.search(name) for name in names]
    return np.array([int(each[1]) if each else -1 for each in matches]) if any(matches) else None


def layout_of(table: Any) -> Layout | None:
    """None for a table that does not say."""
    if (lazy := dask_array(table)) is not None:
        table = lazy._meta
    if isinstance(table, _Spectra):
        return table.layout
    stated = getattr(table, "attrs", {}).get(_FRAME_KEY)
    return None if stated is None else Layout(*stated)
