"""Oracles for queries that are listed first and answered later."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._limits import require_memory
from .._numeric import RowIndex, count_words, pack, unpack
from .._types import Ints
from ._adapt import as_numeric_array
from ._boolean import BooleanOracle


def list_queries(n_bits: int, run: Callable[[BooleanOracle], Any]) -> Ints:
    """What `run` asks of an oracle that answers zero."""
    asked = [np.empty((0, count_words(n_bits)), np.int64)]

    def record(query: Ints) -> NDArray[Any]:
        asked.append(pack(query))
        return np.zeros(len(query))

    run(BooleanOracle(record, n_bits))
    packed = np.concatenate(asked)
    require_memory(9 * n_bits * len(packed), f"the list of {len(packed):,} queries")
    return unpack(packed, n_bits)


def answered_oracle(queries: Any, answers: Any) -> BooleanOracle:
    """An oracle that looks its answers up, and averages those of a repeated query."""
    rows, values = as_numeric_array(queries), as_numeric_array(answers)
    if rows.ndim != 2 or not rows.size or not ((rows == 0) | (rows == 1)).all():
        raise ValueError(f"queries must be 0/1 of shape (m, n_bits); their shape is {rows.shape}")
    if values.shape not in ((len(rows),), (len(rows), 1)):
        raise ValueError(
            f"answers must hold one value for each of the {len(rows)} queries; their shape is "
            f"{values.shape}"
        )
    index = RowIndex(count_words(rows.shape[1]))
    numbers, table = index.add(pack(rows)), values.reshape(-1)
    if index.size < len(rows):
        totals = np.zeros(index.size, np.result_type(table, np.float64))
        np.add.at(totals, numbers, table)
        table = totals / np.bincount(numbers)

    def look_up(query: Ints) -> NDArray[Any]:
        places = index.add(pack(query))
        if index.size > len(table):
            raise ValueError(
                "some queries have no answer: pass all the rows that queries() listed, to a "
                "transform with the same parameters and random_state"
            )
        return table[places]

    return BooleanOracle(look_up, rows.shape[1])
