"""One signal out of an array that may have channels or fields."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..signals import Store
from ._calendar import as_reading
from ._encodings import IQ_NAMES, Converted, join_fields, joined
from ._recording import Options, describe, listing
from ._timing import IN_SECONDS, TimeAxis
from ._units import is_named_time

# The times in a longer array would take longer to load than its analysis does.
_MOST_TIMES = 2**24


class Picked(NamedTuple):
    samples: Store
    source: str
    axis: TimeAxis | None
    """From a field of times."""


def one_signal(store: Store, options: Options, what: str) -> Picked:
    axis = None
    if fields := store.dtype.names:
        times = [name for name in fields if is_named_time(name) or name == "t"][:1]
        if options.time_column is not None:
            if options.time_column not in fields:
                raise ValueError(f"give --time-column one of the fields {listing(list(fields))}")
            times = [options.time_column]
        names = _pick_fields(fields, times, options)
        if times and times[0] not in names and store.ndim == 1 and store.size <= _MOST_TIMES:
            values = np.asarray(Converted(store, partial(join_fields, names=(times[0],))))
            name = IN_SECONDS if values.dtype.kind in "mM" else times[0]
            axis = TimeAxis(f"field {times[0]!r}", name, [as_reading(values)], is_binding=False)
        store = Converted(store, partial(join_fields, names=names))
        what = f"{what.partition(' [')[0]}, field {listing(list(names))}"
    elif options.column is not None:
        if not options.column.isdecimal() or options.channel is not None:
            raise ValueError(f"it has no column named {options.column!r}: give --channel a number")
        options = replace(options, channel=int(options.column))
    if store.dtype.kind not in "biufc":
        raise ValueError(f"the samples must be numeric, but their dtype is {store.dtype}")
    if store.size == 0 or store.ndim == 0:
        raise ValueError(
            f"it holds no signal: the array is empty or a scalar, of shape {store.shape}"
        )
    sides = [side for side in store.shape if side > 1]
    if len(sides) > 2:
        raise ValueError(f"the array has shape {store.shape}, and a signal has one or two axes")
    is_complex = store.dtype.kind == "c"
    if len(sides) < 2:
        options.pick_channels(1, is_complex)
        return Picked(store.reshape(-1), what, axis)
    # Time runs along the longer axis.
    n_channels = min(sides)
    if options.channel is None and (is_complex or not options.iq):
        raise ValueError(
            f"the array has shape {store.shape}; give --channel, from 0 to {n_channels - 1}"
        )
    across = max(i for i, side in enumerate(store.shape) if side == n_channels)
    channels = options.pick_channels(n_channels, is_complex)
    samples = joined([store.along(across, channel).reshape(-1) for channel in channels])
    return Picked(samples, describe(what, channels, n_channels), axis)


def _pick_fields(names: tuple[str, ...], times: list[str], options: Options) -> tuple[str, ...]:
    column = options.column
    if column is None:
        signals = tuple(name for name in names if name not in times) or names
        is_pair = tuple(name.lower() for name in signals) in IQ_NAMES
        if len(signals) == 1 + options.iq or is_pair:
            return signals
    elif column in names:
        return (column,)
    elif len(pair := tuple(column.split(","))) == 2 and set(pair) <= set(names):
        return pair
    raise ValueError(f"the array has fields; give --column with one of {listing(list(names))}")
