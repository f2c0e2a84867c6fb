"""What the command does to start sooner."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import os, sys
from sfftkit.cli._start import compile_on_another_core, import_sklearn_alone

import_sklearn_alone()
assert "sklearn" in sys.modules and "pandas" not in sys.modules
import pandas, scipy.stats
from sklearn.feature_selection import f_classif
assert f_classif(pandas.DataFrame([1.0, 2, 5, 6]), [0, 0, 1, 1])[1] < 0.05 < scipy.stats.norm.cdf(0)

def task():
    print("lost", flush=True)
    open(sys.argv[1], "w").close()
    raise ValueError

compile_on_another_core(task)
os.wait()
print("once")
"""


@pytest.mark.skipif(sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="no core")
def test_the_other_process_works_in_silence_and_pandas_still_imports(tmp_path):
    command = [sys.executable, "-c", SCRIPT, str(tmp_path / "done")]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    assert (ran.stdout, ran.stderr) == ("once\n", "") and (tmp_path / "done").exists()
