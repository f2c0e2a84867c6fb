"""What batches of rows cost, for a scorer that sees only the pipeline around their transform."""

from contextvars import ContextVar
from typing import NamedTuple


class Cost(NamedTuple):
    n_reads: int
    seconds: float


costs: ContextVar[list[Cost] | None] = ContextVar("costs", default=None)
"""While it holds a list, every transform appends the cost of each batch."""
