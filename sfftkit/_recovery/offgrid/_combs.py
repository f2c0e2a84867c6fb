"""Steady tones that make each other's floor. They are fitted before they are tested."""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from ..._types import Complexes, Floats
from ._fit import TRIAL_STEPS, fit
from ._model import OFFSET, Model, free_lines
from ._patches import PATCH
from ._record import LOBE, TAPER_TURN, Record, tapered, turn_of

REACH = 22
"""Bins on each side of a place in which teeth are looked for at once."""
# The outer bins of those, where a tooth has neighbours that are out of sight.
_FRINGE = 4
_FEWEST = 3
# Points in a bin at which summits are looked for, and at which a line's shape is known.
_FINE, _SHAPES_A_BIN = 4, 16
# Those of so many lines may add up.
_SIDELOBES = 2.5
# The amplitude, beside the highest, of the faintest tooth that is fitted.
_FAINTEST = 0.01
# The share of a stretch that lines at its summits may leave. Those of noise leave a quarter of it.
_LEFT = 0.08
# A tooth's power over the mean that is left around it. Fitted noise has about 20.
_CONTRAST = 150.0
# The most that the energy's place in the record may differ from that of steady tones.
_UNEVEN = 0.3
# In bins. Teeth that are closer belong to a waveform that has not repeated.
_LEAST_GAP = 1.5
_BINS = np.arange(-REACH, REACH + 1)


@cache
def _fine_spectrum() -> Complexes:
    """The matrix from adjacent coefficients to a finer spectrum under a sine taper, which parts
    teeth two bins apart. A Hann taper would merge them."""
    times = (np.arange(len(_BINS)) + 0.5) / len(_BINS)
    places = np.arange(-REACH * _FINE, REACH * _FINE + 1) / _FINE
    to_times = np.exp(2j * np.pi * np.outer(times, _BINS)) * np.sin(np.pi * times)[:, None]
    return np.exp(-2j * np.pi * np.outer(places, times)) @ to_times


@cache
def _line_shapes() -> Complexes:
    """A row of the coefficients within reach, for a line at each of finely spaced places."""
    away = np.arange(2 * REACH * _SHAPES_A_BIN + 1)[:, None] / _SHAPES_A_BIN - REACH - _BINS
    return np.exp(1j * np.pi * away) * np.sinc(away)


def steady_summits(record: Record, centre: int) -> Floats:
    """The places of the peaks within reach of a bin, if steady tones there would leave little."""
    values = record.spectrum(centre - REACH, centre + REACH + 1)
    # What lies in one part of the record has few degrees of freedom, which any lines would fit.
    if abs(turn_of(tapered(values)) - TAPER_TURN) > _UNEVEN:
        return np.zeros(0)
    sizes = np.abs(_fine_spectrum() @ values)
    inner = sizes[1:-1]
    is_top = (inner > sizes[:-2]) & (inner >= sizes[2:]) & (inner > _FAINTEST * sizes.max())
    (tops,) = is_top.nonzero()
    below, top, above = sizes[tops], inner[tops], sizes[tops + 2]
    places = (tops + 1 + (above - below) / (2 * (2 * top - below - above))) / _FINE - REACH
    # Under a sine taper a line's sidelobes are 1/(4d² − 1) of it at a distance d. A summit close to
    # a higher one is a ripple of what lies at the record's ends.
    gaps = np.abs(places[:, None] - places)
    shares = np.where(gaps < _LEAST_GAP, 1.0, _SIDELOBES / (4 * gaps**2 - 1))
    places = places[top >= (shares * top).max(axis=1, initial=0)]

    # Beside the lines are the skirts of others, and those of a ramp.
    shapes, bins = np.ones((len(places) + 3, len(_BINS)), complex), centre + _BINS
    shapes[3:] = _line_shapes()[np.rint((places + REACH) * _SHAPES_A_BIN).astype(np.int64)]
    shapes[1], shapes[2] = _BINS, bins / (bins**2 + 1e-9)
    adjoint = shapes.conj()
    gram = adjoint @ shapes.T
    gram.flat[:: len(gram) + 1] += 1e-6
    left = (values - lapack.zposv(gram, adjoint @ values)[1] @ shapes)[_FRINGE:-_FRINGE]
    values = values[_FRINGE:-_FRINGE]
    values = np.diff(values)
    is_steady = np.vdot(left, left).real <= _LEFT * np.vdot(values, values).real / 2
    return centre + places if is_steady else places[:0]


