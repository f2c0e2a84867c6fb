"""The soak sees a wrong answer, and the trials that are hardest on the checks pass."""

from dataclasses import replace

import numpy as np
import pytest

import sfftkit
from benchmarks.soak.__main__ import SUBJECTS, soak


@pytest.mark.parametrize("name", SUBJECTS)
def test_a_wrong_value_counts_as_broken(name):
    scene = SUBJECTS[name].make_scene(np.random.default_rng(1))
    found = getattr(sfftkit, name)(scene.k, random_state=0).recover(scene.x)
    field = "amplitudes" if name == "OffGridSFFT" else "values"
    wrong = replace(found, **{field: 3 * getattr(found, field)})
    judge = SUBJECTS[name].promise(scene)
    assert judge(wrong) > max(1, judge(found))


@pytest.mark.parametrize("seed", [482, 18_451])
def test_a_false_find_does_not_keep_a_true_coefficient_out(seed):
    counts = soak("SampleOptimalSFFT", range(seed, seed + 1))
    assert counts["converged"] == 1 and not counts["broken"]


@pytest.mark.parametrize("seed", [1635, 3878, 4216, 6494])
def test_tones_that_are_folded_together_are_measured_again(seed):
    counts = soak("OffGridSFFT", range(seed, seed + 1))
    assert counts["converged"] == 1 and not counts["broken"]
