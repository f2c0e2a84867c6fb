"""The cache on disk never gives old code, and its troubles are only misses."""

import os
import subprocess
import sys
import zipfile

import pytest

MAIN = """
from typing import NamedTuple
from sfftkit._compiler import kernel
from part import CONSTANT, term
import part

{name} = NamedTuple("{name}", [("a", int)])

@kernel
def total(pair):
    return pair.a + term() + CONSTANT + part.TABLE[0]

def show():
    print(total({name}(0)), sum(total.stats.cache_hits.values()))
"""
PART = """
import numpy as np
from sfftkit._compiler import helper

CONSTANT, TABLE = {constant}, np.array([{entry}])

@helper
def term():
    return {term}
"""


def part(term=1, constant=0, entry=0):
    return PART.format(term=term, constant=constant, entry=entry)


@pytest.fixture
def run(tmp_path):
    """It gives the kernel's result, and whether it came from the disk."""
    (tmp_path / "main.py").write_text(MAIN.format(name="Old"))
    (tmp_path / "part.py").write_text(part())
    cache = str(tmp_path / "cache")
    env = os.environ | {"NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache}

    def run(before="pass", between="pass", flags="-B"):
        command = [sys.executable, flags, "-c", f"{before}; import main; {between}; main.show()"]
        result, n_hits = subprocess.check_output(command, cwd=tmp_path, env=env).split()
        return int(result), bool(int(n_hits))

    return run


def test_a_kernel_follows_its_helpers_and_constants_but_not_their_dates(run, tmp_path):
    assert run() == (1, False)
    os.utime(tmp_path / "part.py", (1e9, 1e9))
    assert run() == (1, True)
    for changes, expected in [((10,), 10), ((10, 5), 15), ((10, 5, 2), 17)]:
        (tmp_path / "part.py").write_text(part(*changes))
        assert run() == (expected, False)
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
    (tmp_path / "main.py").write_text(MAIN.format(name="Renamed"))
    assert run() == (17, False)


def test_an_upgrade_under_a_running_process(run, tmp_path):
    (tmp_path / "new.txt").write_text(part(2))
    assert run(between="import os; os.replace('new.txt', 'part.py')") == (1, False)
    assert run() == (2, False)


def test_an_upgrade_of_a_zip(run, tmp_path):
    for term in (3, 4):
        with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
            archive.writestr("main.py", MAIN.format(name="Old"))
            archive.writestr("part.py", part(term))
        assert run("import sys, os; sys.path.insert(0, os.path.abspath('all.zip'))")[0] == term


@pytest.mark.skipif(os.name == "nt", reason="it has no limit on the size of a file")
def test_an_upgrade_on_a_full_disk(run, tmp_path):
    run()
    (tmp_path / "part.py").write_text(part(2))
    assert run("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))")[0] == 2
    assert run() == (2, False)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_file_that_is_cut_short_is_made_again(run, tmp_path, pattern):
    run()
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert [run(), run()] == [(1, False), (1, True)]


def test_python_without_docstrings_leaves_the_usual_files(run, tmp_path):
    (tmp_path / "part.py").write_text(part().replace("def term():", 'def term():\n    "One."'))
    assert [run(), run(flags="-BOO"), run()] == [(1, False), (1, False), (1, True)]


def test_a_folder_that_cannot_be_written_to_is_still_read(run):
    # Permissions do not stop root, so numba's own test of a folder is made to fail. It compiles
    # with a stderr that has only `write` and `flush`, as a logger's may.
    logger = "type('Log', (), {'write': len, 'flush': int})()"
    assert run(f"import sys; sys.stderr = {logger}") == (1, False)
    refuse = (
        "import os, tempfile; tempfile.TemporaryFile = "
        "lambda dir: open(os.devnull if dir.endswith('__pycache__') else dir + '/no/such')"
    )
    assert run(between=refuse) == (1, True)
