"""Faulty oracles give clear errors, and requests past the limits are refused before allocating."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse

import sfftkit
from sfftkit import BooleanOracle, GeneralSFFT, NoiselessSFFT, Oracle, sfft
from sfftkit.datasets import make_sparse_oracle, make_sparse_signal
from sfftkit.locators import PronyLocator

N = 2**24
ON_ORACLES = {
    "sfft": lambda func: sfft(Oracle(func, N), 3),
    "isfft": lambda func: sfftkit.isfft(Oracle(func, N), 3),
    "rsfft": lambda func: sfftkit.rsfft(Oracle(func, N), 3),
    "NoiselessSFFT": lambda func: NoiselessSFFT(3).recover(Oracle(func, N)),
    "GeneralSFFT": lambda func: GeneralSFFT(3).recover(Oracle(func, N + 43)),
    "SimpleSFFT": lambda func: sfftkit.SimpleSFFT(3).recover(Oracle(func, N)),
    "sfftn": lambda func: sfftkit.sfftn(Oracle(func, (4096, 4001)), 3),
    "isfftn": lambda func: sfftkit.isfftn(Oracle(func, (256, 256, 256)), 3),
    "swht": lambda func: sfftkit.swht(BooleanOracle(func, 70), 3),
    "find_tones": lambda func: sfftkit.find_tones(Oracle(func, N), 3),
    "k=None": lambda func: sfft(Oracle(func, N), None),
}
on_oracles = pytest.mark.parametrize("run", ON_ORACLES.values(), ids=ON_ORACLES)


def ones(query):
    return np.ones(len(query))


@on_oracles
def test_an_oracles_own_error_comes_through(run):
    def unplugged(query):
        raise ConnectionError("the instrument is unplugged")

    with pytest.raises(ConnectionError, match="unplugged") as caught:
        run(unplugged)
    assert "oracle" in caught.value.__notes__[0]
    assert run(ones).converged


@on_oracles
@pytest.mark.parametrize(
    ("func", "error", "cause"),
    [
        (lambda query: ones(query)[1:], ValueError, "wrong length"),
        (lambda query: np.ones((len(query), 2)), ValueError, "wrong length"),
        (lambda query: 1.0, ValueError, "wrong length"),
        (lambda query: None, TypeError, "must return numbers"),
        (lambda query: ["1"] * len(query), TypeError, "must return numbers"),
        (lambda query: np.append(ones(query)[1:], np.nan), ValueError, "NaN"),
        (lambda query: np.append(ones(query)[1:], -np.inf), ValueError, "inf"),
        (lambda query: np.ma.masked_all(len(query)), ValueError, "masked"),
    ],
)
def test_a_bad_answer_is_named(run, func, error, cause):
    with pytest.raises(error, match=cause):
        run(func)


@on_oracles
def test_an_oracle_may_spoil_its_query_and_keep_its_answers(run):
    answers = []

    def careless(query):
        query[:] = 0
        answers.append(np.full(len(query), 1e-40))
        return answers[-1]

    first, second = run(careless), run(careless)
    assert first.converged and second.converged and first.n_reads == second.n_reads
    assert all((answer == 1e-40).all() for answer in answers)


@pytest.mark.parametrize("gappy", [[1.0, np.nan, 2.0], np.ma.masked_equal([1, 0, 2], 0)])
def test_gaps_are_pointed_to_basis_pursuit(gappy):
    with pytest.raises(ValueError, match="BasisPursuit"):
        sfft(gappy, 1)


def never_asked(query):
    pytest.fail("the oracle was asked")


def constant(*shape):
    return np.broadcast_to(1.0, shape)


def fitted_on_long_rows():
    return GeneralSFFT(1).fit(constant(1, 2**38))


def huge_result():
    return make_sparse_oracle(2**40, 1, random_state=0)[1]


PAST_LIMITS = {
    "oracle length": lambda: Oracle(never_asked, 2**40 + 1),
    "oracle area": lambda: Oracle(never_asked, (2**32, 2**32)),
    "array length": lambda: sfft(constant(2**41), 1),
    "row length": lambda: GeneralSFFT(1).fit(constant(1, 2**41)),
    "k": lambda: sfft(Oracle(never_asked, 2**40), 2**24 + 1),
    "k of rsfft": lambda: sfftkit.rsfft(Oracle(never_asked, 2**40), 10**30),
    "k at fit": lambda: NoiselessSFFT(2**30).fit(constant(1, 2**36)),
    "k of SimpleSFFT": lambda: sfftkit.SimpleSFFT(2**30).recover(Oracle(never_asked, 2**40)),
    "k of sfftn": lambda: sfftkit.sfftn(Oracle(never_asked, (2**20, 2**20)), 2**30),
    "k of swht": lambda: sfftkit.swht(BooleanOracle(never_asked, 100), 2**30),
    "bits": lambda: BooleanOracle(never_asked, 10**9),
    "bits of a query list": lambda: sfftkit.HadamardRecover(1).queries(10**9),
    "k times bits": lambda: sfftkit.swht(BooleanOracle(never_asked, 1000), 2**23),
    "rows of a locator": lambda: NoiselessSFFT(2**20, locator=PronyLocator(10**5)).fit(
        constant(1, 2**40)
    ),
    "dense cube": lambda: sfftkit.swht(BooleanOracle(ones, 100), 1).to_dense(),
    "window": lambda: sfftkit.filters.KaiserFilter().design(2**40),
    "to_dense": lambda: huge_result().to_dense(),
    "inverse": lambda: fitted_on_long_rows().inverse_transform(scipy.sparse.csr_array((1, 2**38))),
    "feature names": lambda: fitted_on_long_rows().get_feature_names_out(),
    "data set": lambda: make_sparse_signal(2**38, 1),
    "planted k": lambda: make_sparse_oracle(2**40, 2**36),
}


@pytest.mark.parametrize("request_", PAST_LIMITS.values(), ids=PAST_LIMITS)
def test_a_request_past_a_limit_is_refused_before_allocating(request_):
    with pytest.raises(ValueError, match=r"limit|too large"):
        request_()
    # The second time, so that imports and compilation are not counted.
    tracemalloc.start()
    try:
        with pytest.raises(ValueError):
            request_()
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("function", [sfft, sfftkit.rsfft, sfftkit.sfftn, sfftkit.swht])
@pytest.mark.parametrize("n", [16, 2**18])
def test_a_coefficient_that_overflows_is_refused(function, n):
    x = np.full(n, 1e308)
    with pytest.raises(ValueError, match="overflows"):
        function(x, 1, norm="backward")
    assert function(x, 1, norm="forward").values == pytest.approx([1e308])
