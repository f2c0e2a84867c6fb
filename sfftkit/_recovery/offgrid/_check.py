"""The check. It is given tones and samples, and takes no judgement from the search.

It looks at the spectrum of what the tones leave. The highest peak there is the detection limit. If
one is obvious, and stronger than a result that it should have displaced, the check fails.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.typing import NDArray

from ..._stage import stage
from ..._types import Floats, Ints
from . import _thresholds as limits
from ._model import Wish
from ._thresholds import LOBE, SIDE

_SIDES = np.outer([-1, 1], np.arange(LOBE + 1, SIDE + 1))
# Every so many of those give a first idea of the floor.
_ROUGH = 8
_MOST_DRAWN = 1024


class Claim(NamedTuple):
    """An answer, as far as the check needs it. Frequencies are in cycles a sample."""

    wish: Wish
    frequencies: Floats
    amplitudes: Floats
    widths: Floats
    weakest: float
    """The amplitude below which a tone may be left out: the k-th, or that of rounding."""
    has_trend: bool


class Verdict(NamedTuple):
    passed: bool
    limit: float

    def beside(self, other: "Verdict") -> "Verdict":
        return Verdict(self.passed and other.passed, max(self.limit, other.limit))


class Spectrum(NamedTuple):
    """What is left, as powers in which a tone has its amplitude: a real signal's half, or all."""

    powers: NDArray[Any]
    size: int
    stride: int = 1
    """Of the rows that it is the mean of. They fold the band so many times."""
    n_rows: int = 1
    fineness: int = 1
    """Points in a bin. Unless there are several, the powers are under a Hann taper."""
    cell: int = 1
    """Bins from one independent power to the next."""
    sidelobe: float = 0.0

    @classmethod
    def of_rows(cls, rows: NDArray[Any], stride: int) -> "Spectrum":
        n_rows, size = rows.shape
        rows = rows * (1 - np.cos(np.arange(size) * (math.tau / size)))
        values = scipy.fft.fft(rows) if np.iscomplexobj(rows) else 2 * scipy.fft.rfft(rows)
        return cls(np.mean(np.abs(values / size) ** 2, axis=0), size, stride, n_rows)

    def folded(self, bins: Ints) -> Ints:
        bins = bins % self.size
        return np.minimum(bins, self.size - bins) if len(self.powers) < self.size else bins

    def sides(self, bins: Ints, step: int = 1) -> NDArray[Any]:
        """The sorted powers on each side of each bin. The side towards 0 ends there."""
        unit, signed = (
            self.cell * self.fineness,
            (bins + self.size // 2) % self.size - self.size // 2,
        )
        room = np.maximum(np.abs(signed) - LOBE * unit, 1)[:, None, None]
        sides, lobe = unit * _SIDES[:, ::step], np.sign(_SIDES[:, ::step]) * (LOBE * unit + 1)
        is_short = (sides * signed[:, None, None] < 0) & (room < SIDE * unit)
        steps = np.where(is_short, lobe + (sides - lobe) * room // (SIDE * unit), sides)
        return np.sort(self.powers[self.folded(bins[:, None, None] + steps)])

    def floors(self, bins: Ints) -> Floats:
        """The larger of the median powers on the two sides of each bin."""
        return self.sides(bins)[..., _SIDES.shape[1] // 2].max(axis=-1, initial=0)

    def outside(self, claim: Claim, widths: Floats, margin: float) -> "Spectrum":
        """Zeros out of the band, and within so many bins of an unsteady tone or of the trend."""
        powers, size = self.powers.copy(), self.size
        if self.stride == 1 and claim.wish.band != (-math.inf, math.inf):
            frequencies = scipy.fft.fftfreq(size)[: len(powers)]
            powers *= claim.wish.covers(np.abs(frequencies) if len(powers) < size else frequencies)
        centres = claim.frequencies[claim.widths > 0] * self.stride % 1 * size
        reaches = margin * self.fineness + widths[claim.widths > 0] * self.stride * size
        slow = max(limits.TREND_BINS * self.fineness - 1, margin * self.fineness)
        for centre, reach in [*zip(centres, reaches, strict=True), (0, slow)][
            : len(centres) + claim.has_trend
        ]:
            reach = min(reach, size)
            powers[
                self.folded(np.arange(math.ceil(centre - reach), math.floor(centre + reach) + 1))
            ] = 0
        return self._replace(powers=powers)

    def backdrop(self, frequencies: Floats, amplitudes: Floats) -> Floats:
        """For a picture: rows of frequency, of the highest amplitude near it with these lines put
        back, and of the noise's."""
        length, is_half = len(self.powers), len(self.powers) < self.size
        if self.n_rows > 1:
            band = np.arange(_ROUGH + is_half) / (_ROUGH * (1 + is_half))
            return np.array(
                np.broadcast_arrays(band, 0, math.sqrt(np.median(self.powers) / self.n_rows))
            )
        # Stretches that widen away from 0.
        edges = (np.arange(_MOST_DRAWN) / _MOST_DRAWN) ** 2
        edges = edges if is_half else np.append(edges / 2, 1 - edges[:0:-1] / 2)
        starts = np.unique((edges * length).astype(np.int64))
        tops = np.sqrt(np.maximum.reduceat(self.powers, starts))
        np.maximum.at(
            tops, starts.searchsorted(frequencies % 1 * self.size + 1 / 2) - 1, amplitudes
        )
        medians = scipy.ndimage.median_filter(self.powers[starts], SIDE + 1, mode="mirror")
        return np.array([starts / self.size, tops, np.sqrt(medians / math.log(2))])


def _strongest_obvious(claim: Claim, spectrum: Spectrum, least: float) -> float:
    """The amplitude of the highest peak above this that is obvious, and that no tone speaks for."""
    powers, size = spectrum.powers, spectrum.size
    left = spectrum.outside(claim, claim.widths, limits.NEAR).powers
    is_high = left > least**2
    # At a tone's own frequency only its error is left, which has a bound of its own.
    own = np.rint(claim.frequencies * spectrum.stride % 1 * size).astype(np.int64)
    is_steady = claim.widths == 0
    lobes = spectrum.folded(
        own[is_steady, None] + np.arange(-LOBE * spectrum.fineness, LOBE * spectrum.fineness + 1)
    )
    errors = np.maximum(
        limits.OWN_ERROR * claim.amplitudes[is_steady], least * (spectrum.n_rows == 1)
    )
    is_high[lobes] = left[lobes] > errors[:, None] ** 2
    (bins,) = is_high.nonzero()
    bins = bins[np.minimum(bins, size - bins) > limits.SLOW * spectrum.fineness]
    ratio = 1 + limits.CHECK_RATIO / spectrum.n_rows
    for step in (1, -1, LOBE, -LOBE):
        bins = bins[powers[bins] >= powers[spectrum.folded(bins + step)]]
    bins = bins[
        powers[bins] > ratio / _ROUGH * spectrum.sides(bins, _ROUGH)[..., 0].max(axis=-1, initial=0)
    ]
    return math.sqrt(powers[bins[powers[bins] > ratio * spectrum.floors(bins)]].max(initial=0))


@stage("check")
def check(claim: Claim, spectrum: Spectrum, plain: NDArray[Any] | None = None) -> Verdict:
    """`plain` has the powers without the taper, which hides a tone at an end of the record."""
    # A width excuses what is left only as far as a tone may wander.
    widths = np.minimum(claim.widths, limits.WANDER * np.abs(claim.frequencies))
    left = spectrum.outside(claim, widths, 1 / spectrum.n_rows).powers
    top = left.argmax(0, keepdims=True)
    limit = math.sqrt(left[top[0]]) / limits.SCALLOP ** (1 / spectrum.fineness)
    if spectrum.n_rows == 1:
        # Noise may have lowered a tone that was left out.
        limit += math.sqrt(min(spectrum.floors(top)[0], left[top[0]]))
    if plain is not None:
        far = spectrum._replace(powers=plain).outside(
            claim, claim.widths * limits.PATCH_WIDTHS, SIDE
        )
        limit = max(limit, math.sqrt(far.powers.max()))

    # Under the taper an unsteady tone can be twice as high. Rows that fold the band see it spread.
    least = claim.weakest * (1 + 1 / spectrum.n_rows)
    if spectrum.sidelobe:
        # Any peak but the highest may be its sidelobe, and that one the trend's or a width's.
        highest, slow = (
            spectrum.powers.max(),
            spectrum.powers[: limits.SLOW * spectrum.fineness].max(),
        )
        share = (
            2 * spectrum.sidelobe
            if highest > left.max() or highest == slow
            else min(2 * spectrum.sidelobe, limits.SCALLOP)
        )
        least = max(least, share * math.sqrt(highest), 2 * spectrum.sidelobe * math.sqrt(slow))
    is_covered = spectrum.stride > 1 and np.mean(left < spectrum.powers) > limits.MOST_MASKED
    is_quiet = limit <= least and spectrum.n_rows == 1
    return Verdict(
        not is_covered and (is_quiet or not _strongest_obvious(claim, spectrum, least)), limit
    )


def run_lengths(n: int) -> list[int]:
    """Of the runs to check in a record of this length, shortest first."""
    return [length for length in limits.RUN_LENGTHS if 2 * LOBE * length <= n] or [n]


@stage("check")
def check_runs(claim: Claim, limit: float, runs: Iterable[NDArray[Any]], n: int) -> Verdict:
    """On runs of adjacent samples out of n, given the limit from the whole.

    A short decay, or a tone that drifts across many bins, shows here and not in a whole spectrum.
    """
    passed, whole = True, limit
    for run in runs:
        spectrum = Spectrum.of_rows(run[None], 1)
        # Without damping a tone's amplitude is its mean over the record.
        least = 2 * claim.weakest * (1 if claim.wish.damped else n / len(run))
        passed &= _strongest_obvious(claim, spectrum, max(least, whole)) <= max(least, whole)
        if claim.wish.damped:
            # A mode that lasts as long as the run has lost that much by its middle.
            left = spectrum.outside(claim._replace(has_trend=True), claim.widths, limits.NEAR)
            limit = max(limit, math.sqrt(math.e * left.powers.max()) / limits.SCALLOP)
    # Neither rows nor runs resolve the edge of a width, where an abrupt start and stop leave this.
    is_wide = claim.widths > 0
    skirts = 2 * claim.amplitudes[is_wide] / (math.pi * (LOBE + n * claim.widths[is_wide]))
    return Verdict(passed, float(skirts.max(initial=limit)))
