"""What happens when numba changes."""

import os
import re
import subprocess
import sys
from pathlib import Path

import sfftkit
from sfftkit._compiler import MISSING

WITHOUT_A_NAME = """
import numba.core.typing.templates, numpy as np
del numba.core.typing.templates.fold_arguments
import sfftkit
from sfftkit._compiler import MISSING, ledger

assert MISSING == ["numba.core.typing.templates.fold_arguments"]
x = np.exp(2j * np.pi * 1000 * np.arange(2**16) / 2**16)
with ledger.asked():
    for _ in range(3):
        found = sfftkit.NoiselessSFFT(1, dense="never", norm="forward").recover(x)
        assert found.indices.tolist() == [1000] and abs(found.values[0] - 1) < 1e-9
"""


def test_numba_has_every_private_name():
    assert MISSING == []


def test_only_the_fence_imports_them():
    private = re.compile(r"numba\.(core|cpython|np)\b")
    files = Path(sfftkit.__file__).parent.rglob("*.py")
    assert [file.name for file in files if private.search(file.read_text("utf-8"))] == []


def test_the_fence_names_every_helper_that_is_used():
    package = Path(sfftkit.__file__).parent
    source = "".join(file.read_text("utf-8") for file in package.rglob("*.py"))
    named = set(re.findall(r'"(\w+)"', (package / "_compiler/_numba.py").read_text("utf-8")))
    used = set(re.findall(r"\bcgutils\.(\w+)", source))
    assert used and used <= named


def test_without_one_of_them_plain_kernels_give_the_answer():
    ran = subprocess.run([sys.executable, "-c", WITHOUT_A_NAME], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")


def test_a_disabled_jit_is_named():
    command = [sys.executable, "-c", "from sfftkit import kernels"]
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    ran = subprocess.run(command, env=env, capture_output=True, text=True)
    assert "cannot run with NUMBA_DISABLE_JIT=1" in ran.stderr.splitlines()[-1]
