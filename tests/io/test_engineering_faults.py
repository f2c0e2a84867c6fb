"""What the libraries for FITS, UFF and COMTRADE pass over in silence."""

import struct

import numpy as np
import pytest

from sfftkit.io import read_recording

N = 60
COUNTS = np.round(1000 * np.sin(0.7 * np.arange(N) + 0.3)).astype("i2")
WITH_GAP = np.where(np.arange(N) == 5, np.nan, COUNTS)


@pytest.fixture
def fits():
    return pytest.importorskip("astropy.io.fits")


def read_fits(fits, folder, tables, **options):
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(folder / "a.fits", overwrite=True)
    return read_recording(folder / "a.fits", **options)


def test_fits_nulls_are_stored_values(fits, tmp_path):
    stored = np.nan_to_num(WITH_GAP, nan=-9999).astype("i2")
    text = fits.TableHDU.from_columns([fits.Column("N", "I6", null="-9999", array=stored)])
    np.testing.assert_array_equal(read_fits(fits, tmp_path, [text]).samples, WITH_GAP)
    binary = fits.BinTableHDU.from_columns([fits.Column("N", "I", null=-9999, array=stored)])
    read_fits(fits, tmp_path, [binary])
    with fits.open(tmp_path / "a.fits", mode="update") as file:
        file[1].header.update(TSCAL1=0.5, TZERO1=7)
    np.testing.assert_array_equal(read_recording(tmp_path / "a.fits").samples, WITH_GAP / 2 + 7)


@pytest.mark.parametrize(
    ("unit", "cards", "step"),
    [("Ms", {}, 1e6), ("ms", {}, 1e-3), (None, {"TCUNI1": "h"}, 3600), ("s", {"TCDLT1": 0.5}, 0.5)],
)
def test_fits_time_units(fits, tmp_path, unit, cards, step):
    time = fits.Column("TIME", "D", unit, array=np.arange(N))
    table = fits.BinTableHDU.from_columns([time, fits.Column("N", "I", array=COUNTS)])
    table.header.update(cards)
    recording = read_fits(fits, tmp_path, [table])
    assert recording.fs * step == pytest.approx(1) and not recording.notes


def test_fits_vectors_and_tables_of_one_name(fits, tmp_path):
    time = fits.Column("TIME", "D", "s", array=np.arange(N))
    data = fits.Column("DATA", "2I", array=np.c_[0 * COUNTS, COUNTS])
    tables = [fits.BinTableHDU.from_columns(each, name="A") for each in ([time, data], [data])]
    with pytest.raises(ValueError, match="'DATA' has 2 values in each row"):
        read_fits(fits, tmp_path, tables)
    with pytest.raises(ValueError, match="several tables named 'A'"):
        read_fits(fits, tmp_path, tables, dataset="A")
    first = read_fits(fits, tmp_path, tables, column="DATA[1]")
    np.testing.assert_array_equal(first.samples, COUNTS)
    assert first.fs == 1 and "--dataset" in first.notes[0]
    assert read_fits(fits, tmp_path, tables, column="DATA[1]", dataset="2").fs is None


def write_uff(path, function=1, axis=17, unit="s"):
    record = {"type": 58, "binary": 0, "id1": "a", "func_type": function, "abscissa_spacing": 1}
    record |= dict.fromkeys(["rsp_node", "rsp_dir", "ref_node", "ref_dir"], 1)
    record |= {"x": np.arange(N) / 50, "data": 1.0 * COUNTS, "abscissa_axis_units_lab": unit}
    record |= {"abscissa_spec_data_type": axis, "ordinate_spec_data_type": 12}
    record |= {"orddenom_spec_data_type": 0}
    pytest.importorskip("pyuff").UFF(str(path)).write_sets(record, mode="add")
    return path


@pytest.mark.parametrize(
    ("function", "axis", "unit"), [(9, 0, "Hz"), (4, 0, "NONE"), (1, 19, "rpm"), (1, 0, "mm")]
)
def test_a_uff_axis_that_is_not_time(tmp_path, function, axis, unit):
    recording = read_recording(write_uff(tmp_path / "a.uff", function, axis, unit))
    assert recording.fs is None and "axis is" in recording.notes[0]


def test_a_uff_record_cut_short(tmp_path):
    lines = (path := write_uff(tmp_path / "a.uff")).read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:-3] + lines[-1:]))
    assert "of its 60 samples" in read_recording(path).notes[0]
    path.write_text("".join(lines[:-3]))
    with pytest.raises(ValueError, match="truncated"):
        read_recording(path)


def write_comtrade(folder, form, data):
    lines = ["Umspannwerk Süd,1,2013", "1,1A,0D", "1,Tensão,A,,V,1,0,0,-32767,32767,1,1,P", "50"]
    lines += ["1", f"1000,{N}", *["01/01/2020,00:00:00.000000"] * 2, form, "1", ""]
    (folder / "a.cfg").write_bytes("\r\n".join(lines).encode("latin-1"))
    (folder / "a.dat").write_bytes(data)
    pytest.importorskip("comtrade")
    return folder / "a.cfg"


def test_comtrade_in_latin_1_with_an_empty_field(tmp_path):
    rows = "".join(f"{i + 1},0,{'' if i == 5 else x}\r\n" for i, x in enumerate(COUNTS))
    recording = read_recording(write_comtrade(tmp_path, "ASCII", rows.encode()), column="Tensão")
    np.testing.assert_array_equal(recording.samples, WITH_GAP)


@pytest.mark.parametrize("form", ["ASCII", "BINARY"])
def test_comtrade_cut_in_the_middle_of_a_row(tmp_path, form):
    rows = [
        f"{i},0,{x}\n".encode() if form == "ASCII" else struct.pack("<IIh", i, 0, x)
        for i, x in enumerate(COUNTS[:41], 1)
    ]
    recording = read_recording(write_comtrade(tmp_path, form, b"".join(rows)[:-2]))
    np.testing.assert_array_equal(recording.samples, COUNTS[:40])
    assert recording.fs == 1000 and "40 of its 60" in recording.notes[0]
