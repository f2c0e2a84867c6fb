from sfftkit.cli import main


def test_demo(capsys):
    assert main(["demo"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if "SFFT" in line]
    assert [row[-1] for row in rows] == ["passed"] * 3
    assert float(rows[0][-2]) < 1e-7
