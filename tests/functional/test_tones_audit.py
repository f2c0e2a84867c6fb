"""`find_tones` on every kind of record of the soak, and on cuts of real ones."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.io import wavfile

from benchmarks.soak import audit, energy, records
from sfftkit import find_tones

pytestmark = pytest.mark.filterwarnings("ignore::sfftkit.ConvergenceWarning")
# Tones that spread over much of a table fail the sparse route's check, and say so.
WIDE = {"varying_cycles", "driven_mode", "ring_down"}


@pytest.mark.parametrize("kind", records.KINDS)
def test_each_kind_on_the_dense_route(kind):
    counts = audit.try_records(kind, "always", range(20))
    assert counts["converged"] - counts["wrong"] >= 19 and not counts["broke a rule"], counts


@pytest.mark.parametrize("kind", [each for each in records.KINDS if each != "uneven_times"])
def test_each_kind_on_the_sparse_route(kind):
    counts = audit.try_records(kind, "never", range(4))
    assert not counts["wrong"] and not counts["broke a rule"], counts
    assert counts["converged"] >= (1 if kind in WIDE else 4)


@pytest.mark.parametrize("colour", records.COLOURS)
def test_noise_of_any_colour_has_no_tone_but_at_zero(colour):
    noises = (records.coloured(np.random.default_rng(seed), 1000, colour) for seed in range(100))
    assert sum(find_tones(x, 5).frequencies.any() for x in noises) <= 2


def test_the_audit_sees_each_fault():
    t, rng = np.arange(2000), np.random.default_rng(0)
    x = 3 + np.cos(0.7 * t) + 0.1 * np.cos(1.9 * t) + 0.01 * rng.normal(size=2000)
    right = find_tones(x, 5)
    assert audit.broken_rules(find_tones, x, 5, right) == []

    def without(i, tones=right):
        return replace(tones, frequencies=np.where(np.arange(3) == i, 0.45, tones.frequencies))

    assert "mean dropped" in audit.broken_rules(find_tones, x, 5, without(0))
    assert audit.broken_rules(find_tones, x, 5, without(2)) == [
        "false limit",
        "obvious line dropped",
    ]
    lost = audit.broken_rules(lambda x, k: without(1), x, 5, right)
    assert lost == ["lost when reversed", "lost on a ramp"]
    assert audit.wrong_tones(records.Record(x, 5, [0.2], 1e-3, is_all=True), right) == [
        "tone missed",
        "false tone",
    ]


def broken_by_scaling(x, factor):
    """The rules of energy that the right answer breaks as steady tones, scaled by a factor."""
    right = find_tones(x, 5)
    assert audit.broken_rules(find_tones, x, 5, right) == []
    doctored = replace(right, amplitudes=factor * right.amplitudes, _courses=())
    broken = audit.broken_rules(find_tones, x, 5, doctored)
    return [name for name in broken if name != "false limit"]


@pytest.mark.parametrize("part", [np.real, np.conj])
def test_the_audit_sees_each_fault_of_energy(part):
    u, noise = np.arange(2000) / 2000, 0.01 * np.random.default_rng(0).normal(size=2000)
    tone_left, sine_left = (f"a {each} is left in the residual" for each in ("tone", "sine"))
    chirp, slow, steady = (
        part(np.exp(2j * np.pi * turns)) + noise
        for turns in (400 * u + 6 * u**2, 4.3 * u, 400.3 * u)
    )
    # As a steady tone, a chirp has its true strength but is not removed.
    assert broken_by_scaling(chirp, 1) == [tone_left]
    assert broken_by_scaling(slow, 0.5) == [sine_left]
    assert broken_by_scaling(steady, 0.9) == []
    assert broken_by_scaling(steady, 0.75) == [tone_left, sine_left, "too weak an amplitude"]


def test_what_is_too_weak_to_be_among_the_k_breaks_no_rule_of_energy():
    t = np.arange(2000)
    x = np.cos(0.7 * t) + (rest := 0.5 * np.cos(1.9 * t))
    tones = find_tones(x, 1)
    assert not any(energy.rules(x, rest, tones, weakest=1.0).values())
    assert any(energy.rules(x, rest, tones, weakest=0.0).values())


def real_records(data_file):
    yield wavfile.read(data_file("organ-C3.wav"))[1]
    yield wavfile.read(data_file("038_ref.wav"))[1]
    yield np.loadtxt(data_file("AirPassengers.csv"), delimiter=",", skiprows=1, usecols=1)
    yield np.loadtxt(data_file("co2-mm-mlo.csv"), delimiter=",", skiprows=1, usecols=2)
    yield np.genfromtxt(data_file("taylor.csv"), delimiter=",", skip_header=1, usecols=-1)


def test_cuts_of_real_records_keep_the_rules(data_file):
    rng, find, faults = np.random.default_rng(0), partial(find_tones, random_state=0), []
    for x in real_records(data_file):
        for _ in range(30):
            n, k = (
                int(np.exp(rng.uniform(np.log(64), np.log(min(len(x), 2**15))))),
                rng.choice([3, 10]),
            )
            cut = x[(start := rng.integers(len(x) - n + 1)) : start + n].astype(float)
            tones = find(cut, k)
            faults += [audit.broken_rules(find, cut, k, tones) if tones.converged else ["failed"]]
    assert sum(map(bool, faults)) <= 2, [each for each in faults if each]


def test_the_lines_of_real_records(data_file):
    *_, air, co2, demand = real_records(data_file)
    for x, period, amplitude in (air, 12, 52), (co2, 12, 2.85), (demand, 48, 6200):
        found = find_tones(x, 6)
        assert found.periods[1] == pytest.approx(period, rel=0.01)
        assert found.amplitudes[1] == pytest.approx(amplitude, rel=0.05)
    days, magnitudes, errors = np.loadtxt(data_file("lc_1.3444.614.B.mjd")).T
    star = find_tones(magnitudes, 2, times=days, weights=errors**-2, band=(0, 5))
    assert star.frequencies[1] == pytest.approx(1.067291, abs=5e-5)
