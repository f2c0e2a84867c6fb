"""What the search decides of each line, and the check on answers that it is handed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sfftkit._recovery.offgrid._answer import Answer
from sfftkit._recovery.offgrid._candidates import Status
from sfftkit._recovery.offgrid._check import check_whole
from sfftkit._recovery.offgrid._dense import DenseRecord
from sfftkit._recovery.offgrid._model import OFFSET, OFFSET_ALONE, free_lines
from sfftkit._recovery.offgrid._search import search
from sfftkit._recovery.offgrid._wish import Wish
from sfftkit.signals import as_signal

N = 4096
U = np.arange(N) / N
NOISE = np.random.default_rng(0).normal(0, 0.01, N)


def wave(cycles, phase=0.0):
    return np.cos(2 * np.pi * cycles * U + phase)


DRIFT = wave(800, 2 * np.pi * 20 * (U - 0.5) ** 2)


def record_of(x):
    return DenseRecord(x + NOISE, 0.0, 1.0, np.finfo(float).eps)


def wish_for(k, **options):
    return Wish(k, is_k_given=True, damped=False, threshold=None)._replace(**options)


def statuses(found):
    """By each line's place in hundreds of bins, but for the offset."""
    tones = (each for each in found.tones() if each[0] != OFFSET)
    return sorted((round(place / 100), found.known[line].status.name) for line, place, _ in tones)


def test_noise_leaves_only_the_offset():
    found = search(record_of(0), wish_for(5))
    assert list(found.known) == [OFFSET] and not len(found.model.trend) and found.weakest() == 0


def test_a_steady_tone_is_clear_and_an_unsteady_one_is_a_band():
    found = search(record_of(0.3 * wave(300.4) + DRIFT), wish_for(5))
    assert statuses(found) == [(3, "CLEAR"), (8, "BAND")]
    (envelope,) = found.envelopes
    assert found.known[envelope.line].band.amplitude == pytest.approx(1, rel=0.01)
    assert found.left.mean_square(0) < 1.5 * np.mean(NOISE**2)


def test_a_hasty_search_ends_at_a_disturbed_line():
    found = search(record_of(wave(800, 0.5 * wave(0.7))), wish_for(5), is_hasty=True)
    assert found.having(Status.DISTURBED).any() and not found.envelopes


def test_a_slow_sine_is_a_line_and_a_ramp_is_a_trend():
    found = search(record_of(wave(3.3, 1)), wish_for(5))
    assert_allclose(found.places, [0, 3.3], atol=0.01)
    assert found.having(Status.VOUCHED).all() and not len(found.model.trend)
    found = search(record_of(U), wish_for(5))
    assert not statuses(found) and len(found.model.trend) == 1


def test_a_given_line_is_kept_only_if_it_passes():
    given = free_lines(np.array([300.4, 1500.2]) / N)
    found = search(record_of(wave(300.4)), wish_for(5), OFFSET_ALONE.plus(given))
    assert set(found.known) == {OFFSET, given.ids[0]}


def test_what_cannot_be_among_the_k_is_never_fitted():
    weak = sum(0.02 * wave(cycles) for cycles in np.arange(1000.3, 2000, 25)) + 0.05 * DRIFT
    record = record_of(wave(300.4) + 0.5 * wave(500.7) + weak)
    found = search(record, wish_for(2))
    assert found.weakest() == pytest.approx(0.5, rel=0.01)
    assert len(statuses(found)) < 10 and not found.envelopes
    assert len(statuses(search(record, wish_for(100)))) == 43


def verdict_on(listed, missed, **options):
    """The check on the right answer for some tones, in a record that also has others."""
    found = search(record_of(listed), wish_for(1, **options))
    found.whole = record_of(listed + missed)
    found.set_banded(found.banded)
    energy = found.left.mean_square(0)
    return check_whole(Answer(found, as_signal(listed), energy), found.left, energy)


MISSED = {
    "line": wave(1200.5),
    "band": wave(1200, 2 * np.pi * 20 * (U - 0.5) ** 2),
    "wide band": wave(1200, 2 * np.pi * 40 * (U - 0.5) ** 2),
    "slow": wave(3.4, 2),
    "slow with a slope": wave(3.4),
}


@pytest.mark.parametrize("listed", [wave(300.4), DRIFT], ids=["steady", "unsteady"])
def test_the_check_passes_a_right_answer(listed):
    verdict = verdict_on(listed, 0)
    assert verdict.passed and np.abs(np.fft.rfft(NOISE)).max() / N < verdict.limit < 0.01


@pytest.mark.parametrize("kind", MISSED)
@pytest.mark.parametrize("listed", [wave(300.4), DRIFT], ids=["steady", "unsteady"])
def test_the_check_fails_only_if_a_stronger_tone_is_left(listed, kind):
    assert not verdict_on(listed, 2 * MISSED[kind]).passed
    assert verdict_on(listed, 0.5 * MISSED[kind]).passed


@pytest.mark.parametrize("cycles", [1200, 1200.25, 1200.5])
def test_the_limit_is_just_above_the_tone_that_is_left(cycles):
    _, limit, frequency = verdict_on(wave(300.4), 0.5 * wave(cycles))
    assert 0.5 <= limit < 0.62 and frequency * N == pytest.approx(cycles, abs=0.51)


@pytest.mark.parametrize("kind", MISSED)
def test_the_check_minds_only_the_caller_s_band(kind):
    verdict = verdict_on(wave(300.4), 2 * MISSED[kind], band=(200 / N, 400 / N))
    assert verdict.passed and verdict.limit < 0.1
