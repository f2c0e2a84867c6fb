import io
import json

import numpy as np
import pytest
import scipy.io.wavfile

from sfftkit.cli import main


@pytest.fixture
def file(tmp_path):
    """A tone that rises from 200 Hz by 2 Hz a second, and one of 700 Hz from 10 s on."""
    t = np.arange(20 * 2000) / 2000
    x = np.cos(2 * np.pi * (200 * t + t**2)) + 0.4 * np.cos(2 * np.pi * 700 * t) * (t > 10)
    x += np.random.default_rng(0).normal(0, 0.01, len(t))
    scipy.io.wavfile.write(tmp_path / "a.wav", 2000, x.astype("f4"))
    return str(tmp_path / "a.wav")


def test_the_table_has_a_row_for_each_track(file, tmp_path, capsys):
    assert main(["track", file, "--frame", "1", "--plot", str(tmp_path / "a.svg")]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert "first (s)" in lines[2] and lines[-1].endswith(", converged")
    expected = [[0, 0.5, 19.5, 220, 201, 239, 1], [1, 10, 19.5, 700, 700, 700, 0.4]]
    np.testing.assert_allclose(np.loadtxt(lines[3:-2]), expected, atol=0.6)
    assert "time (s)" in (tmp_path / "a.svg").read_text()


def test_csv_and_json_have_a_row_for_each_frame(file, capsys):
    options = ["track", file, "-k", "auto", "--frame", "1", "--hop", "0.5", "--band", "100", "300"]
    assert main([*options, "--csv"]) == 0
    table = np.genfromtxt(io.StringIO(capsys.readouterr().out), delimiter=",", names=True)
    np.testing.assert_allclose(table["time"], np.arange(1, 40) / 2)
    np.testing.assert_allclose(table["frequency"], 200 + 2 * table["time"], atol=0.01)
    assert main([*options, "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["tracks"]
    assert [row["frequency"] for row in rows] == table["frequency"].tolist()


def test_no_tracks_and_bad_options(file, capsys):
    assert main(["track", file, "--band", "800", "900"]) == 0
    assert "No tracks" in capsys.readouterr().out
    assert main(["track", file, "--frame", "30"]) == 2
    assert "longer than the record" in capsys.readouterr().err
