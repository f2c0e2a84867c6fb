"""Every combination of components in every transform works, is refused, or says that it failed."""

import warnings
from functools import cache
from itertools import product

import numpy as np
import pytest
import scipy.linalg

import sfftkit
from sfftkit import registry
from sfftkit.datasets import make_sparse_signal

K = 4
TRANSFORMS = ["NoiselessSFFT", "GeneralSFFT", "SimpleSFFT", "SampleOptimalSFFT", "HadamardRecover"]
TRANSFORMS += ["OffGridSFFT"]
# How many choices of filter and value estimator work, for each of TRANSFORMS; None if refused.
WORKING = {
    ("alias-first", "block-search"): (12, 12, 6, None, None, 12),
    ("alias-first", "ladder"): (12, 12, 12, None, None, 12),
    ("alias-first", "phase"): (12, 10, 8, None, None, 12),
    ("alias-first", "prony"): (12, 12, 8, None, None, 12),
    ("alias-first", "voting"): (None, None, 12, None, None, None),
    ("aliasing", "block-search"): (12, 12, 12, None, None, 12),
    ("aliasing", "ladder"): (12, 12, 12, None, None, 12),
    ("aliasing", "phase"): (12, 4, 8, None, None, 12),
    ("aliasing", "prony"): (12, 12, 12, None, None, 12),
    ("permutation", "block-search"): (12, 9, 3, None, None, 9),
    ("permutation", "ladder"): (12, 12, 12, None, None, 12),
    ("permutation", "phase"): (12, 10, 6, None, None, 12),
    ("permutation", "prony"): (12, 10, 8, None, None, 12),
    ("permutation", "voting"): (None, None, 12, None, None, None),
    ("matrix", "digits"): (None, None, None, 12, None, None),
    ("slice", "digits"): (None, None, None, 12, None, None),
    ("guv", "bch"): (None, None, None, None, 3, None),
    ("guv", "bit-test"): (None, None, None, None, 3, None),
    ("leftover-hash", "bch"): (None, None, None, None, 3, None),
    ("leftover-hash", "bit-test"): (None, None, None, None, 3, None),
}


@pytest.fixture(autouse=True)
def search_for_plug_ins_once(monkeypatch):
    """Each of thousands of refusals lists the components that fit."""
    monkeypatch.setattr(registry, "entry_points", cache(registry.entry_points))


@cache
def problem(transform):
    """A signal that suits the transform, its flat spectrum, and the magnitudes past the k-th."""
    if transform == "OffGridSFFT":
        rng, frequencies = np.random.default_rng(0), np.array([0.0312, 0.1771, 0.2903, 0.4158])
        x = np.cos(2 * np.pi * np.outer(np.arange(504 * 520), frequencies)).sum(axis=1)
        return x + 0.05 * rng.standard_normal(len(x)), frequencies, None
    if transform == "HadamardRecover":
        planted = np.zeros(2**18)
        planted[[0, 0b101, 2**17 + 2**9, 2**12 + 2**11 + 2]] = [1, -1, 1, 1]
        half = scipy.linalg.hadamard(2**9).astype(float)
        x = (half @ planted.reshape(half.shape) @ half).ravel()
        x += 0.2 * np.random.default_rng(0).standard_normal(len(x))
        spectrum = half @ x.reshape(half.shape) @ half / len(x)
    else:
        shape = (504, 520) if transform == "SampleOptimalSFFT" else 504 * 520
        snr_db = None if transform == "NoiselessSFFT" else 20
        x, _ = make_sparse_signal(shape, K, snr_db=snr_db, random_state=0)
        spectrum = np.fft.fftn(x)
    return x, spectrum.ravel(), np.sort(np.abs(spectrum), axis=None)[:-K]


def keeps_promise(transform, found):
    x, spectrum, tail = problem(transform)
    if transform == "OffGridSFFT":
        is_there = np.abs(found.frequencies[:, None] - spectrum) < 0.05 / len(x)
        is_complete = is_there.any(axis=0).all() or found.detection_limit > 1
        return is_complete and np.allclose(found.amplitudes, is_there.sum(axis=1), atol=0.03)
    errors = spectrum.copy()
    errors[found.indices] -= found.values
    if transform == "NoiselessSFFT":
        return np.linalg.norm(errors) < 1e-7
    if transform == "SimpleSFFT":
        return np.abs(errors).max() <= np.sqrt(0.1 / K) * np.linalg.norm(tail)
    return np.linalg.norm(errors) <= 1.1 * np.linalg.norm(tail)


def outcome(transform, **parts):
    x, _, _ = problem(transform)
    chosen = getattr(sfftkit, transform)(K, dense="never", random_state=0, **parts)
    try:
        chosen.fit(x[None])
    except ValueError as error:
        classes = [type(registry.get_component(*part)).__name__ for part in parts.items()]
        assert any(name in str(error) for name in classes) and "fit" in str(error), error
        return "refused"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sfftkit.ConvergenceWarning)
        found = chosen.recover(x)
    assert len(caught) == (not found.converged)
    if not found.converged:
        return "flagged"
    if not keeps_promise(transform, found):
        return "wrong"
    return "works" if found.n_reads < x.size else "reads everything"


def outcomes(transform):
    """By hasher, locator, estimator and, but on the cube, filter."""
    kinds = ("hasher", "locator", "estimator", "filter")[: 4 - (transform == "HadamardRecover")]
    return {
        choice: outcome(transform, **dict(zip(kinds, choice, strict=True)))
        for choice in product(*map(sfftkit.list_components, kinds))
    }


def tally(results):
    """For each pair of hasher and locator that is not refused, how many choices work."""
    counts = {}
    for choice, result in results.items():
        if result != "refused":
            counts[choice[:2]] = counts.get(choice[:2], 0) + (result == "works")
    return counts


def expected(transform):
    column = TRANSFORMS.index(transform)
    return {pair: row[column] for pair, row in WORKING.items() if row[column] is not None}


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_every_combination(transform):
    results = outcomes(transform)
    assert [choice for choice, result in results.items() if result == "wrong"] == []

    plug_ins = {name for kind in registry.KINDS for name in registry.providers(kind)}
    counts = tally({choice: each for choice, each in results.items() if not plug_ins & {*choice}})
    stated = expected(transform)
    assert counts.keys() == stated.keys()
    # A borderline combination may go either way on another processor.
    assert sum(counts.values()) >= 0.9 * sum(stated.values())
    assert all(counts[pair] >= stated[pair] // 2 for pair in stated)
    assert transform != "GeneralSFFT" or sum(counts.values()) >= 24
