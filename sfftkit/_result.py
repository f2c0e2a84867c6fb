"""What the results share: they are immutable, and read as tables."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 10


def as_frame(columns: dict[str, Any]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns)


class Frozen:
    """The base of a frozen dataclass whose arrays are read-only."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def _freeze(self, name: str, values: Any) -> None:
        """Set a field to a read-only copy of these values, as floats."""
        frozen = np.array(values, float)
        frozen.setflags(write=False)
        object.__setattr__(self, name, frozen)

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, so that a copy is read-only too.
        return type(self), tuple(getattr(self, each.name) for each in fields(self))


class Result(Frozen):
    """What a search found, with its cost and its verdict."""

    n_reads: int
    residual: float
    converged: bool
    method: str

    def _summary(self) -> dict[str, Any]:
        """A few columns, strongest first."""
        raise NotImplementedError

    def _remarks(self) -> list[str]:
        """Sentences to show under the table."""
        return []

    def _shown(self, form: str) -> list[str]:
        table = as_frame(self._summary())
        verdict = "converged" if self.converged else "NOT CONVERGED"
        title = f"{type(self).__name__}: {len(table):,} found, residual {self.residual:.3g}, "
        parts = [f"{title}{self.n_reads:,} reads ({self.method}), {verdict}"]
        if len(table):
            parts.append(
                getattr(table[:_MOST_ROWS], form)(index=False, float_format="{:.7g}".format)
            )
        parts += [f"and {len(table) - _MOST_ROWS:,} more"] * (len(table) > _MOST_ROWS)
        return parts + self._remarks()

    def __repr__(self) -> str:
        return "\n".join(self._shown("to_string"))

    def _repr_html_(self) -> str:
        title, *rest = self._shown("to_html")
        return "\n".join([f"<p>{title}</p>", *rest])
