"""`find_tones` on one sine or two, from a cycle and a half to Nyquist."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.soak import sines
from sfftkit import find_tones

# Trials that the quick sweep is too short to meet.
HARD = {
    "a few cycles, on a floor of their own sidelobes": {
        "integers": [646],
        "rounded floats": [990],
        "noisy": [616, 1314, 1386],
    },
    "a close pair near zero": {"exact": [324, 872, 1171], "noisy": [1363]},
    "under a bin from Nyquist": {"exact": [332, 1471], "rounded floats": [665], "noisy": [347]},
    "rounding beside a sine": {"integers": [255, 419, 782, 976]},
    "a weaker sine beside a slow one": {"rounded floats": [885, 1353]},
}


@pytest.mark.parametrize("kind", sines.KINDS)
def test_a_quick_sweep(kind):
    counts = sines.sweep(kind, range(200))
    assert not sines.has_failed(counts), counts


@pytest.mark.parametrize("case", HARD)
def test_hard_trials(case):
    assert not sum(sines.sweep(kind, seeds)["wrong"] for kind, seeds in HARD[case].items())


def test_the_sweep_sees_each_fault():
    t, cycles, amplitudes = np.arange(1000), np.array([100.3, 222.2]), np.array([1, 0.5])
    x = np.cos(2 * np.pi * np.outer(t, cycles) / 1000) @ amplitudes + 0.2
    x += np.random.default_rng(0).normal(0, 0.01, 1000)
    record = sines.Sines(x, 3, cycles, amplitudes, np.zeros(2), 0.2, step=0, deviation=0.01)
    right = find_tones(x, 3)

    def faults(**changes):
        return sines.faults(record, replace(right, **changes))

    assert faults() == []
    assert faults(converged=False) == ["not converged"]
    assert faults(frequencies=right.frequencies * 1.0001) == ["wrong frequency"]
    assert faults(amplitudes=right.amplitudes * [1.01, 1, 1]) == ["wrong amplitude"]
    assert faults(amplitudes=right.amplitudes * [1, 1, 1.1]) == ["wrong offset"]
    assert faults(widths=[0.001, 0, 0]) == ["called unsteady"]
    assert faults(frequencies=right.frequencies * [1, 2, 1]) == ["false tone", "sine missed"]
