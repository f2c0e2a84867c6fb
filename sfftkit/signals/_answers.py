"""Queries that are listed first and answered later."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._numeric import RowIndex, count_words, pack
from .._types import Ints
from ._adapt import as_numeric_array, showing_mask
from ._boolean import BooleanOracle


def list_queries(n_bits: int, run: Callable[[BooleanOracle], Any]) -> Ints:
    """What `run` asks of an oracle that answers zero, packed."""
    asked = [np.empty((0, count_words(n_bits)), np.int64)]

    def record(query: Ints) -> NDArray[Any]:
        asked.append(pack(query))
        return np.zeros(len(query))

    run(BooleanOracle(record, n_bits))
    return np.concatenate(asked)


class Answers:
    """The distinct packed `rows` that were answered, and the mean of each one's `values`.

    An answer that is NaN or masked was lost.
    """

    def __init__(self, queries: Any, answers: Any) -> None:
        answers = showing_mask(answers)
        is_masked = np.ma.getmaskarray(answers) if np.ma.is_masked(answers) else False
        rows = as_numeric_array(queries)
        values = as_numeric_array(np.ma.getdata(answers) if np.any(is_masked) else answers)
        if rows.ndim != 2 or not rows.size or not ((rows == 0) | (rows == 1)).all():
            raise ValueError(
                f"queries must be 0/1 of shape (m, n_bits); their shape is {rows.shape}"
            )
        if values.shape not in ((len(rows),), (len(rows), 1)):
            raise ValueError(
                f"answers must hold one value for each of the {len(rows)} queries; their shape is "
                f"{values.shape}"
            )
        is_there = ~(np.isnan(values) | is_masked).reshape(-1)
        if not is_there.any():
            raise ValueError("every answer is NaN or masked")
        self.n_bits, index = rows.shape[1], RowIndex(count_words(rows.shape[1]))
        numbers = index.add(pack(rows)[is_there])
        self.rows, self.values = index.rows, values.reshape(-1)[is_there]
        if index.size < len(numbers):
            totals = np.zeros(index.size, np.result_type(self.values, np.float64))
            np.add.at(totals, numbers, self.values)
            self.values = totals / np.bincount(numbers)

    def oracle(self, lost: Ints | None = None, stand_ins: Any = None) -> BooleanOracle:
        """One that looks the answers up, and gives `stand_ins` at the `lost` rows."""
        index, table = RowIndex(self.rows.shape[1]), self.values
        index.add(self.rows)
        if lost is not None and len(lost):
            index.add(lost)
            # In the answers' own precision, which tells rounding from noise.
            dtype = table.dtype if table.dtype.kind in "fc" else np.float64
            table = np.concatenate([table, stand_ins], dtype=dtype)
        return BooleanOracle(lambda query: table[index.add(pack(query))], self.n_bits)
