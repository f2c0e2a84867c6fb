"""The deterministic iteration, after Cheraghchi and Indyk. Its tables are all measured first."""

import numpy as np

from ..._types import Complexes, Floats, Ints
from ...hashers import Measurement
from .._model import Model
from ._sketch import Sketch

# Each halves the error, so these span a double.
_MAX_ITERATIONS = 64


def iterate(sketch: Sketch) -> None:
    """Figure 1: add the one seed's correction that leaves the least ℓ1 norm, and keep the largest.

    It keeps 2k coefficients until the end, as the k-th and the next are hard to tell apart.
    """
    plan = sketch.plan
    sketch.set_levels()
    for _ in range(_MAX_ITERATIONS):
        corrections = [_correction(table, sketch) for table in sketch.residuals]
        norms = sum(_norms_after(table, corrections) for table in sketch.residuals)
        before = _norm(sketch)
        model = sketch.model
        frequencies, values = model.plus(*corrections[int(np.argmin(norms))], sketch.least_level)
        kept = np.argsort(-np.abs(values), kind="stable")[: 2 * plan.k]
        sketch.set_model(Model(frequencies[kept], values[kept]))
        is_better = _norm(sketch) < before
        if not is_better:
            sketch.set_model(model)
        sketch.set_levels()
        if not is_better:
            break
    sketch.n_unresolved = int(np.count_nonzero(sketch.largest.powers() > sketch.least_level))
    if sketch.n_unresolved:
        sketch.refit()
        sketch.set_levels()


def _correction(table: Measurement, sketch: Sketch) -> tuple[Ints, Complexes]:
    """The procedure Estimate: the coefficients of one seed's 2k largest bins."""
    frequencies, values, _ = sketch.plan.locate((table,))
    kept = np.argsort(-np.abs(values), kind="stable")[: 2 * sketch.plan.k]
    frequencies, values = frequencies[kept], values[kept]
    if len(values):
        values = sketch.plan.estimate_exact(table, frequencies, values)
    return frequencies, values


def _norms_after(table: Measurement, corrections: list[tuple[Ints, Complexes]]) -> Floats:
    """The ℓ1 norm that each correction would leave in the table's first row."""
    frequencies, values = map(np.concatenate, zip(*corrections, strict=True))
    owners = np.repeat(np.arange(len(corrections)), [len(each) for _, each in corrections])
    bins, gains, characters = table.hashing.footprint(frequencies, table.offsets[:1])
    left = np.tile(table.bins[0], (len(corrections), 1))
    np.subtract.at(left, (owners[:, None], bins), (values * characters[0])[:, None] * gains)
    return np.abs(left).sum(axis=1)


def _norm(sketch: Sketch) -> float:
    return sum(float(np.abs(table.bins[0]).sum()) for table in sketch.residuals)
