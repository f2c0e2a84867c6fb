"""Files of named arrays: which is the signal, and what its attributes and neighbours say."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._limits import memory_allowance
from ..signals import MappedStore, Store
from ._arrays import one_signal
from ._calendar import Reading, as_reading
from ._encodings import IQ_NAMES, joined
from ._packing import unpacked
from ._recording import Options, Recording, listing
from ._statements import Stated, as_lines, as_text, find_statements
from ._timing import IN_SECONDS, TimeAxis, runs_one_way, timed
from ._units import is_frequency, is_named_time, may_be_time, unit_of, words

# A longer time axis is first checked at its start and its end only.
_LONG_AXIS = 2**22


class Variable(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    open: Callable[[], Store]
    attributes: Callable[[], Mapping[str, Any]] = dict
    axes: Callable[[], list[str]] = list
    """The variables that are declared as its coordinates."""
    is_coordinate: bool = False
    notes: tuple[str, ...] = ()
    """For whoever reads it."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def in_memory(array: NDArray[Any]) -> Variable:
    return Variable(array.shape, array.dtype, partial(MappedStore, array))


def is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "biufcmM" or bool(dtype.names)


def read_variables(
    variables: dict[str, Variable],
    what: str,
    options: Options,
    inherited: Callable[[str], list[Mapping[str, Any]]] = lambda name: [],
) -> Recording:
    """Names are paths. `inherited` gives the attributes of what holds one, the nearest first."""
    # The name may also be that of a field.
    clocks = _find(variables, options.time_column)[:1] if options.time_column else []
    variables = variables | {name: variables[name]._replace(is_coordinate=True) for name in clocks}
    names, options = _choose(variables, options)
    if options.time_column is not None and not (clocks or variables[names[0]].dtype.names):
        raise ValueError(f"give --time-column one of the arrays {listing(list(variables))}")
    parts = []
    for name in names:
        store = unpacked(variables[name].open(), variables[name].attributes())
        parts.append(one_signal(store, options, f"{what} {name!r}"))
    if len({len(part.samples) for part in parts}) > 1:
        raise ValueError(f"{names[0]!r} and {names[1]!r} differ in length, so are not I and Q")
    name = names[0]
    recording = Recording(
        joined([part.samples for part in parts]),
        None,
        parts[0].source + "".join(f" and {other!r} as I and Q" for other in names[1:]),
        notes=sum((variables[each].notes for each in names), ()),
    )
    stated = _stated(variables, name, inherited(name))
    # Times with no unit add nothing to a stated rate.
    needs_unit, n = stated.fs is not None and not options.describes_times, len(recording.samples)
    if not clocks:
        axis = parts[0].axis or _axis(variables, names, n, needs_unit)
    elif variables[clocks[0]].size == n:
        axis = _as_axis(clocks[0], variables[clocks[0]])
    else:
        raise ValueError(f"--time-column {clocks[0]!r} has not one time for each of {n:,} samples")
    return timed(recording, axis, stated, options)


def _leaf(name: str) -> str:
    return name.rpartition("/")[2]


def _choose(variables: dict[str, Variable], options: Options) -> tuple[list[str], Options]:
    """One variable or those of I and Q, and the options that are left to apply to it."""
    if not any(variable.shape for variable in variables.values()):
        raise ValueError("it holds no numeric dataset")
    signals = _signals(variables)
    wanted, column = options.dataset, options.column
    if wanted is None and column is not None:
        if _find(variables, column):
            wanted, options = column, replace(options, column=None)
        elif len(signals) > 1 and column.isdecimal() and options.channel is None:
            options = replace(options, column=None, channel=int(column))
    if wanted is not None:
        if found := _find(variables, wanted):
            return found, replace(options, iq=options.iq and len(found) == 1)
        problem = f"it has no array {wanted!r}"
    elif len(signals) == 1:
        return signals, options
    else:
        are_channels = all(max(variables[i].shape or [1]) == variables[i].size for i in signals)
        if are_channels and (options.channel is not None or options.iq):
            picked = [signals[channel] for channel in options.pick_channels(len(signals))]
            return picked, replace(options, channel=None, iq=False)
        for pair in (signals, signals[::-1]):
            if tuple(_leaf(name).lower() for name in pair) in IQ_NAMES[:-1]:
                return pair, replace(options, iq=False)
        problem = "it has several datasets"
    raise ValueError(f"{problem}; give --dataset with one of {listing(signals)}")


def _signals(variables: dict[str, Variable]) -> list[str]:
    """Without scalars, coordinates and times, unless nothing else is there."""
    names = list(variables)
    for keeps in (
        lambda name: variables[name].size > 1,
        lambda name: not variables[name].is_coordinate,
        lambda name: not _is_axis(name, variables[name]),
    ):
        names = list(filter(keeps, names)) or names
    return names


