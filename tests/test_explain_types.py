"""The model sees the types that it was trained on, and a row that says nothing is reported."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from sfftkit.interactions import explain

TABLE = pd.DataFrame(
    {
        "kind": pd.Categorical([1, 2, 3]),
        "count": pd.array([1, None, 3], "Int64"),
        "size": [0.5, 1.5, 2.5],
    }
)


def typed_model(rows):
    assert rows.dtypes.equals(TABLE.dtypes)
    return (rows["kind"].cat.codes == 0) + rows["count"].fillna(0).to_numpy(float)


@pytest.mark.parametrize("row", range(3))
def test_a_series_has_the_types_of_the_frame(row):
    frame, series = TABLE[row : row + 1], TABLE.iloc[row]
    expected = explain(typed_model, frame, TABLE).values
    assert np.allclose(explain(typed_model, series, TABLE).values, expected)
    expected = explain(typed_model, TABLE, frame).values
    assert np.allclose(explain(typed_model, TABLE, series).values, expected)


def test_a_mean_is_not_rounded_to_the_integers_of_the_frame():
    rows = pd.DataFrame({"a": [1, 2], "b": [0, 5]})
    found = explain(lambda X: X["a"] + X["b"], rows, rows.mean())
    assert np.allclose(found.values, [[-0.5, -2.5], [0.5, 2.5]])


def test_numbers_beside_text_stay_numbers():
    found = explain(lambda X: X[:, 0].astype(float) * (X[:, 0] > 0), [[1.5, "a"]], [[2.5, "b"]])
    assert np.allclose(found.values, [[-1, 0]])


def test_one_answer_to_every_set_is_reported_unless_all_were_tried():
    def constant(X):
        return np.ones(len(X))

    with pytest.warns(ConvergenceWarning, match="1 of 1 rows"):
        explain(constant, np.ones(12), np.zeros(12), max_reads=40)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert not explain(constant, np.ones(4), np.zeros(4)).values.any()
