"""The tones found so far, and the DFT coefficients that each gives."""

import cmath
import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._numeric import abs2, allocating, empty, fma, helper, kernel, routine
from ..._types import Complexes, Floats, Ints

Lines: TypeAlias = NDArray[Any]

LINE = np.dtype(
    [
        # The line is amplitude·exp((2πi·frequency − decay)·t), with t in samples. In a real
        # signal its conjugate is added, at 0 and Nyquist too.
        ("frequency", "f8"),
        ("decay", "f8"),
        ("amplitude", "c16"),
        # Standard errors: of the frequency, and of the amplitude's magnitude.
        ("frequency_error", "f8"),
        ("amplitude_error", "f8"),
        # The variance of a coefficient over a wide band around it, and close by.
        ("floor", "f8"),
        ("noise", "f8"),
        # The largest amplitude that could be left near it.
        ("left", "f8"),
        # How many bins its hill extends on either side.
        ("reach", "f8"),
        # The power of the summit that it was proposed for.
        ("summit", "f8"),
        ("origin", "i8"),
        ("is_unsteady", "i8"),
        ("progress", "i8"),
    ]
)
NO_LINES: Lines = np.zeros(0, LINE)

# Why a line was proposed, which decides what it takes to be kept.
PEAK = 0
"""It must stand clear of what is left around it."""
SUMMIT = 1
"""It tops a hill with low ground on both sides, which is enough."""
WIDE_SUMMIT = 2
"""The same, of a hill too wide to fit as a whole."""
BUMP = 3
"""It is smooth and low, so it counts only if a decaying tone explains it."""

# How far a line has come since it, or a neighbour, last changed.
GUESSED, FITTED, INSPECTED = 0, 1, 2


class Record(NamedTuple):
    """A stretch of signal from its first sample, and the DFT that it is seen through."""

    n: int
    n_bins: int
    """At least n; zeros make up the rest."""
    is_real: bool
    rounding: float
    """The power of a coefficient that rounding could account for."""
    damped: bool
    is_folded: bool = False
    """Whether the coefficients come from a hashing, and so hold other lines' until those settle."""
    patience: int = 2
    """After so many unsteady lines, a hill is no longer searched at length for steady ones."""


def new_lines(frequencies: Floats, amplitudes: Any, floors: Any) -> Lines:
    lines = np.zeros(len(frequencies), LINE)
    lines["frequency"], lines["amplitude"], lines["floor"] = frequencies, amplitudes, floors
    return lines


def ascending(*parts: Lines) -> Lines:
    lines = np.concatenate([each.view(_RAW) for each in parts]).view(LINE)
    return lines.take(lines["frequency"].argsort(kind="stable"))


# numpy compares every field of two record types before it joins them.
_RAW = np.dtype((np.void, LINE.itemsize))


def at_edge(lines: Lines, is_real: bool) -> NDArray[np.bool_]:
    """Which are their own conjugates."""
    return (lines["frequency"] % 0.5 == 0) & is_real


def heights(lines: Lines, record: Record) -> Complexes:
    """Amplitudes as reported: at the start if damped, else of the steady tone that fits best."""
    amplitudes = lines["amplitude"] * (2 if record.is_real else 1)
    if record.damped or not lines["decay"].any():
        return amplitudes
    decays = lines["decay"] + 1e-200
    return amplitudes * (np.expm1(-decays * record.n) / np.expm1(-decays) / record.n)


@helper
def threshold(record: Record, n_cells: float) -> float:
    """The power over the noise that noise reaches in one record of 500, if its level is known from
    so many coefficients."""
    return n_cells * math.expm1(min((math.log(record.n) + 7.0) / n_cells, 60.0))


@helper
def _expm1(z: complex) -> complex:
    sine, cosine = math.sin(0.5 * z.imag), math.cos(0.5 * z.imag)
    growth = math.expm1(z.real)
    turn = complex(-2 * sine * sine, 2 * sine * cosine)
    return growth + turn + growth * turn


