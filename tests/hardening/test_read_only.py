"""It imports and runs where no cache folder is writable."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import sfftkit

PROGRAM = """
import numpy, sfftkit
for name in sfftkit.__all__:
    getattr(sfftkit, name)
assert sfftkit.swht(numpy.ones(2**16), 1, dense="never").indices.tolist() == [0]
print(*sfftkit.__path__)
"""


def test_with_no_writable_cache(tmp_path):
    package = tmp_path / "sfftkit"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(sfftkit.__file__).parent, package, ignore=ignored)
    # A file where each cache folder would go stops root too, which permissions do not.
    for marker in package.rglob("__init__.py"):
        (marker.parent / "__pycache__").touch()
    blocked = str(package / "__pycache__" / "home")
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path),
        "HOME": blocked,
        "XDG_CACHE_HOME": blocked,
        "NUMBA_CACHE_DIR": blocked,
        "NUMBA_OPT": "0",  # compiles sooner
    }
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        env=environment,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert run.stdout.split() == [str(package)]
    assert not list(tmp_path.rglob("*.nbi"))
