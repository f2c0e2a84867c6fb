"""`sfftkit peaks` and `sfftkit tones`."""

import csv
import io
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import sfftkit.functional

soundfile = pytest.importorskip("soundfile")

N, FS = 2**17, 8192
T = np.arange(N) / FS
X = 0.5 * np.cos(2 * np.pi * 1000 * T + 1) + 0.2 * np.cos(2 * np.pi * 440 * T - 2) + 0.05


@pytest.fixture
def wav(tmp_path):
    soundfile.write(tmp_path / "x.wav", X, FS, "FLOAT")
    return tmp_path / "x.wav"


def test_a_slow_record_has_periods_and_takes_a_band(run, tmp_path):
    hours, noise = np.arange(60_000), np.random.default_rng(0).normal(0, 0.1, 60_000)
    x = np.cos(2 * np.pi * np.outer(hours, [1 / 12.4206, 1 / 8766, 1 / 168])) @ [3, 2, 1] + noise
    np.save(file := tmp_path / "x.npy", x)
    rows = run("tones", file, "--fs", 1 / 3600).out.splitlines()[3:6]
    assert [row.split()[-2:] for row in rows] == [["12.42", "h"], ["1", "year"], ["7", "days"]]
    (tone,) = json.loads(run("tones", file, "--band", 0.001, 0.01, "--json").out)["tones"]
    assert tone["frequency"] == pytest.approx(1 / 168)
    assert "outside the spectrum" in run("tones", file, "--band", 1, 2, status=2).err


@pytest.mark.parametrize("k", [3, "auto"])
def test_peaks_of_real_input(run, wav, k):
    report = json.loads(run("peaks", wav, "-k", k, "--dense", "never", "--json").out)
    assert (report["n"], report["fs"], report["converged"]) == (N, FS, True)
    assert report["n_reads"] < N / 2
    assert [peak["frequency"] for peak in report["peaks"]] == [1000, 440, 0]
    for peak in report["peaks"]:
        found = peak["magnitude"] * np.exp(1j * peak["phase"])
        assert found == pytest.approx(np.fft.rfft(X)[peak["index"]], rel=1e-4)


def test_peaks_of_iq_have_a_sign(run, tmp_path):
    (0.5 * np.exp(-2j * np.pi * 100 * T)).astype("<c8").tofile(tmp_path / "x.iq")
    out = run("peaks", tmp_path / "x.iq", "--dtype", "cf32", "--fs", FS, "-k", 1, "--csv").out
    (row,) = csv.DictReader(out.splitlines())
    assert (int(row["index"]), float(row["frequency"]), row["converged"]) == (N - 1600, -100, "1")
    assert float(row["magnitude"]) == pytest.approx(N / 2)


def test_tones(run, tmp_path):
    soundfile.write(path := tmp_path / "x.flac", 0.3 * np.cos(2 * np.pi * 440.03 * T + 1), FS)
    (tone,) = json.loads(run("tones", path, "-k", 1, "--json").out)["tones"]
    assert tone == pytest.approx({"frequency": 440.03, "amplitude": 0.3, "phase": 1}, abs=1e-3)


@pytest.mark.parametrize("command", ["peaks", "tones"])
def test_table_and_plot(run, wav, tmp_path, command):
    pytest.importorskip("matplotlib")
    printed = run(command, wav, "-k", 3, "--plot", tmp_path / "x.png")
    lines = printed.out.splitlines()
    assert "131,072 samples at 8,192 Hz" in lines[0] and lines[-1].endswith(", converged")
    assert [float(line.split()[-3]) for line in lines[3:6]] == [1000, 440, 0]
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG") and not printed.err