@allocating
def step_tables(record: Record, width: int) -> Floats:
    """What `response` needs for a run of bins: exp(−2πi·j·n/N), and exp(−2πi·j/N) − 1."""
    tables = empty((4, width), np.float64)
    padding = (record.n_bins - record.n) / record.n_bins
    for j in range(width):
        whole = _expm1(complex(0.0, math.tau * j * padding)) + 1
        single = _expm1(complex(0.0, -math.tau * j / record.n_bins))
        tables[0, j], tables[1, j] = whole.real, whole.imag
        tables[2, j], tables[3, j] = single.real, single.imag
    return tables


@helper
def offset_of(frequency: float, first: int, record: Record) -> float:
    """In bins from bin `first`, the shorter way round."""
    offset = fma(frequency, float(record.n_bins), -float(first))
    return offset - record.n_bins * np.rint(offset / record.n_bins)


@routine
def response(
    frequency: float, decay: float, first: int, record: Record, tables: Floats, out: Floats, m: int
) -> None:
    """The m coefficients from bin `first` of a line of amplitude 1, as real and imaginary rows;
    then those of the line times t/N, from which its derivatives follow."""
    n, share = float(record.n), record.n / record.n_bins
    rate = complex(-decay * record.n_bins, math.tau * offset_of(frequency, first, record))
    whole, single = cmath.exp(rate * share), _expm1(rate * (1 / record.n_bins))
    for j in range(m):
        end = whole * complex(tables[0, j], tables[1, j])
        turn = complex(tables[2, j], tables[3, j])
        step = single + turn + single * turn
        size = abs2(step)
        inverse = step.conjugate() * (1 / (n * size + 1e-300))
        value = (end - 1) * inverse
        slope = (end - value * (1 + step)) * inverse * share
        out[0, j], out[1, j], out[2, j], out[3, j] = value.real, value.imag, slope.real, slope.imag
    # On a bin, the geometric sum is 0/0: use its series.
    j = int(np.rint(rate.imag / math.tau)) % record.n_bins
    if j < m:
        w = complex(rate.real, rate.imag - math.tau * np.rint(rate.imag / math.tau))
        if abs2(w) < 1e-6:
            mean = (n - 1) / (2 * record.n_bins)
            square = mean * (2 * n - 1) / (3 * record.n_bins)
            value, slope = 1 + w * (mean + 0.5 * w * square), mean + w * square
            out[0, j], out[1, j] = value.real, value.imag
            out[2, j], out[3, j] = slope.real, slope.imag


@routine
def add_line(
    values: Complexes,
    first: int,
    line: Any,
    sign: float,
    record: Record,
    tables: Floats,
    work: Floats,
) -> None:
    """Add a line to the coefficients from bin `first`, or with sign −1 take it out."""
    for mirror in range(2 if record.is_real else 1):
        frequency = -line.frequency if mirror else line.frequency
        amplitude = sign * (line.amplitude.conjugate() if mirror else line.amplitude)
        response(frequency, line.decay, first, record, tables, work, len(values))
        for j in range(len(values)):
            values[j] += amplitude * complex(work[0, j], work[1, j])


@kernel
def subtract_lines(
    values: Complexes, firsts: Ints, edges: Ints, needs: Floats, lines: Lines, record: Record
) -> None:
    """Take the lines out of runs of coefficients: run i is ``values[edges[i]:edges[i + 1]]``, from
    bin ``firsts[i]``. A skirt of power below ``needs[i]`` is left in."""
    width = 0
    for i in range(len(firsts)):
        width = max(width, edges[i + 1] - edges[i])
    tables, work = step_tables(record, width), empty((4, width), np.float64)
    for i in range(len(firsts)):
        run = values[edges[i] : edges[i + 1]]
        for line in lines:
            distance = abs(offset_of(line.frequency, firsts[i] + len(run) // 2, record)) - len(run)
            if distance < 1 or abs2(line.amplitude) > needs[i] * distance**2:
                add_line(run, firsts[i], line, -1.0, record, tables, work)
