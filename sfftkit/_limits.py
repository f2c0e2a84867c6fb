"""The largest requests the library accepts."""

from contextlib import suppress
from functools import cache

import psutil

from ._cgroups import memory_limits

MAX_POINTS = 2**40
MAX_K = 2**24
# Up to here an index on the cube fits an int64.
MAX_INDEX_BITS = 62
# A complex copy, its spectrum, the FFT's workspace and the magnitudes.
DENSE_BYTES_PER_SAMPLE = 64


@cache
def memory_allowance() -> int:
    """Bytes that one dense result or transform may take: half of what the process can have."""
    total = min([psutil.virtual_memory().total, *memory_limits()])
    with suppress(ImportError):  # Windows has no such module
        import resource

        limits = (
            resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
        )
        total = min([total, *(limit for limit in limits if limit > 0)])
    return total // 2


def require_memory(n_bytes: int, what: str) -> None:
    if n_bytes > memory_allowance():
        raise ValueError(
            f"{what} is too large: it needs {n_bytes // 2**20:,} MiB of memory, and the limit on "
            f"this machine is {memory_allowance() // 2**20:,} MiB"
        )
