"""Signals: everything a transform can read samples from."""

from ._adapt import (
    as_array_or_store,
    as_cube_signal,
    as_numeric_array,
    as_signal,
    gaps_as_nan,
    whole_table,
)
from ._answers import Answers, list_queries
from ._base import TABLE_HINT, Signal, scale_for
from ._boolean import BooleanOracle, BooleanSignal, check_bits
from ._chunked import ChunkedStore
from ._compiled import CompiledSignal, SignalKind, left_to_python, samples_to_compile_for
from ._dask import DaskStore, dask_array
from ._hdf5 import hdf5_store
from ._mapped import MappedStore, mapping_of
from ._masks import has_masked
from ._metered import MeteredSignal
from ._oracle import Oracle, OracleSignal
from ._recorded import RecordedSignal
from ._store import Box, Store, StoredSignal
from ._sweep import sweep
from ._times import as_steps, as_weights, warn_of_uneven_index

__all__ = ["BooleanOracle", "Oracle", "Signal", "as_signal"]
