"""Lines in the time domain, and the equations that fit them to samples at any times."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from ..._numeric import WIDTH, character, empty, kernel, load, store
from ..._types import Complexes, Floats
from . import _trend
from ._model import Lines, Model
from ._thresholds import LONGEST_STEP, TRIAL_STEPS
from ._view import Equations, View

# Samples whose phasors are held at once.
_MOST_SCATTERED = 2**13
_SHORT, _EXPONENTS = 2**16, (-75.0, 300.0)


class Block:
    """Samples at the times ``starts[:, None] + steps``, with weights of at most 1.

    A line's phasors there are an outer product, so sums over the samples are matrix products.
    """

    def __init__(
        self, starts: Floats, steps: Floats, values: NDArray[Any], weights: Floats | None = None
    ) -> None:
        self.starts, self.steps, self.values, self.weights = starts, steps, values, weights
        self._terms: Floats | None = None

    @classmethod
    def scattered(
        cls, times: Floats, values: NDArray[Any], weights: Floats | None = None
    ) -> "Block":
        return cls(
            times, np.zeros(1), values[:, None], None if weights is None else weights[:, None]
        )

    @classmethod
    def of_rows(cls, starts: Floats, stride: int, rows: NDArray[Any], width: int) -> "Block":
        """Evenly spaced rows, cut into pieces of a width that divides them. NaN is a gap."""
        corners = starts[:, None] + float(stride) * np.arange(0, rows.shape[1], width)
        values = rows.reshape(-1, width)
        return cls(corners.ravel(), float(stride) * np.arange(width), values).without_gaps()

    def without_gaps(self) -> "Block":
        if not np.isnan(self.values.sum()):
            return self
        is_gap = np.isnan(self.values)
        weights = ~is_gap * (1.0 if self.weights is None else self.weights)
        return Block(self.starts, self.steps, np.where(is_gap, 0, self.values), weights)

    @property
    def times(self) -> Floats:
        return self.starts[:, None] + self.steps

    @property
    def weight(self) -> float:
        return self.values.size if self.weights is None else float(self.weights.sum())

    def holding(self, values: NDArray[Any]) -> "Block":
        return Block(self.starts, self.steps, values, self.weights)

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
    def parts(self) -> list[tuple[Floats, Floats, Floats]]:
        """Starts, steps and a weight for each start, whose sums add up to the block's."""
        whole = [(self.starts, self.steps, np.ones(len(self.starts)))]
        if self.weights is None and len(self.steps) > 1:
            return whole
        weights = np.ones(self.values.shape) if self.weights is None else self.weights
        # Where few are missing, it is quicker to take those out of the whole.
        if len(self.steps) > 1 and 2 * np.count_nonzero(weights < 1) < weights.size:
            weights = weights - 1
        else:
            whole = []
        times, weights = self.times[weights != 0], weights[weights != 0]
        cuts = range(0, len(times), _MOST_SCATTERED)
        return whole + [
            (times[i : i + _MOST_SCATTERED], np.zeros(1), weights[i : i + _MOST_SCATTERED])
            for i in cuts
        ]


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


def _phasor_factors(lines: Lines, starts: Floats, steps: Floats, n: int) -> tuple[Complexes, Complexes]:
    return _phasors(starts, lines, n - steps[-1]), _phasors(steps, lines, steps[-1])


def _phasors(times: Floats, lines: Lines, end: float) -> Complexes:
    """Each line with an amplitude of 1, as a row. A growing one reaches it at the end."""
    frequencies, decays = lines["frequency"][:, None], lines["decay"][:, None]
    # A short record need not wait for a kernel to compile.
    is_short = max(end, times[-1]) < _SHORT and len(times) ** 2 <= 2 * _SHORT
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


