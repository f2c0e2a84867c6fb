"""Timing of recoveries, for the command line and the benchmarks."""

from ._experiment import Experiment, Findings
from ._stages import STAGES, Profile, Table, profile
from ._timing import median_time, plan_fftw, time_of, typical_time
