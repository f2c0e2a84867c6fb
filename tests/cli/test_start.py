"""What the command does to start sooner."""

import subprocess
import sys

SCRIPT = """
import sys
from sfftkit.cli._start import import_sklearn_alone

import_sklearn_alone()
assert "sklearn" in sys.modules and "pandas" not in sys.modules
import pandas, scipy.stats
from sklearn.feature_selection import f_classif
assert f_classif(pandas.DataFrame([1.0, 2, 5, 6]), [0, 0, 1, 1])[1] < 0.05 < scipy.stats.norm.cdf(0)
"""


def test_pandas_and_scipy_stats_still_import():
    ran = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")
