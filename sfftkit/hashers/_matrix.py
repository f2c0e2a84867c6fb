"""Hashing by a random matrix and a tensor product of filters, in any dimension."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
import scipy.fft

from .._compiler import compilable, interpreted
from .._component import register
from .._numeric import add_scaled, divisor_near, fast_size, kernel, zeros
from .._types import Complexes, Floats, Ints, IntTable
from ..filters import Filter
from ..signals import Signal
from ._automorphism import Basis, random_basis
from ._base import Footprint, Hasher, Request
from ._bin_fft import BinFFT, bin_fft
from ._boxes import Boxes, boxes_of, footprint_of, identified
from ._directions import Aliased, Windowed
from ._grid import ANY_PAIR, GridHashing
from ._measurement import Measurement
from ._points import columns_of_rows, flat_sums, mapped, shifted

_MIN_WINDOW_BINS = 4
# A spin times a number of bins must fit in 63 bits, in the finer bins of `predict` too.
_MAX_PERIOD_TIMES_BINS = 2**57
# A window over this share of a period gives way to the whole period, which does not leak.
_WHOLE_SHARE = 0.75
_MAX_EXCESS = 2.0
_FOOTPRINT_ENTRIES_AT_ONCE = 2**20


@register("matrix")
class MatrixHasher(Hasher):
    """Permutes the grid by a random invertible matrix Σ, and filters along every direction.

    The hashing of Kapralov, "Sparse Fourier Transform in Any Constant Dimension with
    Nearly-Optimal Sample Complexity in Sublinear Time", for sides of any length. It separates any
    support, but its reads for each bin grow exponentially with the dimension.
    """

    domains = ("grid",)

    def draw(self, request: Request, filter: Filter, rng: np.random.Generator) -> GridHashing:
        basis = random_basis(request.shape, rng)
        spread = 2 * filter.reach(filter.choose_leakage(request.leakage))
        n_bins, n_apart = float(request.n_bins), float(request.n_tones)
        directions: list[Aliased | Windowed] = []
        # Shortest first: what they cannot take goes to the longer ones.
        for n_left, period in reversed(list(enumerate(basis.periods.tolist(), 1))):
            wanted = max(n_bins ** (1 / n_left), spread * n_apart ** (1 / n_left))
            directions.insert(0, _filtered(period, wanted, filter, request.leakage))
            n_bins /= directions[0].n_bins
            n_apart /= directions[0].n_bins / directions[0].spread
        return MatrixHashing(basis, directions, rng.integers(basis.periods))


@register("slice")
class SliceHasher(Hasher):
    """A random matrix too, but with bins along as few directions as hold them: mostly one line.

    Its reads do not grow with the dimension. Asked only to thin out the noise, it aliases where
    the sides allow. Asked to keep two apart, it filters one direction at most. A line cannot
    separate a coarse lattice, so for more it draws as `MatrixHasher` does. The default on a
    grid.
    """

    domains = ("grid",)

    def draw(self, request: Request, filter: Filter, rng: np.random.Generator) -> GridHashing:
        if request.n_tones > ANY_PAIR:
            return MatrixHasher().draw(request, filter, rng)
        basis = random_basis(request.shape, rng)
        wanted = float(request.n_bins)
        directions: list[Aliased | Windowed] = []
        for period in basis.periods.tolist():
            # Aliasing alone would make the same collisions in every draw.
            may_alias = not request.n_tones or len(directions) > 0
            if wanted < 1.25:
                directions.append(Aliased(period, 1))
            elif may_alias and (n_bins := divisor_near(period, math.ceil(wanted), _MAX_EXCESS)):
                directions.append(Aliased(period, n_bins))
            else:
                directions.append(_filtered(period, wanted, filter, request.leakage))
            wanted = wanted / period if directions[-1].n_bins == period else 1.0
        return MatrixHashing(basis, directions, rng.integers(basis.periods))


def _filtered(period: int, wanted: float, filter: Filter, leakage: float) -> Aliased | Windowed:
    spread = 2 * filter.reach(filter.choose_leakage(leakage))
    n_bins = fast_size(
        min(max(wanted, _MIN_WINDOW_BINS, spread + 1), _MAX_PERIOD_TIMES_BINS // period)
    )
    if n_bins < _WHOLE_SHARE * period:
        window = filter.design(n_bins, leakage)
        if len(window.taps) < _WHOLE_SHARE * period:
            return Windowed(period, window)
    return Aliased(period, period)


@compilable
class MatrixHashing(GridHashing):
    basis: Basis
    shift: Ints
    _boxes: Boxes
    _n_binned: int
    _fft: BinFFT

    def __init__(self, basis: Basis, directions: Sequence[Aliased | Windowed], shift: Ints) -> None:
        self.basis = basis
        self.directions = directions
        self.shift = shift
        self.candidates = tuple(each.candidates for each in directions)
        self.bin_shape = np.array([each.n_bins for each in directions], np.int64)
        self.n_bins = math.prod(each.n_bins for each in directions)
        self.n_taps = math.prod(each.n_taps for each in directions)
        self.noise_share = math.prod(each.noise_share for each in directions)
        self.spread = math.prod(each.spread for each in directions)
        self.leakage = max(each.leakage for each in directions)
        self.is_complete = self.spread == 1 and self.n_bins == math.prod(basis.periods.tolist())
        self._boxes, self._n_binned = boxes_of(directions), int(sum(self.bin_shape > 1))
        self._fft = bin_fft(self.n_bins if self._n_binned <= 1 else 1)

    def measure(self, signal: Signal, offsets: Ints) -> Complexes:
        (shape, periods, steps, _, _), (taps, weights, columns) = self.basis, self._taps
        samples = signal.read(_positions(offsets, self.shift, periods, steps, taps, shape))
        table = _fold(samples, weights, columns, self.n_bins)
        if self._n_binned <= 1:
            return self._fft.of_rows(table)
        _transform_boxes(table, self.bin_shape)
        return table

    def footprint(self, frequencies: Ints, offsets: Ints) -> Footprint:
        (shape, periods, _, _, turns), (sizes, reaches, series) = self.basis, self._boxes
        bins, gains, characters = footprint_of(
            frequencies, offsets, self.shift, shape, turns, periods, sizes, reaches, series
        )
        return Footprint(bins, gains, characters)

    def identify(self, bins: Ints, tones: Ints, readings: Complexes) -> tuple[Ints, Complexes]:
        (shape, periods, _, duals, _), (sizes, reaches, series) = self.basis, self._boxes
        return identified(
            bins, tones, readings, self.shift, shape, duals, periods, sizes, reaches, series
        )

    def predict(self, frequencies: Ints, values: Complexes, offsets: Ints) -> Complexes:
        fine = self._leakless
        model = Measurement(fine, offsets, np.zeros((len(offsets), fine.n_bins), np.complex128))
        step = 1 + _FOOTPRINT_ENTRIES_AT_ONCE // math.prod(each.width for each in fine.directions)
        for start in range(0, len(values), step):
            model.subtract(frequencies[start : start + step], -values[start : start + step])
        boxes = model.bins.reshape(-1, *fine.bin_shape)
        for i, direction in enumerate(self.directions):
            if isinstance(direction, Windowed):
                boxes = direction.coarsen(boxes, 1 + i)
        return np.ascontiguousarray(boxes).reshape(len(offsets), self.n_bins)

    @cached_property
    def _leakless(self) -> "MatrixHashing":
        fine = [each.leakless if isinstance(each, Windowed) else each for each in self.directions]
        return MatrixHashing(self.basis, fine, self.shift)

    @cached_property
    def _taps(self) -> tuple[IntTable, Floats, Ints]:
        """The tensor product of the directions' taps: coordinates, weights and columns."""
        times, weights, columns = zip(*(each.taps() for each in self.directions), strict=True)
        counts = np.stack([each.ravel() for each in np.meshgrid(*times, indexing="ij")], axis=1)
        flat_columns = np.ravel_multi_index(np.ix_(*columns), self.bin_shape.tolist())
        products = reduce(np.multiply.outer, weights).flatten()
        return self.basis.positions(counts), products, np.ravel(flat_columns)


@interpreted
def _transform_boxes(table: Complexes, bin_shape: Ints) -> None:
    boxes = table.reshape(len(table), *bin_shape[bin_shape > 1])
    boxes[:] = scipy.fft.fftn(boxes, axes=range(1, boxes.ndim), overwrite_x=True)


@kernel
def _positions(
    offsets: IntTable, shift: Ints, periods: Ints, steps: IntTable, taps: IntTable, shape: Ints
) -> IntTable:
    """The flat positions of a table's samples, of shape (taps, offsets).

    Taps that alias can be a power of two apart, and then compete for one set of each cache. Read
    in this order, they do not come one after another.
    """
    starts = mapped(columns_of_rows(shifted(offsets, shift, periods)), steps, shape)
    return flat_sums(taps, starts, len(offsets), shape)


@kernel
def _fold(samples: Complexes, weights: Floats, columns: Ints, n_bins: int) -> Complexes:
    """Add up each offset's weighted samples, a column of `samples`, in a row of bins."""
    table = zeros((samples.shape[1], n_bins), np.complex128)
    for row in range(len(table)):
        for tap in range(len(weights)):
            j = np.uint64(columns[tap])
            table[row, j] = add_scaled(table[row, j], weights[tap], samples[tap, row])
    return table
