"""A model in the time domain, and the equations that fit it to samples at any times."""

import copy
import math
from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
import scipy.fft
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from ..._numeric import WIDTH, band_wave, character, empty, kernel, load, store
from ..._types import Complexes, Floats
from . import _trend
from ._model import Envelope, Lines, Model
from ._record import LOBE, Equations, Record

# Samples whose phasors are held at once.
_MOST_SCATTERED = 2**13
# The range of a decay's exponent. Smaller numbers would make denormal products, which are slow.
_EXPONENTS = -75.0, 300.0
# In bins: how far lines may move before their Gram matrix is made anew.
_NEARBY = 0.05


class Block:
    """Times that are sums of one term from each of some axes, with weights up to 1.

    A line's phasors there are an outer product, so sums over the samples are matrix products. Their
    values have a row for each start, and a column for each step of the last axis. If a `stride`
    is given, the axes after the first add up to its multiples, in order.
    """

    def __init__(self, axes: list[Floats], weights: Floats | None = None, stride: int = 0) -> None:
        self.stride = stride
        self.axes, self.steps, self.starts = axes, axes[-1], reduce(np.add.outer, axes[:-1]).ravel()
        self.shape = len(self.starts), len(self.steps)
        self.weights = None if weights is None else weights.reshape(self.shape)
        self._terms: Any = None

    @classmethod
    def holding(
        cls, axes: list[Floats], values: NDArray[Any], stride: int = 0
    ) -> tuple["Block", NDArray[Any]]:
        """A block for samples in which NaN is a gap; and those in its shape, with 0 in the gaps."""
        has_gaps = np.isnan(values.sum())
        block = cls(axes, 1.0 * ~np.isnan(values) if has_gaps else None, stride)
        return block, (np.nan_to_num(values) if has_gaps else values).reshape(block.shape)

    @property
    def times(self) -> Floats:
        return self.starts[:, None] + self.steps

    @cached_property
    def weight(self) -> float:
        return self.shape[0] * self.shape[1] if self.weights is None else float(self.weights.sum())

    def weighted(self, values: NDArray[Any]) -> NDArray[Any]:
        return values if self.weights is None else values * self.weights

    def less(self, values: NDArray[Any], model: Model, n: int, size: int) -> NDArray[Any]:
        """Values less the model of a record of n samples, whose DFT has this size."""
        total = self.evaluated(model, n, size, values.dtype)
        return np.subtract(values, total, out=total)

    def evaluated(self, model: Model, n: int, size: int, dtype: Any) -> NDArray[Any]:
        """That model's first channel; its real part, if the dtype is real."""
        total = evaluate(model, self.starts, self.steps, n, size, dtype)
        if model.envelopes:
            waves = self._waves(model.envelopes, size).reshape(self.shape)
            total += (waves.real if total.dtype.kind != "c" else waves) * (n / size)
        return total

    def _waves(self, envelopes: tuple[Envelope, ...], size: int) -> Complexes:
        """The sum of the bands' harmonics at the block's times."""
        firsts, length = self.axes[0], math.prod(len(axis) for axis in self.axes[1:])
        count = size // max(self.stride, 1)
        if self.stride * count != size or 2 * length < count:
            times = self.times
            return reduce(
                np.add, (band_wave(e.coefficients, e.low, size, times) for e in envelopes)
            )
        # On a row that goes round the period the harmonics fold, and one FFT sums them.
        folded = np.zeros((len(firsts), count), complex)
        for _, low, coefficients, _ in envelopes:
            for start in range(0, len(coefficients), count):
                some = coefficients[start : start + count]
                bins = low + start + np.arange(len(some))
                folded[:, bins % count] += some * _steady(bins / size, firsts)
        rows = scipy.fft.ifft(folded, norm="forward", overwrite_x=True)
        return rows if length == count else rows.take(np.arange(length), axis=1, mode="wrap")

    def trend_terms(self, n: int) -> Floats:
        if self._terms is None:
            self._terms = polynomial.polyval(_trend.position(self.times, n), _trend.terms(n).T)
        return self._terms

    @cached_property
    def parts(self) -> list[tuple[list[Floats], Floats]]:
        """Axes of times, and weights along the first, whose sums add up to the block's."""
        whole = [(self.axes, np.ones(1))]
        if self.weights is None and len(self.steps) > 1:
            return whole
        weights = np.ones(self.shape) if self.weights is None else self.weights
        # Where few are missing, it is quicker to take those out of the whole.
        is_nearly_whole = len(self.steps) > 1 and bool(np.mean(weights < 1) < 1 / 2)
        weights = weights - is_nearly_whole
        times, weights = self.times[weights != 0], weights[weights != 0]
        cuts = (slice(i, i + _MOST_SCATTERED) for i in range(0, len(times), _MOST_SCATTERED))
        return whole * is_nearly_whole + [([times[cut]], weights[cut]) for cut in cuts]


