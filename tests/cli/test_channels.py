"""`sfftkit harmonics`, and `--channels`."""

import csv
import io
import json

import numpy as np
import pytest
from scipy.io import wavfile

T = np.arange(4000) / 10_000
NOISE = np.random.default_rng(0).normal(0, 1e-3, (2, 4000))
ANGLE = 2 * np.pi * 50.2 * T
VOLTS, AMPS = 0.9 * np.cos(ANGLE) + NOISE[0], 0.5 * np.cos(ANGLE - 0.4) + NOISE[1]
AMPS += 0.05 * np.cos(3 * ANGLE)


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "mains.csv"
    np.savetxt(path, np.c_[T, VOLTS, AMPS], delimiter=",", header="time (s),U,I", comments="")
    return path


def test_the_figures_of_one_channel(run, table):
    found = json.loads(run("harmonics", table, "--column", "I", "--full-scale", 2, "--json").out)
    assert found["fundamental"] == pytest.approx(50.2, abs=1e-3)
    assert (found["thd"], found["sfdr"], found["snr"]) == pytest.approx((-20, 20, 51), abs=0.2)
    assert [row["order"] for row in found["harmonics"]] == list(range(1, 11))
    assert "THD -20.0" in run("harmonics", table, "--column", "I").out


def test_harmonics_of_all_channels_as_csv_and_a_picture(run, table, tmp_path):
    picture = tmp_path / "picture.png"
    out = run("harmonics", table, "--channels", "all", "-k", 3, "--csv", "--plot", picture).out
    rows = list(csv.DictReader(io.StringIO(out)))
    assert [row["channel"] for row in rows] == list("000111") and picture.stat().st_size
    assert rows[0]["fundamental"] == rows[3]["fundamental"] and rows[0]["enob"] == ""
    assert float(rows[5]["dbc"]) == pytest.approx(-20, abs=0.02)


@pytest.mark.parametrize("kind", ["names", "numbers", "arrays"])
def test_the_angle_between_channels(run, table, tmp_path, kind):
    wavfile.write(sound := tmp_path / "mains.wav", 10_000, np.c_[AMPS, VOLTS].astype("f4"))
    np.savez(arrays := tmp_path / "mains.npz", U=VOLTS, I=AMPS, fs=10_000)
    file, names = {"names": (table, "U,I"), "numbers": (sound, "1,0"), "arrays": (arrays, "U,I")}[
        kind
    ]
    lines = run("tones", file, "--channels", names, "-k", 2, "--json").out.splitlines()
    volts, amps = map(json.loads, lines)
    assert [volts["channel"], amps["channel"]] == names.split(",")
    assert [each["frequency"] for each in volts["tones"]] == [e["frequency"] for e in amps["tones"]]
    assert volts["tones"][0]["phase"] - amps["tones"][0]["phase"] == pytest.approx(0.4, abs=1e-3)
    assert f"channel {names[-1]}: residual" in run("tones", file, "--channels", names).out


def test_a_clipped_file_gets_a_warning(run, tmp_path):
    np.save(path := tmp_path / "clipped.npy", np.minimum(VOLTS, 0.8))
    assert "warning: the record is clipped" in run("harmonics", path).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--channels", "U,X"], "X"),
        (["--channels", "U,U"], "distinct"),
        (["--channels", "all", "--channel", 0], "--channel cannot"),
        (["--column", "U", "--fundamental", 7000], "outside the band"),
    ],
)
def test_bad_options(run, table, options, message):
    assert message in run("harmonics", table, *options, status=2).err


def test_channels_of_unequal_length(run, tmp_path):
    np.savez(path := tmp_path / "two.npz", a=VOLTS, b=AMPS[:3000])
    assert "equal length" in run("tones", path, "--channels", "a,b", status=2).err
