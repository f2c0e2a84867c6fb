"""What batches of rows cost, for a scorer that sees only the pipeline around their transform."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, NamedTuple

from joblib.parallel import get_active_backend, parallel_config


class Cost(NamedTuple):
    n_reads: int
    seconds: float


costs: ContextVar[list[Cost] | None] = ContextVar("costs", default=None)
"""While it holds a list, every transform appends the cost of each batch."""
_callers_backend: ContextVar[Any] = ContextVar("callers_backend", default=None)


@contextmanager
def tallied() -> Iterator[list[Cost]]:
    """Gathers costs. Other workers would not see the list, so joblib's jobs run here, in turn."""
    tally: list[Cost] = []
    tally_token = costs.set(tally)
    backend_token = _callers_backend.set(get_active_backend(prefer="threads")[0])
    try:
        with parallel_config(backend="sequential"):
            yield tally
    finally:
        _callers_backend.reset(backend_token)
        costs.reset(tally_token)


def usual_workers() -> AbstractContextManager[Any]:
    """Gives a transform's own rows the back end that `tallied` took, as it counts them itself."""
    backend = _callers_backend.get()
    return nullcontext() if backend is None else parallel_config(backend=backend)
