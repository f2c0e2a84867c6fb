"""The Shapley values of a function of on/off inputs."""

from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._limits import require_memory
from .._numeric import pack, unpack
from .._recovery import FEWEST_ROWS, draw_pairs, shapley_from_pairs
from .._types import Floats, Ints, Seed
from .._validation import check_count, draw_seed
from ..signals import TABLE_HINT, BooleanOracle, BooleanSignal, as_cube_signal
from ..spectrum import SparseSpectrum
from ..transforms import HadamardRegressor


@dataclass(frozen=True, eq=False)
class ShapleyEstimate:
    """What `estimate_shapley` found.

    Attributes
    ----------
    values : ndarray
        One for each input. They sum to the function with all on, less with all off.
    errors : ndarray
        Standard errors: the truth is within two of them about 95 times in 100.
    n_reads : int
    """

    values: Floats
    errors: Floats
    n_reads: int
    _rows: Ints = field(repr=False)
    _answers: Floats = field(repr=False)

    @cached_property
    def spectrum(self) -> SparseSpectrum:
        """A surrogate, fitted on first use to the rows that were read, with no further calls."""
        bits = unpack(self._rows, len(self.values)).astype(bool)
        spectrum = HadamardRegressor().fit(bits, self._answers).spectrum_
        assert spectrum is not None
        return spectrum


def estimate_shapley(oracle: Any, max_reads: int, *, random_state: Seed = None) -> ShapleyEstimate:
    """The Shapley values of a real function of on/off inputs, with their errors.

    They are exact if `max_reads` covers the cube, or the function has few interactions. Otherwise
    what a fit cannot explain adds to the errors, and does not bias the values. For a model of rows,
    use `explain`.

    Parameters
    ----------
    oracle : BooleanOracle or array-like of length 2^n
    max_reads : int
        The most rows to ask for; none is asked for twice.
    random_state : int, RandomState, Generator or None

    Examples
    --------
    >>> any_three = BooleanOracle(lambda x: np.minimum(x.sum(axis=1), 3), 30)
    >>> estimate_shapley(any_three, 500, random_state=0).values[:4].round(6)
    array([0.1, 0.1, 0.1, 0.1])
    """
    if not isinstance(oracle, BooleanOracle) and (callable(oracle) or hasattr(oracle, "predict")):
        raise TypeError(
            "estimate_shapley takes a function of on/off inputs as BooleanOracle(func, n_bits); "
            "for a model of rows, use interactions.explain(model.predict, X, background)"
        )
    signal = as_cube_signal(oracle)
    n_bits = signal.size.bit_length() - 1
    if signal.shape != (2**n_bits,) or not n_bits:
        raise ValueError(f"expected 2, 4, 8, ... values, got the shape {signal.shape}{TABLE_HINT}")
    if check_count("max_reads", max_reads) < (fewest := min(FEWEST_ROWS, signal.size)):
        raise ValueError(f"max_reads={max_reads} is too small to start: the minimum is {fewest}")
    count = min(max_reads, signal.size) // 2
    require_memory(48 * n_bits * count, f"the list of {2 * count:,} rows")
    pairs = draw_pairs(n_bits, count, np.random.default_rng(draw_seed(random_state)))
    rows = pack(np.concatenate([pairs.rows, ~pairs.rows]))
    with signal.keeping_answers() if isinstance(signal, BooleanSignal) else nullcontext():
        answers = signal.read(rows).ravel().real / signal.scale
    if not signal.is_real:
        raise TypeError("estimate_shapley takes a real function, and this one is complex")
    values, errors = shapley_from_pairs(pairs, answers, signal.precision)
    return ShapleyEstimate(values, errors, signal.n_reads, rows, answers)
