"""`sfftkit tones`: the false-alarm rate, the frequency of the limit, and the onset."""

import inspect
import json
import math
from dataclasses import replace

import numpy as np
import pytest

import sfftkit.functional
from sfftkit import find_tones

T = np.arange(4000)
NOISE = np.random.default_rng(0).normal(size=len(T))
KEYS = [
    *("n", "fs", "tones", "converged", "residual", "method", "n_reads", "source"),
    *("center_frequency", "fs_known", "detection_limit", "file", "limit_frequency"),
]


@pytest.fixture
def saved(tmp_path):
    def saved(x):
        np.save(tmp_path / "x.npy", x)
        return tmp_path / "x.npy"

    return saved


def struck_at(sample):
    since = np.maximum(T - sample, 0)
    return (sample <= T) * 2 * np.exp(-since / 200) * np.cos(0.9 * since) + 1e-3 * NOISE


def test_a_false_alarm_rate_of_one_lists_peaks_of_noise(run, saved):
    command = "tones", saved(NOISE), "-k", 3, "--json"
    assert json.loads(run(*command).out)["tones"] == []
    assert len(json.loads(run(*command, "--false-alarm", 1).out)["tones"]) == 3


def test_the_default_false_alarm_rate_is_the_library_s(run):
    default = inspect.signature(find_tones).parameters["false_alarm"].default
    assert f"(default {default:g})" in " ".join(run("tones", "--help").out.split())


@pytest.mark.parametrize("share", ["0", "-0.1", "1.5", "nan", "inf", "5%", ""])
def test_a_bad_false_alarm_rate_gets_one_line(run, share):
    printed = run("tones", "unread.npy", "--false-alarm", share, status=2)
    assert "--false-alarm: must be a number above 0 and at most 1" in printed.err
    assert printed.err.count("\n") == 1 and not printed.out


def test_a_limit_above_the_weakest_tone_is_located(run, saved):
    rumble = np.fft.irfft(np.fft.rfft(NOISE) / (1 + (np.arange(2001) / 100) ** 4))
    file = saved(x := rumble + 0.002 * np.cos(2.5 * T))
    (remark,) = find_tones(x, 3, fs=100)._remarks()
    assert remark in run("tones", file, "-k", 3, "--fs", 100).out.splitlines()
    assert run("tones", file, file, "-k", 3, "--fs", 100).out.count(f"{file}: {remark}") == 2


def test_a_limit_below_the_weakest_tone_is_located_only_in_json(run, saved):
    x = np.cos(2 * np.pi * 0.1 * T) + 0.2 * np.cos(2 * np.pi * 0.31 * T)
    command = "tones", saved(x), "-k", 1, "--fs", 100
    report = json.loads(run(*command, "--json").out)
    assert list(report) == KEYS and report["limit_frequency"] == pytest.approx(31, abs=0.03)
    assert "is left" not in run(*command).out


def test_an_unknown_limit_frequency_is_null(run, saved, monkeypatch):
    unlocated = replace(find_tones(NOISE, 1), limit_frequency=math.nan)
    monkeypatch.setattr(sfftkit.functional, "find_tones", lambda *_, **__: unlocated)
    assert json.loads(run("tones", saved(NOISE), "--json").out)["limit_frequency"] is None


@pytest.mark.parametrize(
    ("rate", "onset", "text"), [((), 1200, "sample 1200"), (("--fs", 1000), 1.2, "1.2 s")]
)
def test_a_late_onset_is_stated(run, saved, rate, onset, text):
    command = "tones", saved(struck_at(1200)), "-k", 1, "--damped", *rate
    report = json.loads(run(*command, "--json").out)
    assert list(report) == [*KEYS, "onset"] and report["onset"] == pytest.approx(onset)
    assert report["tones"][0]["amplitude"] == pytest.approx(2, rel=0.01)
    assert f"The ringing starts at {text}," in run(*command).out
    header, _ = run(*command, "--csv").out.splitlines()
    assert header == "frequency,amplitude,phase,decay,converged"


def test_an_onset_at_the_first_sample_is_only_in_json(run, saved):
    command = "tones", saved(struck_at(0)), "-k", 1, "--damped"
    assert json.loads(run(*command, "--json").out)["onset"] == 0
    assert "ringing" not in run(*command).out