def _is_axis(name: str, variable: Variable) -> bool:
    leaf = _leaf(name)
    if variable.dtype.kind in "mM":
        return True
    is_named = is_named_time(leaf) or may_be_time(leaf) or is_frequency(leaf)
    if (
        not is_named
        or variable.dtype.kind not in "iuf"
        or variable.size != max(variable.shape or [0])
    ):
        return words(leaf)[-1:] in (["bnds"], ["bounds"])
    # T may be a temperature.
    steps = np.diff(np.asarray(variable.open().reshape(-1)[:2000], np.float64))
    return runs_one_way(steps)


def _find(variables: dict[str, Variable], wanted: str) -> list[str]:
    """By path, with slashes or dots; else by the end of it; else two, as I,Q."""
    wanted = wanted.strip().lstrip("/")
    for matches in (
        lambda name: name == wanted,
        lambda name: name == wanted.replace(".", "/"),
        lambda name: f"/{name}".casefold().endswith(f"/{wanted}".casefold()),
    ):
        if len(found := list(filter(matches, variables))) == 1:
            return found
    parts = [_find(variables, part) for part in wanted.split(",")] if wanted.count(",") == 1 else []
    return parts[0] + parts[1] if parts and all(parts) else []


def _neighbours(variables: dict[str, Variable], name: str) -> list[str]:
    """Those in its own group, then in each group above."""
    folders = {other: other.removesuffix(_leaf(other)) for other in variables if other != name}
    near = [other for other, folder in folders.items() if name.startswith(folder)]
    return sorted(near, key=lambda other: -len(folders[other]))


def _stated(variables: dict[str, Variable], name: str, above: list[Mapping[str, Any]]) -> Stated:
    def scalars(names: list[str]) -> list[str]:
        lines = []
        for other in names:
            variable = variables[other]
            if variable.size == 1 and find_statements([f"{_leaf(other)}: 1"]).fs:
                attributes = variable.attributes()
                unit = as_text(attributes.get("units", attributes.get("unit", "")))
                lines.append(f"{_leaf(other)}: {as_text(variable.open().load())} {unit}")
            elif _leaf(other) == "starting_time":  # where NWB keeps the rate
                lines += as_lines(variable.attributes())
        return lines

    near = _neighbours(variables, name)
    doubtful = Stated()
    for lines in (
        *map(as_lines, [variables[name].attributes(), *above[:1]]),
        scalars(near),
        *map(as_lines, above[1:]),
    ):
        stated = find_statements(lines)
        if stated.fs or is_frequency(stated.unit):
            return stated
        doubtful = doubtful if doubtful.doubts else stated
    # A group of settings, which counts unless there are several that disagree.
    others = [other for other in variables if variables[other].size == 1]
    elsewhere = [find_statements([line]) for line in scalars(others)]
    return elsewhere[0] if len({each.fs for each in elsewhere}) == 1 else doubtful


def _axis(
    variables: dict[str, Variable], names: list[str], n: int, needs_unit: bool
) -> TimeAxis | None:
    declared = [name for name in variables[names[0]].axes() if name in variables]
    for name in declared + _neighbours(variables, names[0]):
        variable = variables[name]
        if name in names or not variable.size == n == max(variable.shape or [0]):
            continue
        unit = _unit_of(variable)
        is_declared = name in declared and (unit_of(unit) or is_frequency(unit))
        if not is_declared and not _is_axis(name, variable):
            continue
        if unit_of(f"{_leaf(name)} ({unit})") or not needs_unit:
            return _as_axis(name, variable)
    return None


def _unit_of(variable: Variable) -> str:
    given = variable.attributes()
    unit = given.get("units", given.get("unit_string", given.get("unit", "")))
    return "seconds" if variable.dtype.kind in "mM" else as_text(unit)


def _as_axis(name: str, variable: Variable) -> TimeAxis:
    unit = _unit_of(variable)
    titled = f"{_leaf(name)} ({unit})" if unit else _leaf(name)
    reading = _load_times(unpacked(variable.open(), variable.attributes()).reshape(-1))
    is_converted = variable.dtype.kind in "mM"
    return TimeAxis(repr(name), IN_SECONDS if is_converted else titled, [reading], is_binding=False)


def _load_times(store: Store) -> Reading:
    """Only the first of very many, if they are even and the last agrees with them."""
    reading = as_reading(np.asarray(store[:_LONG_AXIS]))
    n, times = len(store), reading.times
    if n == len(times):
        return reading
    first, last = as_reading(store.take(np.array([0, n - 1]))).times
    step = (times[-1] - times[0]) / (len(times) - 1)
    if abs(first + (n - 1) * step - last) < step / 2 and np.ptp(np.diff(times)) < step / 50:
        return Reading(np.linspace(times[0], times[-1], len(times)))
    return as_reading(np.asarray(store) if 64 * n <= memory_allowance() else np.full(2, np.nan))