def fit_each(block: Block, lines: Lines, n: int) -> Floats:
    """Fit each line alone, beside a constant, in place. It returns the energy that each explains."""
    times = block.times.ravel()
    weights = block.weighted(np.ones(block.values.shape)).ravel()
    levers = (times - np.average(times, weights=weights)) / n
    for step in range(TRIAL_STEPS):
        waves = _phasors(times, lines, float(n))
        columns = np.stack([waves, 1j * waves, levers * waves, 1j * levers * waves], axis=1)
        columns = columns if np.iscomplexobj(block.values) else columns.real
        columns = columns - (columns @ weights / weights.sum())[..., None]
        weighted = columns.conj() * weights
        gram, slopes = (
            (weighted @ columns.transpose(0, 2, 1)).real,
            (weighted @ block.values.ravel()).real,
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
        yield slice(None), len(model.trend), self._equations

    def misfit(self, model: Model, frequency: float) -> float:
        lefts = ((block, block.left_by(model, self.n)) for block in self.blocks)
        total = sum(np.vdot(left, block.weighted(left)).real for block, left in lefts)
        return float(total) * self.gain / self.weight

    def _equations(self, model: Model) -> tuple[Floats, float]:
        lines, n_terms, n = model.lines, len(model.trend), self.n
        m, count = len(lines), 2 * len(lines) + n_terms
        gram = np.zeros((2 * count + 1, 2 * count + 1))
        # The products of the complex columns, with the first conjugated and without.
        products = np.zeros((1 + self.is_real, count + 1, count + 1), complex)
        own = np.r_[:m, m + n_terms : count]
        others = np.r_[m : m + n_terms, count]
        for block in self.blocks:
            for part in block.parts:
                products[:, own[:, None], own] += self._line_products(lines, *part)
            rows = [block.left_by(model, n)]
            if n_terms:
                rows[:0] = block.trend_terms(n)[:n_terms]
            plain = np.array(rows)
            weighted = block.weighted(plain)
            sums = self._correlations(lines, block, weighted)
            products[:, others[:, None], own] += sums
            products[0, own[:, None], others] += sums.conj().T
            products[1:, own[:, None], others] += sums.T
            flat = plain.reshape(len(plain), -1)
            products[:, others[:, None], others] += flat.conj() @ weighted.reshape(flat.shape).T
        # A coefficient's real and imaginary parts multiply a column by 1 and by i.
        mirror = products[1] if self.is_real else 0
        both, apart = products[0] + mirror, products[0] - mirror
        gram[::2, ::2], gram[1::2, 1::2] = both.real, apart.real[:-1, :-1]
        gram[::2, 1::2] = -both.imag[:, :-1]
        gram[1::2, ::2] = gram[::2, 1::2].T
        gram /= self.weight
        return gram, gram[-1, -1] * self.gain / sum(block.weight for block in self.blocks)

    def _line_products(
        self, lines: Lines, starts: Floats, steps: Floats, weights: Floats
    ) -> Complexes:
        across, along = _phasor_factors(lines, starts, steps, self.n)
        a0, a1, a2 = self._moments(across, starts, weights)
        b0, b1, b2 = self._moments(along, steps, np.ones(len(steps)))
        m, crossed = len(lines), a1 * b0 + a0 * b1
        table = np.empty((len(a0), 2 * m, 2 * m), complex)
        table[:, :m, :m], table[:, m:, m:] = a0 * b0, a2 * b0 + 2 * a1 * b1 + a0 * b2
        table[:, :m, m:] = table[:, m:, :m] = crossed
        return table

    def _moments(self, phasors: Complexes, times: Floats, weights: Floats) -> Complexes:
        """Σ w·(t/n)^p·conj(u)·v over pairs of rows, for p to 2; and in a real signal Σ … u·v."""
        levers, m = times / self.n, len(phasors)
        right = phasors * np.array([weights, weights * levers, weights * levers**2])[:, None]
        left = np.concatenate([phasors.conj(), phasors]) if self.is_real else phasors.conj()
        sums = left @ right.reshape(3 * m, -1).T
        return sums.reshape(-1, m, 3, m).transpose(2, 0, 1, 3)

    def _correlations(self, lines: Lines, block: Block, rows: NDArray[Any]) -> Complexes:
        """Σ conj(row)·column, for the lines' columns."""
        m, sums = len(lines), np.zeros((len(rows), 2 * len(lines)), complex)
        for first in range(0, len(block.starts), _MOST_SCATTERED):
            some = slice(first, first + _MOST_SCATTERED)
            across, along = _phasor_factors(lines, block.starts[some], block.steps, self.n)
            along = np.ascontiguousarray(np.concatenate([along, along * (block.steps / self.n)]).T)
            if self.is_real:
                inner = (rows[:, some] @ along.view(float)).view(complex)
            else:
                inner = rows[:, some].conj() @ along
            plain = inner[..., :m] * across.T
            sums[:, :m] += plain.sum(axis=1)
            sums[:, m:] += block.starts[some] / self.n @ plain + (inner[..., m:] * across.T).sum(
                axis=1
            )
        return sums