def comb_at(record: Record, base: Model, centre: int, damped: bool, most: int) -> Model | None:
    """Lines at the peaks around a bin, and ever further out, if they prove to be steady tones.

    They are fitted beside `base`, which has the offset and a ramp if the reach takes in 0. No more
    than about `most` are looked for.
    """
    shown, places = record, steady_summits(record, centre)
    if not len(places) and base.lines.size:
        # A ramp hides the lowest teeth, but so would one that was fitted where there is none.
        places = steady_summits(shown := record.without(fit(record, base, 0).model), centre)
    if len(places) < _FEWEST or np.abs(places - centre).min() > LOBE:
        return None
    places, low, high = _spread_out(shown, centre, places, most)
    if record.is_real:
        places = places[(places > 0) & (places < record.size / 2 - 1)]
    places = places[np.abs(places) > _LEAST_GAP - 0.25]
    if len(places) < _FEWEST:
        return None
    teeth = free_lines(record.frequencies_at(places), damped)
    model = fit(record, base.plus(teeth), TRIAL_STEPS).model
    lines, is_offset = model.lines, model.lines.ids == OFFSET
    places, powers = lines.frequencies * record.size, lines.mean_squares(record.n)
    starts = np.rint(places).astype(np.int64) - _FRINGE
    around = record.without(model).spectra(starts, np.ones_like(starts), 2 * _FRINGE + 1)
    is_tooth = powers > _CONTRAST * (np.mean(np.abs(around) ** 2, axis=1) + record.rounding)
    gaps = np.diff(places, prepend=-np.inf, append=np.inf)
    is_tooth &= (np.minimum(gaps[1:], gaps[:-1]) >= _LEAST_GAP) & ~is_offset
    # The outermost may have neighbours that are not fitted. Any other must be a tooth, or faint.
    is_outer = (places < low + PATCH) | (places > high - PATCH)
    is_failed = ~is_tooth & ~is_outer & ~is_offset
    is_close = is_tooth & (np.abs(places - centre) <= REACH)
    if is_close.sum() < _FEWEST or powers[is_failed].sum() > _LEFT * powers[is_tooth].sum():
        return None
    return model.only(is_tooth | is_offset | (is_outer & (powers > _LEFT * powers[is_tooth].max())))


def _spread_out(record: Record, centre: int, places: Floats, most: int) -> tuple[Floats, int, int]:
    """Add the summits of further stretches on both sides, for as long as they are steady. It also
    gives the range of bins that was covered."""
    half, ends = REACH - _FRINGE, [centre, centre]
    parts, is_open = [places[np.abs(places - centre) < half + 0.5]], [True, True]
    faint = _FAINTEST * np.abs(record.spectrum(centre - half, centre + half)).max()
    lowest, highest = record.side_of_zero(centre)
    while any(is_open) and sum(map(len, parts)) < most:
        for side in (each for each in (0, 1) if is_open[each]):
            at = ends[side] + (4 * side - 2) * half
            is_open[side] = lowest < at + half and at - half < highest
            is_open[side] &= np.abs(record.spectrum(at - half, at + half)).max() > faint
            more = steady_summits(record, at) if is_open[side] else places[:0]
            is_open[side] = len(more := more[np.abs(more - at) < half + 0.5]) > 0
            if is_open[side]:
                ends[side] = at
                parts.append(more)
    every = np.sort(np.concatenate(parts))
    # A tooth on the border of two stretches is seen from both.
    return every[np.diff(every, prepend=-np.inf) > 1], ends[0] - half, ends[1] + half
