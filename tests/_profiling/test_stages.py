"""Stage timing."""

import time
from concurrent.futures import ThreadPoolExecutor

from sfftkit import GeneralSFFT, SimpleSFFT
from sfftkit._profiling import profile
from sfftkit._stage import observer
from sfftkit.datasets import make_sparse_signal
from sfftkit.estimators import MedianEstimator


def test_a_profile_accounts_for_every_read_and_leaves_no_trace():
    x, _ = make_sparse_signal(100_003, 10, snr_db=20, random_state=0)
    recover = GeneralSFFT(10, dense="never", random_state=0).recover
    n_reads = recover(x).n_reads
    stages = profile(recover, [x], 0)
    assert sum(table.n_reads for table in stages.tables) == n_reads
    assert stages.tables[-1].is_check and not stages.tables[0].is_check
    assert all(seconds > 0 for seconds in stages.seconds.values())
    assert observer.get() is None


def test_time_is_charged_to_the_stage_that_spends_it(monkeypatch):
    now = [0.0]

    def ticking_clock():
        now[0] += 1e-9
        return now[0]

    class SlowEstimator(MedianEstimator):
        def estimate(self, measurements, frequencies, guess):
            now[0] += 1
            return super().estimate(measurements, frequencies, guess)

    x, _ = make_sparse_signal(2**16, 5, random_state=0)
    recover = SimpleSFFT(5, estimator=SlowEstimator(), dense="never", random_state=0).recover
    recover(x)
    monkeypatch.setattr(time, "perf_counter", ticking_clock)
    seconds = profile(recover, [x], 0).seconds
    assert seconds.pop("estimate") >= 1 and sum(map(abs, seconds.values())) < 1e-3


def test_another_thread_is_not_observed():
    x, _ = make_sparse_signal(2**16, 5, random_state=0)
    recover = GeneralSFFT(5, dense="never", random_state=0).recover
    with ThreadPoolExecutor(1) as pool:
        pool.submit(recover, x).result()
        stages = profile(lambda signal: pool.submit(recover, signal).result(), [x], 0)
    assert stages.tables == [] and stages.seconds["locate"] == 0