def evaluate(
    model: Model, starts: Floats, steps: Floats, n: int, size: int, dtype: Any
) -> NDArray[Any]:
    """The first channel at ``starts[:, None] + steps``, without the envelopes' bands; its real
    part, if the dtype is real."""
    total = np.empty((len(starts), len(steps)), dtype)
    lines = reduce(Lines.plus, (each.ends for each in model.envelopes), model.lines)
    is_real = total.dtype.kind != "c"
    for first in range(0, len(starts), _MOST_SCATTERED):
        some = starts[first : first + _MOST_SCATTERED]
        across, along = _phasor_factors(lines, some, steps, n)
        across *= lines.amplitudes[:, :1]
        if len(model.trend):
            terms = _trend.factors(model.trend[:, 0], some, steps, n)
            across, along = np.vstack([across, terms[0]]), np.vstack([along, terms[1]])
        if is_real:
            across = np.concatenate([across.real, -across.imag])
            along = np.concatenate([along.real, along.imag])
        np.matmul(across.T, along, out=total[first : first + len(some)])
    return total


def _ends(axes: list[Floats], n: int) -> list[float]:
    """For each axis, its share of the time at which a growing line peaks."""
    later = [float(axis[-1]) for axis in axes[1:]]
    return [n - sum(later), *later]


def _phasor_factors(
    lines: Lines, starts: Floats, steps: Floats, n: int
) -> tuple[Complexes, Complexes]:
    return phasors(starts, lines, n - steps[-1]), phasors(steps, lines, steps[-1])


def phasors(times: Floats, lines: Lines, end: float) -> Complexes:
    """Each line with an amplitude of 1, as a row. A growing one reaches it at the end."""
    table = _steady(times, lines.frequencies)
    if lines.decays.any():
        decays = lines.decays[:, None]
        table *= np.exp(np.clip(np.minimum(decays, 0) * end - decays * times, *_EXPONENTS))
    return table


@kernel
def _steady(times: Floats, frequencies: Floats) -> Complexes:
    table = empty((len(frequencies), len(times)), np.complex128)
    for i in range(len(frequencies)):
        for start in range(0, len(times), WIDTH):
            store(table, (i, start), character(load(times, start), frequencies[i], 1.0))
    return table


