"""Every threshold of the search for tones, with its reason. A bin is one cycle in the record."""

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Floats

# The one test

FALSE_ALARM = 1e-3
"""The share of records in which noise may pass one kind of test. There are a few kinds."""


def critical_ratio(n_cells: ArrayLike, n_trials: float) -> Floats:
    """The power, over a noise level known from so many cells, that noise reaches in none of so
    many trials but at the false-alarm rate: the upper quantile of Fisher's F(2, 2·n_cells)."""
    cells = np.maximum(n_cells, 0.5)
    return cells * np.expm1(np.log(n_trials / FALSE_ALARM) / cells)


OBVIOUS = 45.0
"""A tapered peak this many times the median power on both sides passes, however the floor slopes.
The check asks for eight times in amplitude, so the search has a margin."""
PROPOSED = 0.85
"""The share of the critical power that a peak needs before its fit: two bins hold no less."""
SCREEN = 7
"""Times a rough floor, for a peak to be tested at all. No critical ratio is under twice this."""

# The noise floor

SIDE = 34
"""Cells on each side of a peak that tell its floor: 32, as in cell-averaging radar detectors."""
LOBE = 2
"""Bins on each side that a steady tone takes under the Hann taper."""
CLIP = 6.0
"""Powers count up to this many medians: another peak hardly moves the mean, nor does this bias."""
FLAT = 2.0
"""Sides within this ratio are one flat floor, known twice as well. Else the louder side counts."""
SLOW = 6
"""A tone of fewer cycles has no floor below it, which must be extrapolated from above."""
RED_SLOPE, STEEPEST_SLOPE = 2.0, 6.0
"""Beneath a trend that floor is taken to rise as a random walk's does, or as measured if faster."""
LINE_COST = 1.5
"""The coefficients that a line uses up: it has three parameters, and each of them two."""
MOST_FITTED = 0.9
"""The share of a side's degrees of freedom that fitted lines are taken to have used, at most."""

ROUNDING_LINE = 0.75
"""In steps between sample values: rounding errs by half a step, a square wave of 0.64 at worst."""

# The fit

PATCH = 14
"""Bins on each side of a line that it is fitted to. They hold 96% of what fixes its frequency."""
PATCH_WIDTHS = 6
"""And so many half-widths of a decaying line, which hold 90% of its energy."""
LONGEST_STEP = 0.4
"""In bins, beyond a line's own width. Further off, the curvature has the wrong sign."""
SETTLED = 0.15
"""A step of this many standard errors is the last: what it leaves is of second order."""
STALLED = 0.98
"""So is a late step that leaves this share of the residual."""
MAX_STEPS, TRIAL_STEPS = 24, 4
"""Close tones need many. Tones that are apart settle in a few, and noise need not."""
EDGE = 0.05
"""In bins. Nearer to its own conjugate, a real tone has no amplitude that can be told."""
MAX_DEGREE = 5
"""Of the trend. It follows up to two cycles; a higher degree would take in faster tones."""

# Which peaks are tones of their own

NEAR = 3
"""A residual peak within so many bins of a line may be that line's own unsteadiness."""
DISTURBED, CALM = 5.0, 3.0
"""The mean residual there, over the floor: noise has the first in one line of 10,000. Steady
neighbours explain it only if they bring it down to the second."""
CLOSEST = 0.2
"""Steady tones nearer than this, in bins, only mimic a changing amplitude."""
SERIES_GAP, MOST_IN_SERIES = 1.5, 3
"""More lines than that in a row, at gaps of fewer bins, are one tone's Fourier series."""
PATIENCE = 3
"""Rounds in which steady neighbours may explain a line's residual, before it counts as unsteady."""
PROGRESS = 0.5
"""Each such round must leave at most this share of it."""
DECAY_PROMISE = 0.1
"""The share of a line's residual that a decay must explain to first order, to be tried."""
DECAY_SHARE = 0.3
"""The share of what a decay explains that it may leave."""
PROMINENCE = 30.0
"""A peak beside an unsteady tone is part of it, unless the spectrum between dips by this ratio."""
WANDER = 0.05
"""The share of its frequency by which a tone may stray. Peaks further off stand on their own."""
WIDTH_LEVEL = 0.01
"""A tone's width ends at this share of its peak power, or in the noise."""
LEAST_QUALITY = 3.0
"""Frequency over full width at half power. A broader hump is the colour of the noise."""
HUMP_CONTRAST = 4.0
"""The least power of a hump over the floor on both sides, however well that is known."""
COMB_LEFT = 0.1
"""The share of a hump that steady tones at its peaks may leave, for a full fit to be tried."""
RIVAL = 0.5
"""Peaks down to this share of the k-th amplitude are fitted: an unsteady one may gain as much."""
SPARE_LINES = 4
"""Lines past the k-th that a round adds. Unfitted, they would pull the others."""
MOST_OUTSIDE = 64
"""Lines outside the band that are fitted, so that they do not leak into it."""
MAX_ROUNDS = 40

# Uneven sampling

OVERSAMPLING = 4
"""Points of a periodogram in a bin: a peak between them loses a few percent."""
CLEAN = 0.3
"""With sidelobes no higher, a periodogram can be read as a complete record's is."""
ALIAS = 0.5
"""Sidelobes above this are aliases, each of which is fitted before one is chosen."""
DOMINANT = 0.1
"""A peak with this share of the residual is tried untested: its own sidelobes are the floor."""

# The sparse route

SHORTEST_SPARSE = 2**19
"""Below this the dense route is as fast as a sparse try that fails, and sees weaker tones."""
SPARSE_SHARE = 0.06
"""The share of a signal that may be read before the dense route is cheaper."""
LONGEST_QUICK = 2**23
"""Up to this length, reading everything is the quick way to look for weaker tones."""
BINS_A_TONE, FEWEST_BINS, MOST_EXPECTED = 64, 400, 64
"""A tone and its conjugate cover eight bins. k is only a bound, so a first table is not huge."""
TYPICAL_ROWS = 13
PRECISION = 0.013
"""The standard error, over the weakest amplitude, that is worth more reads."""
DEEP_SHARE, DEEPEST = 1 / 60, 2**19
"""The share of the samples, and the count, at which a search for tones that may be absent ends."""
MAX_TABLES = 10
SKIRTS = 1e-6
"""Of a table's highest power. Below it lie the taper's skirts, which go once a tone is fitted."""
END_RUN = 2**14
"""Adjacent samples at an end of the record, in which a short decay or growth is fitted."""

# The check

CHECK_RATIO = 8.0**2
"""Times the median power on both sides: noise of any colour hardly ever makes such a peak."""
SCALLOP = 0.85
"""What the Hann taper shows of a tone midway between two bins."""
TREND_BINS = 4
"""A tone of fewer cycles may be part of the trend, so the limit does not speak of it."""
OWN_ERROR = 0.2
"""The share of a tone's amplitude that fresh samples may leave at its own frequency."""
MOST_MASKED = 0.3
"""The share of a check's bins that unsteady tones may cover, and hide others in."""
RUN_LENGTHS = 256, 2048, 16384
"""Of the runs at the ends of a record. A mode that dies sooner than the first is not seen."""


def rounding_power(n: int, precision: float, energy: float) -> float:
    """The power of a line that arithmetic could have made, in a record of this mean square.

    Phases that were computed in double precision are wrong by about n·1e-16.
    """
    return max(precision / 8, min(4e-15 * n, 1e-4), 1e-13) ** 2 * energy + 1e-200
