"""The kernels' cache on disk."""

import subprocess
import sys

MAIN = """
from typing import NamedTuple
from sfftkit._compiler import can_compile_ahead, kernel
import part

{name} = NamedTuple("{name}", [("a", int)])
term = part.term

@kernel
def total(pair):
    return pair.a + term()

print(can_compile_ahead(total), total({name}(1)))
"""
PART = "from sfftkit._compiler import helper\n@helper\ndef term():\n    return {}\n"


def test_a_kernel_follows_its_helpers_and_survives_a_renamed_class(tmp_path):
    def run():
        command = [sys.executable, "-B", "-c", "import main"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    (tmp_path / "main.py").write_text(MAIN.format(name="Old"))
    (tmp_path / "part.py").write_text(PART.format(1))
    assert [run(), run()] == [["True", "2"], ["False", "2"]]
    (tmp_path / "part.py").write_text(PART.format(10))
    assert run() == ["True", "11"]
    (tmp_path / "main.py").write_text(MAIN.format(name="Renamed"))
    assert run() == ["True", "11"]
