import warnings

import numpy as np
import pandas as pd
import pytest
from sfftkit_basis_pursuit import BasisPursuit
from sklearn.utils.estimator_checks import parametrize_with_checks

from sfftkit import ConvergenceWarning
from sfftkit.datasets import SUPPORTS, make_sparse_signal
from sfftkit.metrics import l2_ratio, relative_error


def with_gaps(x, n_kept, seed=0):
    gappy = x.copy()
    gappy[np.random.default_rng(seed).permutation(len(x))[n_kept:]] = np.nan
    return gappy


@pytest.mark.parametrize("support", SUPPORTS)
@pytest.mark.parametrize(("n", "real"), [(2048, False), (2003, True)])
def test_exact_from_a_tenth_of_the_samples(support, n, real):
    for seed in range(3):
        x, _ = make_sparse_signal(n, 10, support=support, real=real, random_state=seed)
        found = BasisPursuit(10).recover(with_gaps(x, 200, seed))
        assert found.converged and found.n_reads == 200
        assert relative_error(found, np.fft.fft(x)) < 1e-10


def test_more_tones_than_correlation_alone_can_find():
    x, truth = make_sparse_signal(1024, 30, random_state=0)
    gappy = with_gaps(x, 150)
    strongest = np.argsort(-np.abs(np.fft.fft(np.nan_to_num(gappy))))[:30]
    assert len(np.intersect1d(strongest, truth.indices)) < 27
    assert relative_error(BasisPursuit(30).recover(gappy), truth) < 1e-10


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
@pytest.mark.parametrize("norm", ["backward", "ortho", "forward"])
def test_one_long_gap_a_wide_range_and_a_generous_k(scale, norm):
    x, truth = make_sparse_signal(2048, 8, dynamic_range=1e6, random_state=0)
    gappy = x * scale
    gappy[300:1500] = np.nan
    found = BasisPursuit(20, norm=norm).recover(gappy)
    assert found.indices.tolist() == truth.indices.tolist()
    assert relative_error(found, np.fft.fft(x * scale, norm=norm)) < 1e-10


@pytest.mark.parametrize("snr_db", [0, 20])
def test_noise(snr_db):
    for seed in range(3):
        x, truth = make_sparse_signal(4096, 6, snr_db=snr_db, random_state=seed)
        found = BasisPursuit(6).recover(with_gaps(x, 1000, seed))
        assert found.converged and l2_ratio(found, np.fft.fft(x), 6) <= 1.1
        assert found.residual == pytest.approx(truth.residual, rel=0.15)


