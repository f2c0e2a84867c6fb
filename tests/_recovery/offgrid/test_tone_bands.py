"""The floor and its test, the extent and the figures of a band, sidebands, and combs."""

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

from sfftkit._recovery.offgrid._bands import envelope_in, measure_band
from sfftkit._recovery.offgrid._combs import REACH, comb_at, steady_summits
from sfftkit._recovery.offgrid._dense import DenseRecord
from sfftkit._recovery.offgrid._extent import extent_of
from sfftkit._recovery.offgrid._fit import fit
from sfftkit._recovery.offgrid._floor import PLAIN, critical_ratio, emptied_by, floors_at
from sfftkit._recovery.offgrid._model import (
    NO_LINES,
    NOTHING,
    Envelope,
    Model,
    free_lines,
    known_lines,
)
from sfftkit._recovery.offgrid._record import tapered
from sfftkit._recovery.offgrid._wobble import is_one_tone, joint_ripple, wobble_around

N = 4096
U = np.arange(N) / N


def noise(deviation, seed=0):
    return np.random.default_rng(seed).normal(0, deviation, N)


def record_of(x):
    return DenseRecord(x, 0.0, 1.0, np.finfo(float).eps)


def wave(cycles, phase=0.0):
    return np.cos(2 * np.pi * cycles * U + phase)


@pytest.mark.parametrize("n_powers", [2, 8, 32.5])
def test_the_critical_ratio_is_a_quantile_of_fisher_s_f(n_powers):
    truth = scipy.stats.f.isf(1e-3 / 500, 2, 2 * n_powers)
    assert critical_ratio(n_powers, 500, 1e-3) == pytest.approx(truth, rel=1e-6)
    assert critical_ratio(n_powers, 500, 1.0) == 0


def test_noise_passes_the_critical_ratio_at_the_false_alarm_rate():
    powers = np.random.default_rng(0).exponential(size=(4000, 10, 9))
    ratios = powers[..., 0] / powers[..., 1:].mean(axis=-1)
    assert np.mean(ratios.max(axis=1) > critical_ratio(8, 10, 0.1)) == pytest.approx(0.1, abs=0.015)


def floors_of(x, cycles):
    record = record_of(x)
    fitted = fit(record, Model(known_lines(np.divide(cycles, N))))
    lines = fitted.model.lines
    return floors_at(record.without(fitted.model), lines, emptied_by(lines, 0, N)), fitted.powers


def test_the_floor_is_the_noise_s_level_whatever_the_line():
    cycles = np.arange(100.3, 2000, 100)
    x = sum(10.0 ** (i % 5) * wave(each) for i, each in enumerate(cycles)) + noise(0.1)
    floors, powers = floors_of(x, cycles)
    assert_allclose(floors.levels.mean(axis=1), 4 * 0.1**2 / N, rtol=0.15)
    assert floors.passes(powers, 1e-3).all() and floors.disturbances().max() < 1


def test_a_line_in_noise_fails_the_test_unless_nothing_is_tested():
    floors, powers = floors_of(noise(1), np.arange(100.3, 2000, 100))
    assert not floors.passes(powers, 1e-3).any() and floors.passes(powers, 1.0).all()


