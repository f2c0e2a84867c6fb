"""The one-call forms reuse their transforms, which must never show."""

import numpy as np
import pytest

import sfftkit
from sfftkit.datasets import make_sparse_signal


@pytest.mark.parametrize(
    ("function", "shape"), [(sfftkit.sfft, 2**16), (sfftkit.sfftn, (512, 512))]
)
def test_an_equal_argument_of_another_type_is_judged_anew(function, shape):
    x, truth = make_sparse_signal(shape, 1, random_state=0)
    for k in (1, 1, 1, np.int64(1)):
        assert function(x, k, random_state=0).indices == truth.indices
    for k in (True, 1.0, [1]):
        with pytest.raises((TypeError, ValueError), match="k must be"):
            function(x, k, random_state=0)


def test_a_generator_still_moves_on_between_calls():
    x, rng = make_sparse_signal(2**16, 3, snr_db=20, random_state=0)[0], np.random.default_rng(0)
    assert len({sfftkit.sfft(x, 3, random_state=rng).values[0] for _ in range(4)}) == 4
