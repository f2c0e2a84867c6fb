import pytest

from sfftkit.cli import _demo, main


@pytest.mark.parametrize(
    ("flags", "effort"), [([], "FFTW_MEASURE"), (["--quick"], "FFTW_ESTIMATE")]
)
def test_demo(capsys, monkeypatch, flags, effort):
    # FFTW plans for half a minute at the full length.
    monkeypatch.setattr(_demo, "_N", 2**22 if flags else 2**16)
    assert main(["demo", *flags]) == 0
    printed = capsys.readouterr().out
    rows = [line.split() for line in printed.splitlines() if "SFFT" in line]
    assert effort in printed and [row[-1] for row in rows] == ["passed"] * 3
    assert float(rows[0][-2]) < 1e-7