@pytest.mark.parametrize("snr_db", [None, 10])
def test_too_few_samples_are_flagged_never_silently_wrong(snr_db):
    verdicts = set()
    for seed, n_kept in enumerate([5, 12, 20, 30, 40, 60, 100, 300]):
        x, _ = make_sparse_signal(512, 10, snr_db=snr_db, random_state=seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = BasisPursuit(10).recover(with_gaps(x, n_kept, seed))
        assert [each.category for each in caught] == [ConvergenceWarning] * (not found.converged)
        if found.converged:
            spectrum = np.fft.fft(x)
            assert relative_error(found, spectrum) < 1e-9 or l2_ratio(found, spectrum, 10) <= 1.1
        verdicts.add(found.converged)
    assert verdicts == {False, True}


def test_samples_that_two_spectra_match_are_flagged():
    t = np.arange(1024)
    x = np.exp(2j * np.pi * 5 * t / 1024) + 0.5j * np.exp(2j * np.pi * 261 * t / 1024)
    with pytest.warns(ConvergenceWarning):
        assert not BasisPursuit(2).recover(np.where(t % 4 < 2, x, np.nan)).converged


def test_every_way_to_mark_a_gap():
    x, truth = make_sparse_signal(1000, 4, real=True, random_state=0)
    gappy = with_gaps(x, 100)
    before, known = gappy.copy(), np.flatnonzero(~np.isnan(gappy))[::-1]
    for arguments in [
        (gappy,),
        (gappy.astype(">f4"),),
        (pd.Series(gappy),),
        (np.ma.array(np.nan_to_num(gappy, nan=9), mask=np.isnan(gappy)),),
        ([None if np.isnan(value) else value for value in gappy],),
        (x[known], known, 1000),
        (x,),
    ]:
        assert relative_error(BasisPursuit(4).recover(*arguments), truth) < 1e-6
    np.testing.assert_array_equal(gappy, before)


def test_masks_that_numpy_would_drop_are_gaps():
    x, truth = make_sparse_signal(1000, 4, real=True, random_state=0)
    gappy = with_gaps(x, 100)
    masked = np.ma.array(np.nan_to_num(gappy, nan=9), mask=np.isnan(gappy))
    spectra = BasisPursuit(4).fit_transform([masked, masked])
    np.testing.assert_allclose(spectra.toarray(), [truth.to_dense()] * 2, atol=1e-5)
    for held in (
        pytest.importorskip("pint").Quantity(masked, "V"),
        pytest.importorskip("astropy.utils.masked").Masked(masked.data, mask=masked.mask),
    ):
        assert relative_error(BasisPursuit(4).recover(held), truth) < 1e-6


def test_silence():
    found = BasisPursuit(2).recover(with_gaps(np.zeros(100), 50))
    assert found.converged and found.residual == 0 and not len(found.indices)


def test_inverse_transform_fills_the_gaps():
    X = np.array([make_sparse_signal(512, 4, random_state=seed)[0] for seed in range(3)])
    gappy = np.array([with_gaps(x, 80, seed) for seed, x in enumerate(X)])
    fitted = BasisPursuit(4).fit(gappy)
    np.testing.assert_allclose(fitted.inverse_transform(fitted.transform(gappy)), X, atol=1e-12)
    assert fitted.score(gappy) == pytest.approx(1)
    powers = fitted.set_params(output="power").transform(2 * gappy)
    np.testing.assert_allclose(powers.toarray(), np.abs(np.fft.fft(2 * X)) ** 2, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "arguments", "error", "cause"),
    [
        ({}, ([np.nan, np.nan],), ValueError, "empty"),
        ({}, ([],), ValueError, "empty"),
        ({}, ([1, np.inf],), ValueError, "inf at position 1"),
        ({}, (np.ones((2, 2)),), ValueError, "one-dimensional"),
        ({}, (["a"],), TypeError, "numeric"),
        ({}, ([1, np.nan] * 8,), ValueError, "multiple of 2 apart"),
        ({}, ([1, 2], [0, 1]), ValueError, "both"),
        ({}, ([1, 2], [0, 0], 4), ValueError, "distinct"),
        ({}, ([1, 2], [0, 4], 4), ValueError, "from 0"),
        ({}, ([1, 2], [0.5, 1], 4), TypeError, "integers"),
        ({}, ([1, 2], [0], 4), ValueError, "shape"),
        ({}, ([1, 2], [0, 1], 2**40), ValueError, "limit"),
        ({"k": 0}, ([1],), ValueError, "k must"),
        ({"k": 10**6}, ([1],), ValueError, "at most 2048"),
        ({"k": 2.0}, ([1],), TypeError, "k must"),
        ({"norm": "unit"}, ([1],), ValueError, "norm"),
    ],
)
def test_bad_input(options, arguments, error, cause):
    with pytest.raises(error, match=cause):
        BasisPursuit(**options).recover(*arguments)


@parametrize_with_checks(
    [BasisPursuit(2, output="magnitude")],
    expected_failed_checks=lambda _: {
        "check_complex_data": "complex records are valid input",
        "check_transformer_n_iter": "the solver runs in transform, not in fit",
    },
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_estimator_checks(estimator, check):
    check(estimator)
