"""Peeling: a find in one table is taken out of all, which frees others there."""

import numpy as np

from ..._numeric import abs2, empty, kernel
from ..._types import Complexes, Ints
from ...hashers import Measurement
from .._model import Model
from ._plan import GridPlan

# False finds breed, so a refit must weed a model with more than this for each of the k places.
_MOST_A_PLACE = 1.5


def peel(
    plan: GridPlan, model: Model, residuals: list[Measurement], n_unsearched: int
) -> tuple[Model, bool]:
    """The model with what the residuals hold, and whether they held anything.

    It searches the newest `n_unsearched` of them, and goes round again while the model grows. The
    finds are subtracted in place, with the locator's values: far cheaper than a refit, but rough.
    """
    levels = [each.level for each in residuals]
    turn, largest_size, has_found = 0, model.size, False
    while turn < n_unsearched:
        source, turn = -1 - turn % len(residuals), turn + 1
        frequencies, readings, _ = plan.locate([residuals[source]])
        if not len(frequencies):
            continue
        values = _changes(model.frequencies, model.values, frequencies, readings)
        is_first, has_found = not model.size, True
        model = model.plus(frequencies, values)
        if is_first:
            frequencies, values = model  # so that the tables remember the model's footprints
        for each in residuals:
            each.subtract(frequencies, values)
            # The values bring their table's noise with them, which must not pass for a find.
            each.level += levels[source]
        if largest_size < model.size <= _MOST_A_PLACE * plan.k:
            largest_size, n_unsearched = model.size, max(n_unsearched, turn + len(residuals) - 1)
    for i, each in enumerate(residuals):
        each.level = levels[i]
    return model, has_found


@kernel
def _changes(known: Ints, values: Complexes, located: Ints, readings: Complexes) -> Complexes:
    """What to add to a model at the located frequencies: mostly their readings.

    A false find shows in other tables as its own negative. So a reading that takes back more of a
    known value than it leaves removes all of it.
    """
    changes = empty(len(located), np.complex128)
    for j in range(len(located)):
        i, end = 0, len(known)
        while i < end:
            middle = (i + end) // 2
            i, end = (middle + 1, end) if known[middle] < located[j] else (i, middle)
        is_known = i < len(known) and known[i] == located[j]
        is_refuted = is_known and abs2(values[i] + readings[j]) < abs2(readings[j])
        changes[j] = -values[i] if is_refuted else readings[j]
    return changes
