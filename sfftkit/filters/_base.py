"""The abstract filter."""

from abc import ABC, abstractmethod

from .._cache import BoundedCache
from .._component import Component, fingerprint
from .._limits import require_memory
from .._types import Floats
from .._validation import check_between, check_count
from ._window import Window

_windows: BoundedCache[Window] = BoundedCache(96)
# A few taps a bin, and the temporaries that make them.
_BYTES_PER_BIN = 128


class Filter(Component, ABC):
    """A family of low-pass windows, one for each number of bins and leakage.

    A subclass gives `reach` and `taps`; the gain is worked out from the taps.

    Parameters
    ----------
    leakage : float, optional
        The largest gain outside the filter's reach (δ in the papers). By default the transform
        chooses it each round, from the dynamic range it has seen.
    """

    kind = "filter"
    domains = ("line", "grid")
    leakage: float | None = None

    def __init__(self, leakage: float | None = None) -> None:
        self.leakage = leakage

    @abstractmethod
    def reach(self, leakage: float) -> float:
        """The offset from a bin's centre, in bins, beyond which the gain is at most `leakage`."""

    @abstractmethod
    def taps(self, n_bins: int, leakage: float) -> Floats:
        """An odd number of real, symmetric taps, at any scale."""

    def choose_leakage(self, wanted: float) -> float:
        """The filter's own leakage if it has one, else the one the transform wants."""
        return wanted if self.leakage is None else check_between("leakage", self.leakage, 1e-17, 1)

    def design(self, n_bins: int, leakage: float = 1e-8) -> Window:
        """The window for this many bins. The filter's own leakage overrides the argument."""
        leakage = self.choose_leakage(leakage)
        key = fingerprint(self), check_count("n_bins", n_bins), leakage
        require_memory(_BYTES_PER_BIN * n_bins, f"a window for {n_bins:,} bins")
        return _windows.get(key) or _windows.put(
            key, Window(self.taps(n_bins, leakage), n_bins, self.reach(leakage), leakage)
        )