def test_a_failed_check_shows_in_every_form(run, wav, tmp_path, monkeypatch):
    matplotlib = pytest.importorskip("matplotlib")
    rsfft = sfftkit.functional.rsfft
    monkeypatch.setattr(
        sfftkit.functional, "rsfft", lambda *a, **k: replace(rsfft(*a, **k), converged=False)
    )
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        table = run("peaks", wav, "--plot", tmp_path / "x.svg")
    as_json, as_csv = run("peaks", wav, "--json"), run("peaks", wav, "--csv")
    assert "NOT CONVERGED" in table.out and "not converged" in (tmp_path / "x.svg").read_text()
    assert json.loads(as_json.out)["converged"] is False
    assert {row["converged"] for row in csv.DictReader(as_csv.out.splitlines())} == {"0"}
    assert all("not converged" in printed.err for printed in (table, as_json, as_csv))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-k", "0"], "positive integer"),
        (["--fs", "-1"], "fs must be"),
        (["--fs", "nan"], "fs must be"),
        (["--channel", "1"], "no channel 1"),
        (["--column", "a"], "--column has no meaning"),
        (["--json", "--csv"], "not allowed"),
        (["--plot", "no/such/folder/x.png"], "No such file"),
    ],
)
def test_bad_options_get_one_line(run, wav, arguments, message):
    printed = run("peaks", wav, *arguments, status=2)
    assert message in printed.err and printed.err.count("\n") == 1 and not printed.out


def test_bad_files_get_one_line(run, wav, tmp_path):
    wav.write_bytes(wav.read_bytes()[:5000])
    np.save(tmp_path / "nan.npy", [1, np.nan, 2])
    (tmp_path / "x.bin").write_bytes(bytes(range(256)))
    causes = {
        "x.wav": "truncated",
        "nan.npy": "NaN",
        "x.bin": "unknown",
        "y": "No such",
        "": "directory",
    }
    for name, message in causes.items():
        printed = run("tones", tmp_path / name, status=2)
        assert message in printed.err.replace(str(tmp_path), "") and printed.err.count("\n") == 1


@pytest.mark.parametrize(
    ("module", "name", "extra"),
    [
        ("soundfile", "a.wav", "audio"),
        ("h5py", "a.h5", "hdf5"),
        ("sigmf.sigmffile", "a.sigmf", "sigmf"),
    ],
)
def test_a_missing_extra_gives_the_install_command(run, tmp_path, monkeypatch, module, name, extra):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_bytes(b"data")
    assert f'pip install ".[{extra}]"' in run("peaks", tmp_path / name, status=2).err


def write_table(path, t, x, name="time"):
    cells = ("" if np.isnan(value) else f"{value:.6f}" for value in x)
    path.write_text(f"{name},x\n" + "".join(map("{:.6f},{}\n".format, t, cells)))
    return path


def wave(t):
    return 1.5 * np.cos(2 * np.pi * 31.3 * t)


def assert_wave(printed, frequency=31.3):
    (tone,) = json.loads(printed.out)["tones"]
    assert (tone["frequency"], tone["amplitude"]) == pytest.approx((frequency, 1.5), rel=1e-3)


def test_empty_cells_and_lost_rows_are_gaps_for_tones_only(run, tmp_path):
    t = np.delete(np.arange(500), [200, 201]) / 100
    x = wave(t)
    x[[0, 50, 51]] = np.nan
    path = write_table(tmp_path / "x.csv", t, x)
    printed = run("tones", path, "-k", 1, "--json")
    assert_wave(printed)
    assert "5 of 500 samples are missing" in printed.err
    assert "line 2" in run("peaks", path, status=2).err


def test_gaps_in_a_file_too_long_to_scan(run, tmp_path, monkeypatch):
    monkeypatch.setattr("sfftkit.io._gaps._SCANNED", 10)
    x = wave(np.arange(500) / 100)
    x[::7] = np.nan
    np.save(tmp_path / "x.npy", x)
    printed = run("tones", tmp_path / "x.npy", "-k", 1, "--fs", 100, "--json")
    assert_wave(printed)
    assert "72 of 500" in printed.err


