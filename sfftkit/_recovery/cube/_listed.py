"""Recovery from the answers to a list of queries, of which some may be lost."""

import math
from dataclasses import replace

import numpy as np

from ..._numeric import RowIndex, from_integers, unpack
from ..._types import Ints
from ...signals import Answers, BooleanSignal, list_queries
from .._model import Outcome
from ._contrasts import Contrasts
from ._plan import CubePlan
from ._steps import CubeRecovery
from ._table import Table

# Stand-ins pass the check unseen, so with more of them than this share its verdict does not count.
_FEW_LOST = 0.1
# Each pass leaves of the stand-ins' error about the share of the rows that is lost.
_MOST_PASSES = 12


def listed_rows(plan: CubePlan) -> Ints:
    """The packed queries of the plan's design."""
    return list_queries(
        plan.n_bits, lambda oracle: CubeRecovery(BooleanSignal(oracle), plan).run_design(False)
    )


def hash_answers(
    answers: Answers, plan: CubePlan, is_deterministic: bool
) -> tuple[BooleanSignal, Outcome, int]:
    """The signal as it was read, the outcome, and the number of rows lost.

    A lost answer is stood in for by what the last pass predicts, at first by the mean.
    """
    listed, index = listed_rows(plan), RowIndex(answers.rows.shape[1])
    index.add(answers.rows)
    index.add(listed)
    lost = index.rows[len(answers.rows) :]
    if 2 * len(lost) > len(listed):
        raise ValueError(
            f"{len(lost):,} of the {len(listed):,} listed queries have no answer: pass the rows "
            "that queries() listed to a transform with the same parameters and random_state, or "
            "fit any other rows with sfftkit.HadamardRegressor"
        )
    stand_ins, last_residual = np.full(len(lost), answers.values.mean()), math.inf
    for _ in range(_MOST_PASSES):
        signal = BooleanSignal(answers.oracle(lost, stand_ins))
        outcome = CubeRecovery(signal, plan).run_design(is_deterministic)
        if not len(lost) or not 0 < outcome.residual < 0.98 * last_residual:
            break
        last_residual = outcome.residual
        predicted = _predict(outcome, lost, plan.n_bits) / signal.scale
        stand_ins = predicted.real if signal.is_real else predicted
    if len(lost) > _FEW_LOST * len(listed) or (len(lost) and not plan.design):
        outcome = replace(outcome, converged=False)
    return signal, outcome, len(lost)


def _predict(outcome: Outcome, rows: Ints, n_bits: int) -> np.ndarray:
    terms = from_integers(outcome.model.frequencies.tolist(), n_bits)
    return Table(Contrasts([2] * n_bits), unpack(rows, n_bits)).predict(terms, outcome.model.values)