class SampleRecord(Record):
    """A record whose lines are all fitted at once, to blocks of samples."""

    blocks: list[Block]
    values: list[NDArray[Any]]
    """What is left of the samples, for each block."""
    weight: float
    """Of the samples that a coefficient is the mean of."""

    def without(self, model: Model) -> Self:
        pairs = zip(self.blocks, self.values, strict=True)
        return self._holding([block.less(each, model, self.n, self.size) for block, each in pairs])

    def _holding(self, values: list[NDArray[Any]]) -> Self:
        """The same sampling with other values. A subclass forgets here what it made of these."""
        other = copy.copy(self)
        other.values = values
        return other

    def _sampled(self, model: Model, low: int, high: int) -> Complexes:
        silent = self._holding([np.zeros_like(each) for each in self.values])
        return -silent.without(model).spectrum(low, high)

    def mean_square(self, least: float = 0.0) -> float:
        pairs = zip(self.blocks, self.values, strict=True)
        total = sum(np.vdot(each, block.weighted(each)).real for block, each in pairs)
        return float(total) / sum(block.weight for block in self.blocks)

    def equations_for(self, model: Model) -> Callable[[Model], Equations]:
        made_at, gram = np.full(model.lines.size, np.inf, complex), np.zeros(0)

        def equations(model: Model) -> Equations:
            nonlocal made_at, gram
            lines = model.lines
            exponents = (lines.frequencies + 1j * lines.decays) * self.n
            # The gradient is exact, so a Gram matrix from nearby leads to the same fit.
            are_apart = np.abs(np.diff(lines.frequencies)).min(initial=1) * self.n > LOBE
            if np.abs(exponents - made_at).max() > _NEARBY * are_apart * self.is_clean:
                made_at, gram = exponents, self._gram_of(lines, len(model.trend))
            return self._with_last_row(gram.copy(), model)

        return equations

    def _with_last_row(self, gram: Floats, model: Model) -> Equations:
        sums, energy = 0, 0.0
        for block, values in zip(self.blocks, self.values, strict=True):
            weighted = block.weighted(left := block.less(values, model, self.n, self.size))
            sums = (
                sums + self._correlations(model.lines, len(model.trend), block, weighted[None])[0]
            )
            energy += np.vdot(left, weighted).real
        gram[-1, :-1] = np.conj(sums).view(float) * (self.gain / self.weight)
        gram[-1, -1] = energy * self.gain / self.weight
        return Equations(gram, sum(each.weight for each in self.blocks) / self.gain)

    def _gram_of(self, lines: Lines, n_terms: int) -> Floats:
        m, count = lines.size, 2 * lines.size + n_terms
        # The products of the complex columns, with the first conjugated and without.
        products = np.zeros((1 + self.is_real, count, count), complex)
        values, terms, slopes = slice(m), slice(m, m + n_terms), slice(m + n_terms, count)
        for block in self.blocks:
            for axes, weights in block.parts:
                plain, once, twice = self._moments(lines, axes, weights)
                products[:, values, values] += plain
                products[:, values, slopes] += once
                products[:, slopes, values] += once
                products[:, slopes, slopes] += twice
            if n_terms:
                rows = block.weighted(block.trend_terms(self.n)[:n_terms])
                products[:, terms] += self._correlations(lines, n_terms, block, rows)
        products[:, :, terms] = products[:, terms].transpose(0, 2, 1)
        products[0, :, terms] = products[0, :, terms].conj()
        # A coefficient's real and imaginary parts multiply a column by 1 and by i.
        mirror, gram = products[-1] * self.is_real, np.zeros((2 * count + 1, 2 * count + 1))
        gram[:-1:2, :-1] = (products[0] + mirror).conj().view(float)
        gram[1::2, :-1] = (1j * (products[0] - mirror).conj()).view(float)
        return gram / self.weight

    def _moments(self, lines: Lines, axes: list[Floats], weights: Floats) -> Any:
        """Σ w·(t/n)^p·conj(u)·v over pairs of lines, for p to 2; and in a real signal Σ … u·v.

        A time is a sum with one term from each axis, so the sums over each are multiplied.
        """
        m, total = lines.size, None
        for times, end in zip(axes, _ends(axes, self.n), strict=True):
            table = phasors(times, lines, end)
            right = table * (weights * (times / self.n) ** np.arange(3)[:, None])[:, None]
            left = np.concatenate([table.conj(), table]) if self.is_real else table.conj()
            b0, b1, b2 = np.moveaxis(
                (left @ right.reshape(-1, len(times)).T).reshape(-1, m, 3, m), 2, 0
            )
            if total is None:
                total, weights = (b0, b1, b2), np.ones(1)
            else:
                a0, a1, a2 = total
                total = a0 * b0, a1 * b0 + a0 * b1, a2 * b0 + 2 * a1 * b1 + a0 * b2
        return total

    def _correlations(
        self, lines: Lines, n_terms: int, block: Block, rows: NDArray[Any]
    ) -> Complexes:
        """Σ conj(row)·column, for each row and each column."""
        m, sums = lines.size, np.zeros((len(rows), 2 * lines.size + n_terms), complex)
        if n_terms:
            sums[:, m:-m] = np.tensordot(
                rows.conj(), block.trend_terms(self.n)[:n_terms], ((1, 2), (1, 2))
            )
        for first in range(0, len(block.starts), _MOST_SCATTERED):
            some = slice(first, first + _MOST_SCATTERED)
            across, along = _phasor_factors(lines, block.starts[some], block.steps, self.n)
            along = np.concatenate([along.T, along.T * (block.steps[:, None] / self.n)], axis=1)
            along = np.ascontiguousarray(along)
            part = rows[:, some]
            inner = (
                (part @ along.view(float)).view(complex)
                if part.dtype == float
                else part.conj() @ along
            )
            plain, levered = inner[..., :m] * across.T, inner[..., m:] * across.T
            sums[:, :m] += plain.sum(axis=1)
            sums[:, -m:] += block.starts[some] / self.n @ plain + levered.sum(axis=1)
        return sums