@pytest.mark.parametrize("what", ["stamps jitter", "sampling jitters", "uneven"])
def test_imperfect_times(run, tmp_path, what):
    rng, even = np.random.default_rng(0), np.arange(500) / 100
    t = np.sort(rng.uniform(0, 5, 500)) if what == "uneven" else even + rng.uniform(0, 0.007, 500)
    path = write_table(tmp_path / "x.csv", t, wave(even if what == "stamps jitter" else t))
    assert_wave(run("tones", path, "-k", 1, "--json"))


def test_damped(run, tmp_path):
    t = np.arange(500) / 100
    path = write_table(tmp_path / "x.csv", t, wave(t) * np.exp(-0.8 * t))
    printed = run("tones", path, "-k", 1, "--damped", "--dense", "always", "--json")
    assert_wave(printed)
    assert json.loads(printed.out)["tones"][0]["decay"] == pytest.approx(0.8, rel=1e-3)
    assert "decay (1/s)" in run("tones", path, "--damped").out


def test_the_detection_limit_is_shown(run, wav):
    limit = json.loads(run("tones", wav, "-k", 1, "--dense", "always", "--json").out)[
        "detection_limit"
    ]
    assert limit == pytest.approx(0.2, rel=0.2)
    assert f"detection limit {limit:.3g}" in run("tones", wav, "-k", 1, "--dense", "always").out


def test_standard_input_and_an_unknown_rate(run, monkeypatch):
    data = "\n".join(map(str, wave(np.arange(500) / 100))).encode()

    def piped(*options):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        return run("tones", "-", "-k", 1, *options)

    assert_wave(printed := piped("--json"), 0.313)
    assert (json.loads(printed.out)["fs"], json.loads(printed.out)["fs_known"]) == (1, False)
    assert json.loads(piped("--json", "--fs", 1).out)["fs_known"]
    assert "cycles/sample" in piped().out and "cycles per sample" in piped("--csv").err


def test_several_files(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    t = np.arange(500) / 100
    for name in ("a.csv", "=1+1.csv"):
        write_table(tmp_path / name, t, wave(t))
    (tmp_path / "bad.csv").write_text("nothing")
    command = ("tones", "a.csv", "bad.csv", "-k", 1, "=1+1.csv")
    printed = run(*command, "--csv", status=2)
    assert [row["file"] for row in csv.DictReader(printed.out.splitlines())] == [
        "a.csv",
        "'=1+1.csv",
    ]
    (error,) = (line for line in printed.err.splitlines() if not line.startswith("sfftkit: note"))
    assert error.startswith("sfftkit: error: bad.csv")
    lines = run(*command, "--json", status=2).out.splitlines()
    assert [json.loads(line)["file"] for line in lines] == ["a.csv", "=1+1.csv"]
    table = run(*command, status=2).out
    assert table.count("amplitude") == 1 and table.count("31.300") == 2


def test_a_picture_names_its_files_and_units(run, wav, tmp_path):
    matplotlib = pytest.importorskip("matplotlib")
    np.save(other := tmp_path / "$a_$.npy", X[:1000])
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        run("tones", wav, other, "-k", 2, "--plot", tmp_path / "x.svg")
    picture = (tmp_path / "x.svg").read_text()
    assert all(text in picture for text in ("x.wav", "$a_$.npy", "(Hz)", "(cycles/sample)"))


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "sfftkit", "peaks", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--channel" in done.stdout and "sfftkit" in done.stderr and "numpy" not in done.stderr


def test_mains_hum(run, data_file):
    path = data_file("038_ref.wav")
    for command in ("peaks", "tones"):
        report = json.loads(run(command, path, "-k", 3, "--json").out)
        assert report[command][0]["frequency"] == pytest.approx(50, abs=0.05)
    assert report["tones"][0]["amplitude"] == pytest.approx(16_200 / 2**15, rel=0.01)
