"""Signals: everything a transform can read samples from."""

from ._adapt import as_signal
from ._base import Signal
from ._boolean import BooleanOracle
from ._oracle import Oracle

__all__ = ["BooleanOracle", "Oracle", "Signal", "as_signal"]