def test_at_a_step_in_the_noise_the_louder_side_counts():
    gains = np.where(np.arange(N // 2 + 1) < 700, 10, 1)
    floors, _ = floors_of(np.fft.irfft(np.fft.rfft(noise(1)) * gains), [700])
    assert floors.levels[PLAIN, 0] == pytest.approx(4 * 10**2 / N, rel=0.4)


def test_a_tone_that_wobbles_disturbs_its_line():
    floors, _ = floors_of(wave(700, 0.3 * wave(1.5)) + wave(1200) + noise(0.01), [700, 1200])
    assert (floors.disturbances() > 1).tolist() == [True, False]


def band_around(x, cycles, scale=8, walls=()):
    record = record_of(x)
    model = fit(record, Model(free_lines(cycles / N))).model
    left = record.without(model)
    return left, model.lines, extent_of(left, model.lines, (), scale, None, walls)


UNSTEADY = {
    "drift": wave(800, 2 * np.pi * 12 * (U - 0.4) ** 2),
    "swell": np.exp(-(((U - 0.4) / 0.05) ** 2)) * wave(800.4),
    "wander": (1 + 0.4 * wave(1.3)) * wave(800, 3 * wave(0.8) + 2 * wave(1.7, 1)),
}


@pytest.mark.parametrize("kind", UNSTEADY)
def test_a_band_has_its_tone_s_power_and_centroid(kind):
    clean = UNSTEADY[kind]
    powers = np.abs(np.fft.rfft(clean)) ** 2
    left, line, extent = band_around(clean + noise(0.01), powers.argmax())
    assert powers[extent.low : extent.high].sum() > 0.98 * powers.sum()
    assert extent.high - extent.low < 200 and extent.is_narrow and extent.stands_clear(left, 1e-3)

    envelope = envelope_in(left, line, extent)
    band = measure_band(left, line, envelope, 4 * 0.01**2 / N)
    assert band.amplitude == pytest.approx(np.sqrt(2 * np.mean(clean**2)), rel=0.01)
    centroid = np.average(np.arange(700, 900), weights=powers[700:900])
    assert band.frequency * N == pytest.approx(centroid, abs=0.2)
    assert left.without(Model(NO_LINES, envelopes=(envelope,))).mean_square(0) < 1.2 * 0.01**2


def test_noise_in_a_band_is_not_counted_as_its_power():
    clean, powers = UNSTEADY["drift"], []
    for seed in range(20):
        left, line, _ = band_around(clean + noise(3, seed), 802)
        # The noise in these bins has 0.7 of the tone's power.
        envelope = Envelope(line.ids[0], 760, left.spectrum(760, 840), NO_LINES)
        band = measure_band(left, line, envelope, 4 * 3**2 / N)
        powers.append(band.amplitude**2)
    assert np.mean(powers) == pytest.approx(1, abs=0.1)


def test_a_band_ends_at_the_valley_before_another_tone():
    *_, extent = band_around(UNSTEADY["swell"] + 0.1 * wave(835.3) + noise(0.01), 800)
    assert extent.has_neighbour and 810 < extent.high < 833


def test_a_band_does_not_pass_a_wall():
    *_, extent = band_around(UNSTEADY["swell"] + noise(0.01), 800, walls=[806])
    assert extent.low < 785 and 800 < extent.high <= 806


def test_a_band_of_noise_does_not_stand_clear():
    bands = [band_around(noise(1), cycles) for cycles in range(200, 2000, 100)]
    assert not any(extent.stands_clear(left, 1e-3) for left, _, extent in bands)


WOBBLE = wave(800.3, 1.2 * np.sin(2 * np.pi * 9 * U))
# The same sizes at the same places, but with the lower sidebands' signs as in a beat.
BEAT = sum(size * wave(800.3 + 9 * i) for i, size in enumerate([0.16, 0.5, 0.67, 0.5, 0.16], -2))


@pytest.mark.parametrize(("x", "is_one"), [(WOBBLE, True), (BEAT, False)], ids=["wobble", "beat"])
def test_sidebands_are_one_tone_if_their_modulus_is_constant(x, is_one):
    band = tapered(np.fft.fft(x)[759:842])
    carrier = band * (np.abs(np.arange(760, 841) - 800) < 4)
    ripple = joint_ripple(carrier, band - carrier)
    assert ripple < 0.01 if is_one else ripple == np.inf
    (low, high), is_wobble = wobble_around(record_of(x + noise(0.01)), 797, 804, 9)
    assert is_wobble == is_one and low <= 800 - 18 and high > 800 + 18


def test_close_lines_are_a_drift_unless_they_beat():
    frequencies = (800 + np.arange(-1, 2)) / N
    assert is_one_tone(frequencies, np.array([-0.2, 1, 0.2], complex), N)
    assert not is_one_tone(frequencies, np.array([0.2, 1, 0.2], complex), N)


def comb(gap):
    cycles = 700.2 + gap * np.arange(40)
    sizes, phases = np.random.default_rng(0).uniform([0.5, 0], [1, 6], (40, 2)).T
    return cycles, sizes, sum(a * wave(f, p) for f, a, p in zip(cycles, sizes, phases, strict=True))


@pytest.mark.parametrize("gap", [2.6, 4.3])
def test_the_teeth_of_a_comb_are_fitted_together(gap):
    cycles, sizes, x = comb(gap)
    record, centre = record_of(x + noise(0.01)), round(cycles[20])
    summits = steady_summits(record, centre)
    inner = cycles[np.abs(cycles - centre) < REACH - 4]
    assert np.abs(summits[:, None] - inner).min(axis=0).max() < 0.4
    lines = comb_at(record, NOTHING, centre, False, 100).lines
    assert_allclose(lines.frequencies * N, cycles, rtol=0, atol=0.02)
    assert_allclose(np.abs(lines.amplitudes[:, 0]), sizes, rtol=0.02)


def test_noise_and_a_swell_are_no_comb():
    assert comb_at(record_of(UNSTEADY["swell"] + noise(0.01)), NOTHING, 800, False, 100) is None
    record = record_of(noise(1))
    assert not any(comb_at(record, NOTHING, at, False, 100) for at in range(100, 2000, 20))
