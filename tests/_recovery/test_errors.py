"""No invented peaks, and honest standard errors."""

import dataclasses
import pickle

import numpy as np
import pytest

import sfftkit
from sfftkit.datasets import make_sparse_signal
from sfftkit.transforms import verify


def test_no_peak_is_listed_where_a_rumble_has_nothing():
    rng, n = np.random.default_rng(1), 2**18
    shape = np.exp(-((60 * np.fft.rfftfreq(n)) ** 2))
    x = np.fft.irfft(np.fft.rfft(rng.standard_normal(n)) * shape)
    true = np.abs(np.fft.rfft(x))
    results = [sfftkit.rsfft(x, 1, dense="never", random_state=seed) for seed in range(150)]
    assert sum(each.converged and len(each.values) for each in results) > 50
    assert all(np.all(np.abs(each.values) < 10 * true[each.indices]) for each in results)


def test_verify_drops_a_false_coefficient_that_the_promise_allows():
    x, truth = make_sparse_signal(2**18, 4, snr_db=-10, random_state=0)

    class Inventing(sfftkit.GeneralSFFT):
        def recover_sparse(self, signal, plan, hand_over_at):
            model = plan.empty.plus(truth.indices, truth.values / 2**18)
            return verify(signal, plan, model.plus(np.array([12_345]), np.array([0.7j / 2**18])))

    for seed in range(5):
        found = Inventing(5, dense="never", random_state=seed).recover(x)
        assert found.converged and found.indices.tolist() == truth.indices.tolist()


@pytest.mark.parametrize("name", ["GeneralSFFT", "SimpleSFFT", "SampleOptimalSFFT", "swht"])
def test_errors_are_calibrated(name):
    x, _ = make_sparse_signal((2,) * 17 if name == "swht" else 2**17, 20, snr_db=10, random_state=0)
    if name == "swht":
        x, recover = 1e40 * x.real.ravel(), sfftkit.swht
        true = sfftkit.swht(x, len(x), dense="always").to_dense()
    else:
        true = np.fft.fft(x)

        def recover(x, k, **options):
            return getattr(sfftkit, name)(k, **options).recover(x)

    results = [recover(x, 20, dense="never", random_state=seed) for seed in range(6)]
    scores = np.concatenate([np.abs(r.values - true[r.indices]) / r.errors for r in results])
    assert len(scores) > 100 and 0.75 < np.sqrt(np.mean(scores**2)) < 1.35


def test_errors_are_zero_on_the_dense_route_and_nan_where_none_were_stored():
    x, _ = make_sparse_signal(2**17, 3, snr_db=20, random_state=0)
    assert sfftkit.isfft(x, 3, dense="always").errors.tolist() == [0, 0, 0]
    found = sfftkit.sfft(x, 3, dense="never", random_state=0)
    assert np.all(found.errors > 0) and not found.errors.flags.writeable
    assert np.array_equal(pickle.loads(pickle.dumps(found)).errors, found.errors)
    kind, fields = found.__reduce__()
    assert np.isnan(kind(*fields[:-1]).errors).tolist() == [True] * 3
    part = dataclasses.replace(found, indices=found.indices[:1], values=found.values[:1])
    assert np.isnan(part.errors).tolist() == [True]


def test_errors_allow_for_the_neighbours_in_a_hump():
    """They share a bin and turn alike from row to row, so they do not average out as noise does."""
    n, misses = 2**18, []
    for seed in range(40):
        rng, true = np.random.default_rng(seed), np.zeros(n, complex)
        true[5000:9000] = rng.standard_normal(8000).view(complex)
        true[rng.choice(np.arange(6000, 8000), 10, replace=False)] += 60
        found = sfftkit.sfft(np.fft.ifft(true), 10, dense="never", random_state=seed)
        assert found.converged and found.n_reads < n / 8
        misses += list(np.abs(found.values - true[found.indices]) / found.errors)
    assert 0.7 < np.sqrt(np.mean(np.square(misses))) < 1.3


def test_errors_are_one_read_only_array_that_copies_keep():
    x, _ = make_sparse_signal(2**16, 5, snr_db=20, random_state=0)
    unread = [sfftkit.sfft(x, 5, random_state=0) for _ in range(3)]
    errors = unread[0].errors
    assert errors is unread[0].errors and not errors.flags.writeable and np.all(errors > 0)
    assert np.array_equal(pickle.loads(pickle.dumps(unread[1])).errors, errors)
    assert np.array_equal(dataclasses.replace(unread[2], n_reads=1).errors, errors)
