"""A table of any format, as its reader hands it over."""

from abc import ABC, abstractmethod
from collections.abc import Sequence, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Floats
from ._cells import Kind
from ._recording import Options
from ._stamps import Stamps
from ._time_format import as_cells

# The first rows are enough to tell a clock from a signal.
PREVIEWED = 2000

Column = NDArray[Any] | Stamps


class Table(ABC):
    names: list[str]
    """Empty where a column has none."""
    kinds: list[Kind]
    notes: list[str]
    headings: Sequence[str] = ()
    """The text above the rows."""
    last_width: int | None = None
    """The cells in the last line of wrapped samples, if `load` found it short."""
    in_utc: Set[int] = frozenset()
    """The columns of datetime64 that had a time zone."""
    in_seconds: Set[int] = frozenset()
    """The columns that `load` has converted, as their cells had a unit."""
    periods: Set[int] = frozenset()
    """The named columns of months or quarters in words, which are loaded as their numbers."""

    @abstractmethod
    def preview(self, column: int) -> Floats:
        """The numbers in the first rows."""

    @abstractmethod
    def load(self, signals: list[int], clocks: list[int], options: Options) -> dict[int, Column]:
        """Whole columns, with NaN for the gaps that the options allow.

        With a time format, the clocks are left as they are written.
        """

    @abstractmethod
    def cells(self, column: int) -> list[str]:
        """The first rows as text."""

    def place(self, row: int) -> str:
        return f"row {row + 1}"

    def label(self, column: int) -> str:
        return f"column {self.names[column] or column!r}"


class ArrayTable(Table):
    """Columns of numbers or bytes that a library has read. NaN stays, as in any array."""

    def __init__(self, columns: list[tuple[str, NDArray[Any]]]) -> None:
        self.names, self._columns = map(list, zip(*columns, strict=True))
        self.kinds = [
            Kind.TEXT if each.dtype.kind == "S" else Kind.NUMBER for each in self._columns
        ]
        self.notes = []

    def cells(self, column: int) -> list[str]:
        return as_cells(self._columns[column][:PREVIEWED])

    def preview(self, column: int) -> Floats:
        first = np.real(self._columns[column][:PREVIEWED]).astype(np.float64)
        return first[np.isfinite(first)]

    def load(self, signals: list[int], clocks: list[int], options: Options) -> dict[int, Column]:
        if texts := [i for i in signals if self.kinds[i] is Kind.TEXT]:
            raise ValueError(f"{self.label(texts[0])} does not hold numbers")
        return {i: self._columns[i] for i in clocks} | {i: self._columns[i] * 1.0 for i in signals}
