"""Lines in the time domain, and the equations that fit them to samples at any times."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from ..._numeric import WIDTH, character, empty, kernel, load, store
from ..._types import Complexes, Floats
from . import _trend
from ._model import Lines, Model
from ._thresholds import EDGE, LOBE, LONGEST_STEP, TRIAL_STEPS
from ._view import Equations, View

# Samples whose phasors are held at once.
_MOST_SCATTERED = 2**13
_SHORT, _FEW, _EXPONENTS = 2**16, 512, (-75.0, 300.0)


class Block:
    """Samples at times that are sums of one term from each of some axes, with weights up to 1.

    A line's phasors there are an outer product, so sums over the samples are matrix products.
    `values` has a row for each start, and a column for each step of the last axis. NaN is a gap.
    """

    def __init__(
        self, axes: list[Floats], values: NDArray[Any], weights: Floats | None = None
    ) -> None:
        self.axes, self.steps, self.starts = axes, axes[-1], reduce(np.add.outer, axes[:-1]).ravel()
        self.values = values.reshape(len(self.starts), -1)
        self.weights = None if weights is None else weights.reshape(self.values.shape)
        if np.isnan(self.values.sum()):
            self.weights = self.weighted(1.0 * ~np.isnan(self.values))
            self.values = np.nan_to_num(self.values)
        self._terms: Any = None

    @property
    def times(self) -> Floats:
        return self.starts[:, None] + self.steps

    @property
    def weight(self) -> float:
        return self.values.size if self.weights is None else float(self.weights.sum())

    def weighted(self, values: NDArray[Any]) -> NDArray[Any]:
        return values if self.weights is None else values * self.weights

    def left_by(self, model: Model, n: int) -> NDArray[Any]:
        total = evaluate(model, self.starts, self.steps, n, self.values.dtype)
        return np.subtract(self.values, total, out=total)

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
        weights = np.ones(self.values.shape) if self.weights is None else self.weights
        # Where few are missing, it is quicker to take those out of the whole.
        is_nearly_whole = len(self.steps) > 1 and bool(np.mean(weights < 1) < 1 / 2)
        weights = weights - is_nearly_whole
        times, weights = self.times[weights != 0], weights[weights != 0]
        cuts = (slice(i, i + _MOST_SCATTERED) for i in range(0, len(times), _MOST_SCATTERED))
        return whole * is_nearly_whole + [([times[cut]], weights[cut]) for cut in cuts]


def evaluate(model: Model, starts: Floats, steps: Floats, n: int, dtype: Any) -> NDArray[Any]:
    """The model at ``starts[:, None] + steps``; its real part, if the dtype is real."""
    total = np.empty((len(starts), len(steps)), dtype)
    for first in range(0, len(starts), _MOST_SCATTERED):
        some = starts[first : first + _MOST_SCATTERED]
        across, along = _phasor_factors(model.lines, some, steps, n)
        across *= model.lines["amplitude"][:, None]
        if len(model.trend):
            terms = _trend.factors(model.trend, some, steps, n)
            across, along = np.vstack([across, terms[0]]), np.vstack([along, terms[1]])
        if total.dtype.kind != "c":
            across = np.concatenate([across.real, -across.imag])
            along = np.concatenate([along.real, along.imag])
        np.matmul(across.T.astype(dtype), along.astype(dtype), out=total[first : first + len(some)])
    return total


def _ends(axes: list[Floats], n: int) -> list[float]:
    """For each axis, its share of the time at which a growing line peaks."""
    later = [float(axis[-1]) for axis in axes[1:]]
    return [n - sum(later), *later]


def _phasor_factors(
    lines: Lines, starts: Floats, steps: Floats, n: int
) -> tuple[Complexes, Complexes]:
    return _phasors(starts, lines, n - steps[-1]), _phasors(steps, lines, steps[-1])


def _phasors(times: Floats, lines: Lines, end: float) -> Complexes:
    """Each line with an amplitude of 1, as a row. A growing one reaches it at the end."""
    frequencies, decays = lines["frequency"][:, None], lines["decay"][:, None]
    # A short record need not wait for a kernel to compile.
    is_short = max(end, times[-1]) < _SHORT and len(times) <= _FEW
    table = np.exp(2j * np.pi * frequencies * times) if is_short else _steady(times, lines)
    if decays.any():
        # Smaller numbers would make denormal products, which are slow.
        table *= np.exp(np.clip(np.minimum(decays, 0) * end - decays * times, *_EXPONENTS))
    return table


@kernel
def _steady(times: Floats, lines: Lines) -> Complexes:
    table = empty((len(lines), len(times)), np.complex128)
    for i in range(len(lines)):
        for start in range(0, len(times), WIDTH):
            store(table, (i, start), character(load(times, start), lines[i].frequency, 1.0))
    return table


def fit_each(block: Block, values: NDArray[Any], lines: Lines, n: int) -> Floats:
    """Fit each line alone, beside a constant, in place; return the energy that each explains."""
    times = block.times.ravel()
    weights = block.weighted(np.ones(block.values.shape)).ravel()
    levers = (times - np.average(times, weights=weights)) / n
    for step in range(TRIAL_STEPS):
        waves = _phasors(times, lines, float(n))
        columns = np.stack([waves, 1j * waves, levers * waves, 1j * levers * waves], axis=1)
        columns = columns if np.iscomplexobj(values) else columns.real
        columns = columns - (columns @ weights / weights.sum())[..., None]
        weighted = columns.conj() * weights
        gram, slopes = (
            (weighted @ columns.transpose(0, 2, 1)).real,
            (weighted @ values.ravel()).real,
        )
        if step < TRIAL_STEPS - 1:
            amplitudes, turns = (np.linalg.pinv(gram) @ slopes[..., None])[..., 0].view(complex).T
            moves = (turns / (amplitudes + np.finfo(float).tiny)).imag / math.tau
            lines["frequency"] += np.clip(moves, -LONGEST_STEP / 2, LONGEST_STEP / 2) / n
    solutions = (np.linalg.pinv(gram[:, :2, :2]) @ slopes[:, :2, None])[..., 0]
    lines["amplitude"] = solutions.view(complex)[:, 0]
    return np.sum(solutions * slopes[:, :2], axis=1)


class SampleView(View):
    """A view whose lines are all fitted at once, to blocks of samples."""

    blocks: Sequence[Block]
    weight: float
    """Of the samples that a coefficient is the mean of."""

    def problems(self, model: Model) -> Iterator[tuple[slice, int, Equations]]:
        self._exponents = np.full(len(model.lines), np.inf, complex)
        yield slice(None), len(model.trend), self._equations

    def misfit(self, model: Model, frequency: float) -> float:
        lefts = ((block, block.left_by(model, self.n)) for block in self.blocks)
        total = sum(np.vdot(left, block.weighted(left)).real for block, left in lefts)
        return float(total) * self.gain / self.weight

    def _equations(self, model: Model) -> tuple[Floats, float]:
        lines, n = model.lines, self.n
        exponents = (lines["frequency"] + 1j * lines["decay"]) * n
        # The gradient is exact, so a Gram matrix from nearby leads to the same fit.
        gaps = np.abs(np.diff(lines["frequency"])).min(initial=1) * n
        if np.abs(exponents - self._exponents).max() > EDGE * (gaps > LOBE):
            self._exponents, self._gram = exponents, self._gram_of(lines, len(model.trend))
        gram, sums, energy = self._gram.copy(), 0, 0.0
        for block in self.blocks:
            weighted = block.weighted(left := block.left_by(model, n))
            sums = sums + self._correlations(lines, len(model.trend), block, weighted[None])[0]
            energy += np.vdot(left, weighted).real
        gram[-1, :-1] = gram[:-1, -1] = np.conj(sums).view(float) * (self.gain / self.weight)
        return gram, energy * self.gain**2 / self.weight / sum(each.weight for each in self.blocks)

    def _gram_of(self, lines: Lines, n_terms: int) -> Floats:
        m, count = len(lines), 2 * len(lines) + n_terms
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
        m, total = len(lines), None
        for times, end in zip(axes, _ends(axes, self.n), strict=True):
            phasors = _phasors(times, lines, end)
            right = phasors * (weights * (times / self.n) ** np.arange(3)[:, None])[:, None]
            left = np.concatenate([phasors.conj(), phasors]) if self.is_real else phasors.conj()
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
        m, sums = len(lines), np.zeros((len(rows), 2 * len(lines) + n_terms), complex)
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
